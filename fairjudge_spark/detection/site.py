"""What a signal is, and the view of the site that it is given."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.arrays.context import Facts
from fairjudge_spark.detection.arrays.pairs import pairs_of_arrays
from fairjudge_spark.detection.arrays.windows import windows_of_arrays
from fairjudge_spark.detection.context import Context, Totals
from fairjudge_spark.detection.pairs import pairs_of
from fairjudge_spark.detection.surges import surges
from fairjudge_spark.detection.ties import ties
from fairjudge_spark.detection.windows import windows
from fairjudge_spark.runtime.concurrency import in_background
from fairjudge_spark.runtime.lineage import Workspace

Columns = dict[str, Column]


@dataclass(frozen=True)
class Site:
    ratings: DataFrame  # See `in_context`.
    accounts: DataFrame  # user, fairness, ratings, lifespan_days, praise_bonds, and all habits
    totals: Totals
    norms: Mapping[str, Any]
    surges: DataFrame | None  # None without times.
    ties: DataFrame


def _nothing(*_: object) -> Any:
    return {}


@dataclass(frozen=True)
class Signal:
    """A column of `users`, from 0 to 1, that passes 0.5 where chance no longer explains it.

    It is the larger of what `of_accounts` and `of_ratings` give the account. All signals' habits
    share one pass over the ratings, and all their norms one pass over the accounts.
    """

    name: str
    evidence: str  # A sentence about an account, for `explain` and the report.
    habits: Callable[[Totals], Columns] = _nothing  # Aggregates over one account's ratings.
    norms: Callable[[], Columns] = _nothing  # Aggregates of habits, over all accounts.
    of_accounts: Callable[[Site], Column] | None = None
    of_ratings: Callable[[Site], DataFrame | None] | None = None  # user, product, suspicion


@contextmanager
def surveying(
    context: Context, signals: Sequence[Signal], workspace: Workspace, facts: Facts | None = None
) -> Iterator[Callable[[DataFrame], Site]]:
    """Start on what needs no fairness. The block is given a function from `user, fairness`."""
    ratings, totals = context
    spark = ratings.sparkSession

    def find_surges() -> DataFrame | None:
        if totals.last_second is None:
            return None
        counted = windows_of_arrays(spark, facts, workspace) if facts else windows(context)
        return workspace.materialize(surges(counted, totals))

    def find_ties() -> DataFrame:
        pairs = pairs_of_arrays(spark, facts, workspace) if facts else pairs_of(ratings, workspace)
        return workspace.materialize(ties(ratings, pairs, workspace))

    def survey(users: DataFrame) -> Site:
        accounts, norms = _accounts(context, users.select("user", "fairness"), signals, workspace)
        surging, tied = patterns()
        praised = tied.where(F.col("score") > 0).groupBy("user")
        bonds = praised.agg(F.sum("own_bonds").alias("praise_bonds"))
        return Site(ratings, accounts.join(bonds, "user", "left"), totals, norms, surging, tied)

    with in_background(spark, find_surges, find_ties) as patterns:
        yield survey


def _accounts(
    context: Context, users: DataFrame, signals: Sequence[Signal], workspace: Workspace
) -> tuple[DataFrame, dict[str, Any]]:
    habits = {"ratings": F.count("*"), "lifespan_days": F.max("lifespan_days")}
    norms: Columns = {}
    for signal in signals:
        habits |= signal.habits(context.totals)
        norms |= signal.norms()
    summed = context.ratings.groupBy("user").agg(*_named(habits))
    accounts = workspace.materialize(summed.join(users, "user", "inner"))
    return accounts, accounts.agg(*_named(norms)).collect()[0].asDict()


def _named(columns: Columns) -> list[Column]:
    return [value.alias(name) for name, value in columns.items()]
