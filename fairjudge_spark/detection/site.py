"""What a signal is, and the view of the site that it is given."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.context import Totals, in_context
from fairjudge_spark.detection.measures.surges import surges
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
    of_ratings: Callable[[Site], DataFrame] | None = None  # user_key, product_key, suspicion
    weights: Mapping[str, float] = field(default_factory=dict)  # As fitted; read `Site.weights`.
    label: Callable[[Site], Column] | None = None  # For `users.signal`, in place of the name.
    only_orders: bool = False  # It is no evidence to add to the others: risk is at least this.
    finds_padding: bool = False  # The other ratings of an account that it finds are aimless.


class Site:
    """Each measure is taken once, when a signal first asks for it."""

    def __init__(
        self,
        ratings: DataFrame,
        users: DataFrame,
        signals: Sequence[Signal],
        weights: Mapping[str, Mapping[str, float]],
        workspace: Workspace,
    ) -> None:
        needed = dict.fromkeys(need for signal in signals for need in signal.needs)
        self._attributes = [a for a in needed if a != TIME and a.name in ratings.columns]
        self._context = in_context(ratings, self._attributes, workspace)
        self._users, self._workspace = users.select("user_key", "fairness"), workspace
        self.ratings, self.totals = self._context.ratings, self._context.totals
        self.signals = [signal for signal in signals if all(map(self.has, signal.needs))]
        self.weights = weights

    def has(self, attribute: Attribute) -> bool:
        if attribute == TIME:
            return self.totals.last_second is not None
        return attribute in self._attributes

    def stored(self, frame: DataFrame) -> DataFrame:
        """For rows that are read more than once."""
        return self._workspace.materialize(frame)

    @cached_property
    def surges(self) -> DataFrame:
        return self.stored(surges(self._context, self._workspace))

    @cached_property
    def ties(self) -> DataFrame:
        return self.stored(ties(self._context, self._workspace))

    @cached_property
    def accounts(self) -> DataFrame:
        """`user_key, fairness, ratings, lifespan_days, praise_bonds`, attributes and features."""
        praised = self.ties.where(F.col("score") > 0).groupBy("user_key")
        bonds = praised.agg(F.sum("own_bonds").alias("praise_bonds"))
        return self._features.join(bonds, "user_key", "left")

    @cached_property
    def norms(self) -> Mapping[str, Any]:
        norms = _named(signal.norms() for signal in self.signals)
        return self._features.agg(*norms).collect()[0].asDict() if norms else {}

    @cached_property
    def _features(self) -> DataFrame:
        common = {"ratings": F.count("*"), "lifespan_days": F.max("lifespan_days")}
        given = {each.name: F.max(each.name) for each in self._attributes if each.of == "user"}
        own = (signal.features(self.totals) for signal in self.signals)
        summed = self.ratings.groupBy("user_key").agg(*_named([common, given, *own]))
        return self.stored(summed.join(self._users, "user_key", "inner"))


def _named(groups: Iterable[Columns]) -> list[Column]:
    named: Columns = {}
    for columns in groups:
        if taken := named.keys() & columns.keys():
            raise ValueError(f"Two signals measure something called {min(taken)!r}.")
        named |= columns
    return [value.alias(name) for name, value in named.items()]
