"""What a signal is, and the view of the site that it is given."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.context import Totals, in_context
from fairjudge_spark.detection.surges import surges
from fairjudge_spark.detection.ties import ties
from fairjudge_spark.runtime.compat import side_by_side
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


def survey(
    ratings: DataFrame, users: DataFrame, signals: Sequence[Signal], workspace: Workspace
) -> Site:
    """`ratings` holds `user, product, score, time`, and `users` holds `user, fairness`."""
    context, totals = in_context(ratings, workspace)

    def find_surges() -> DataFrame | None:
        has_times = totals.last_second is not None
        return workspace.materialize(surges(context, totals)) if has_times else None

    def find_the_rest() -> tuple[DataFrame, dict[str, Any], DataFrame]:
        habits = {"ratings": F.count("*"), "lifespan_days": F.max("lifespan_days")}
        norms = {"pairings": F.sum(F.col("ratings") * (F.col("ratings") - 1.0))}
        for signal in signals:
            habits |= signal.habits(totals)
            norms |= signal.norms()
        summed = context.groupBy("user").agg(*_named(habits))
        accounts = workspace.materialize(summed.join(users, "user", "inner"))
        found = accounts.agg(*_named(norms)).collect()[0].asDict()
        return accounts, found, workspace.materialize(ties(context, found["pairings"], workspace))

    surging, (accounts, norms, tied) = side_by_side(
        ratings.sparkSession, find_surges, find_the_rest
    )
    praised = tied.where(F.col("score") > 0).groupBy("user")
    bonded = accounts.join(praised.agg(F.sum("own_bonds").alias("praise_bonds")), "user", "left")
    return Site(context, bonded, totals, norms, surging, tied)


def _named(columns: Columns) -> list[Column]:
    return [value.alias(name) for name, value in columns.items()]
