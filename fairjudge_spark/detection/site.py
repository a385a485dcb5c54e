"""What a signal is, and the view of the site that it is given."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.calendar import Calendar
from fairjudge_spark.detection.measures.context import Totals, in_context
from fairjudge_spark.detection.measures.crowds import crowds
from fairjudge_spark.detection.measures.ties import ties
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.schema import TIME, Attribute

Columns = dict[str, Column]


def _nothing(*_: object) -> Any:
    return {}


@dataclass(frozen=True)
class Signal:
    """A column of `users`, from 0 to 1, that passes 0.5 where chance no longer explains it.

    It is the larger of what `of_accounts` and `of_ratings` give the account. All signals' features
    share one pass over the ratings, and all their norms one pass over the accounts.
    """

    name: str
    evidence: str  # A sentence about an account, for `explain` and the report.
    needs: tuple[Attribute, ...] = ()  # On a site that lacks one, the signal is 0.
    features: Callable[[Totals], Columns] = _nothing  # Aggregates over one account's ratings.
    norms: Callable[[], Columns] = _nothing  # Aggregates of features, over all accounts.
    of_accounts: Callable[[Site], Column] | None = None
    # user_key, product_key, suspicion; or None if it finds nothing
    of_ratings: Callable[[Site], DataFrame | None] | None = None
    weights: Mapping[str, float] = field(default_factory=dict)  # As fitted; read `Site.weights`.
    label: Callable[[Site], Column] | None = None  # For `users.signal`, in place of the name.
    only_orders: bool = False  # It is no evidence to add to the others: risk is at least this.
    finds_padding: bool = False  # The other ratings of an account that it finds are aimless.


@dataclass(frozen=True)
class Site:
    ratings: DataFrame  # See `in_context`.
    totals: Totals
    # user_key, ratings, lifespan_days, praise_bonds, its attributes, all features, and fairness
    accounts: DataFrame
    surges: DataFrame | None  # See `crowds`.
    ties: DataFrame | None
    families: DataFrame | None  # See `Context`.
    signals: Sequence[Signal]  # Those whose needs the site meets.
    weights: Mapping[str, Mapping[str, float]]
    stored: Callable[[DataFrame], DataFrame]  # For rows that a signal reads more than once.
    norms: Mapping[str, Any] = field(default_factory=dict)

    def with_fairness(self, users: DataFrame) -> Site:
        """From `user_key, fairness`. Norms may rest on it, so they are measured now."""
        fairness = users.select("user_key", "fairness")
        accounts = self.stored(self.accounts.join(fairness, "user_key", "inner"))
        norms = _named(signal.norms() for signal in self.signals)
        found = accounts.agg(*norms).collect()[0].asDict() if norms else {}
        return replace(self, accounts=accounts, norms=found)


def site_of(
    ratings: DataFrame,
    calendar: Calendar,
    signals: Sequence[Signal],
    weights: Mapping[str, Mapping[str, float]],
    workspace: Workspace,
) -> Site:
    needed = dict.fromkeys(need for signal in signals for need in signal.needs)
    attributes = [each for each in needed if each != TIME and each.name in ratings.columns]
    context = in_context(calendar.believed(ratings), attributes, calendar, workspace)
    has_times = context.totals.calendar.length > 0
    known = {*attributes, TIME} if has_times else set(attributes)
    usable = [signal for signal in signals if known.issuperset(signal.needs)]

    surging = crowds(context, workspace) if has_times else None
    tied = ties(context, workspace)

    common = {"ratings": F.count("*"), "lifespan_days": F.max("lifespan_days")}
    given = {each.name: F.max(each.name) for each in attributes if each.of == "user"}
    features = _named([common, given, *(signal.features(context.totals) for signal in usable)])
    summed = context.ratings.groupBy("user_key").agg(*features)
    if tied is None:
        summed = summed.withColumn("praise_bonds", F.lit(0))
    else:
        praised = tied.where(F.col("score") > 0).groupBy("user_key")
        bonds = praised.agg(F.sum("own_bonds").alias("praise_bonds"))
        summed = summed.join(bonds, "user_key", "left")
    return Site(
        ratings=context.ratings,
        totals=context.totals,
        accounts=workspace.materialize(summed),
        surges=surging,
        ties=tied,
        families=context.families,
        signals=usable,
        weights=weights,
        stored=workspace.materialize,
    )


def _named(groups: Iterable[Columns]) -> list[Column]:
    named: Columns = {}
    for columns in groups:
        if taken := named.keys() & columns.keys():
            raise ValueError(f"Two signals measure something called {min(taken)!r}.")
        named |= columns
    return [value.alias(name) for name, value in named.items()]
