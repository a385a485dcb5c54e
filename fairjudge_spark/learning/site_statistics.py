"""What the site's own columns say of each user. A blank is a null."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.calendar import DAY
from fairjudge_spark.errors import InputError, Option
from fairjudge_spark.result import Result
from fairjudge_spark.schema import FEATURE, JOINED, LINK, SELLER, TEXT

_CATEGORIES = 12  # The commonest of each feature. The rest are told apart by none of these.
_NAMES = {
    JOINED: "age of the account",
    TEXT: "length of its texts",
    LINK: "accounts that share a link with it",
    SELLER: "ratings for each seller",
}


class SiteStatistic(NamedTuple):
    """A saved model lists these."""

    kind: str
    feature: str | None = None
    category: str | None = None

    @property
    def name(self) -> str:
        if self.kind != FEATURE:
            return _NAMES[self.kind]
        return f"feature {self.feature}" + (f" = {self.category}" if self.category else "")


def site_statistics_of(result: Result) -> tuple[SiteStatistic, ...]:
    extras = result.extras
    found = [SiteStatistic(kind) for kind in _NAMES if kind in extras]
    if FEATURE in extras:
        commonest = Window.partitionBy("feature").orderBy(F.desc("count"), "category")
        counts = extras[FEATURE].groupBy("feature", "category").count()
        kept = counts.withColumn("place", F.row_number().over(commonest))
        rows = kept.where(F.col("place") <= _CATEGORIES).orderBy("feature", "place").collect()
        found += [SiteStatistic(FEATURE, row.feature, row.category) for row in rows]
    return tuple(found)


def check_has(result: Result, statistics: Sequence[SiteStatistic]) -> None:
    has = {(each.kind, each.feature) for each in site_statistics_of(result)} if statistics else ()
    for kind, feature, _ in statistics:
        if (kind, feature) not in has:
            option = Option(f"{kind}_cols" if kind in (LINK, FEATURE) else f"{kind}_col")
            raise InputError(
                "The model was trained on a run with ",
                Option(option.name, [feature]) if feature else option,
                ", and this one has no such column. Score again with it, or train a new model.",
            )


def site_values(result: Result, statistics: Sequence[SiteStatistic]) -> DataFrame:
    """`user`, and `site_0` onwards. Counts have long tails, so each is on a scale of logarithms."""
    users = result.users.select("user")
    for kind in dict.fromkeys(each.kind for each in statistics):
        users = users.join(_by_user(result, kind).toDF("user", kind), "user", "left")
    values = (signed_log(_value(each)).alias(f"site_{n}") for n, each in enumerate(statistics))
    return users.select("user", *values)


def signed_log(value: Column) -> Column:
    return F.signum(value) * F.log1p(F.abs(value))


def _value(statistic: SiteStatistic) -> Column:
    if statistic.kind == LINK:
        return F.coalesce(LINK, F.lit(0))
    if statistic.kind != FEATURE:
        return F.col(statistic.kind)
    own = F.filter(FEATURE, lambda row: row["feature"] == F.lit(statistic.feature))
    wanted = F.filter(own, lambda row: row["category"].eqNullSafe(F.lit(statistic.category)))
    otherwise = F.when((F.size(own) > 0) & F.lit(statistic.category is not None), 0.0)
    return F.coalesce(F.get(wanted, 0)["value"], otherwise)


def _by_user(result: Result, kind: str) -> DataFrame:
    rows = result.extras[kind]
    if kind == JOINED:
        first = result.ratings.groupBy("user").agg(F.min("time").alias("first"))
        latest = F.broadcast(rows.agg(F.max(JOINED).alias("latest")))
        seconds = F.unix_seconds(F.coalesce("first", "latest")) - F.unix_seconds(JOINED)
        aged = rows.join(first, "user", "inner").crossJoin(latest)
        return aged.select("user", F.abs(seconds) / DAY)
    if kind == LINK:
        rows = rows.join(rows.groupBy("link").count(), "link", "inner")
    elif kind == SELLER:
        rows = result.ratings.select("user", "product").join(rows, "product", "inner")
    summaries = {
        TEXT: F.avg(F.length(TEXT)),
        LINK: F.min("count") - 1,  # Its least shared: a carrier's address says nothing.
        SELLER: F.count("*") / F.size(F.collect_set(SELLER)),
        FEATURE: F.collect_list(F.struct("feature", "category", "value")),
    }
    return rows.groupBy("user").agg(summaries[kind])
