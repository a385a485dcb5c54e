"""A broken export, or another site's, must replace nothing."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime, timezone
from typing import NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError, Option
from fairjudge_spark.result import Result
from fairjudge_spark.schema import UNFAIR
from fairjudge_spark.verdicts.ledger import PAIR, accounts, thing, with_pair
from fairjudge_spark.words import counted

_MOST_FALL = 0.2
_SAMPLE, _LEAST_IN_COMMON = 100, 0.1  # Ratings, and the share of them that one site still has.
_ALLOW = ("If that is right, give ", Option("allow_shrink", True), ".")


class _Size(NamedTuple):
    ratings: int
    users: int
    products: int
    newest: int | None  # In seconds.

    @staticmethod
    def of(result: Result) -> _Size:
        size, facts = result.facts["network"], result.facts
        newest = (
            facts["newest_rating"] if "newest_rating" in facts else newest_rating(result.ratings)
        )
        return _Size(size["ratings"], size["users"], size["products"], newest)

    def falls_short_of(self, other: _Size) -> bool:
        counts = zip(self[:3], other[:3], strict=True)
        is_stale = other.newest is not None and (self.newest is None or self.newest < other.newest)
        return is_stale or any(now <= (1 - _MOST_FALL) * then + 1e-9 for now, then in counts)

    def __str__(self) -> str:
        nouns = zip(self[:3], ("rating", "user", "product"), strict=True)
        counts = "{} by {} of {}".format(*(counted(count, noun) for count, noun in nouns))
        if self.newest is None:
            return counts
        newest = datetime.fromtimestamp(self.newest, timezone.utc)
        return f"{counts}, the newest from {newest:%Y-%m-%d %H:%M:%S} UTC"


def newest_rating(ratings: DataFrame) -> int | None:
    newest: int | None = ratings.agg(F.unix_seconds(F.max("time"))).collect()[0][0]
    return newest


def check_size(tonight: Result, last: Result, name: str, ledger: DataFrame | None) -> None:
    """What the site has taken down may be missing: fake ratings, and all by suspended accounts."""
    now, then = _Size.of(tonight), _Size.of(last)
    if not now.falls_short_of(then):
        return
    less_removed = ""
    if ledger is not None:
        was_fake = (F.col("label") == UNFAIR) & F.col("is_found")
        suspended = accounts(ledger).where("suspended_by IS NOT NULL OR cleared_by IS NOT NULL")
        kept = (
            with_pair(last.ratings)
            .join(with_pair(ledger.where(was_fake)), PAIR, "left_anti")
            .join(suspended, "user_id", "left_anti")
        )
        counts = F.count("*"), *map(F.count_distinct, PAIR), F.unix_seconds(F.max("time"))
        expected = _Size(*kept.agg(*counts).collect()[0])
        if not now.falls_short_of(expected):
            return
        less_removed = f" Without what was taken down, that is {expected}." * (expected != then)
    raise InputError(
        f"The export looks broken, so nothing was published. It has {now}. The run at {name} has "
        f"{then}.{less_removed} ",
        *_ALLOW,
    )


def sample_of(ratings: DataFrame) -> list[int]:
    """Hashes of a few ratings, by which a later run is known to be of the same site."""
    first = with_pair(ratings).select(thing()).orderBy("thing").limit(_SAMPLE)
    return [row.thing for row in first.collect()]


def has_some_of(ratings: DataFrame, sample: Sequence[int]) -> bool:
    common = with_pair(ratings).where(thing().isin(list(sample))).count()
    return common >= _LEAST_IN_COMMON * len(sample)


def another_site(name: str) -> InputError:
    return InputError(
        f"The export has almost none of the ratings of the run at {name}, whose verdicts would "
        "be applied to it. One of the two may be another site's. ",
        *_ALLOW,
    )
