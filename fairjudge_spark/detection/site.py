"""What a signal is, and the view of the site that it is given."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.calendar import DAY, Calendar
from fairjudge_spark.detection.measures.context import Totals, in_context
from fairjudge_spark.detection.measures.crowds import crowds
from fairjudge_spark.detection.measures.sellers import by_product, by_seller
from fairjudge_spark.detection.measures.ties import ties
from fairjudge_spark.detection.measures.variants import of_families
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.schema import FAMILY, JOINED, KEYS, SELLER, TEXT, TIME, Extras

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
    needs: tuple[str, ...] = ()  # TIME, without which it is 0, or kinds of `Extras`.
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
    # user_key, ratings, lifespan_days, praise_bonds, all features, fairness, and, null where not
    # known: joined_second, age_days (at its first rating), text_length
    accounts: DataFrame
    surges: DataFrame | None  # See `crowds`.
    ties: DataFrame | None
    families: DataFrame | None  # See `Context`.
    signals: Sequence[Signal]  # Those whose needs the site meets.
    weights: Mapping[str, Mapping[str, float]]
    extras: Extras  # With keys, of which a product's is its family's.
    by_seller: DataFrame | None  # See `sellers`.
    aimed: DataFrame  # Each rating once for its product, and once more for any seller.
    workspace: Workspace
    norms: Mapping[str, Any] = field(default_factory=dict)

    def stored(self, rows: DataFrame) -> DataFrame:
        """For rows that a signal reads more than once."""
        return self.workspace.materialize(rows)

    def with_fairness(self, users: DataFrame) -> Site:
        """From `user_key, fairness`. Norms may rest on it, so they are measured now."""
        fairness = users.select("user_key", "fairness")
        accounts = self.stored(self.accounts.join(fairness, "user_key", "inner"))
        norms = _named(signal.norms() for signal in self.signals)
        found = accounts.agg(*norms).collect()[0].asDict() if norms else {}
        return replace(self, accounts=accounts, norms=found)


def site_of(
    ratings: DataFrame,
    extras: Extras,
    calendar: Calendar,
    signals: Sequence[Signal],
    weights: Mapping[str, Mapping[str, float]],
    workspace: Workspace,
) -> Site:
    context = in_context(calendar.believed(ratings), extras.get(FAMILY), calendar, workspace)
    has_times = context.totals.calendar.length > 0
    known = {*extras, TIME} if has_times else set(extras)
    usable = [signal for signal in signals if known.issuperset(signal.needs)]
    extras = {
        kind: of_families(rows, context.families) if kind in (TEXT, SELLER) else rows
        for kind, rows in extras.items()
    }

    rows = context.by_author.select(*KEYS, "score", "second", "user_ratings", "lifespan_days")
    surging = crowds(rows, context.totals, workspace) if has_times else None
    tied = ties(context, workspace)
    sold, aimed = None, by_product(context)
    if SELLER in extras:
        sold = workspace.materialize(by_seller(context, extras[SELLER]))
        aimed = aimed.union(sold)

    common = {
        "ratings": F.count("*"),
        "lifespan_days": F.max("lifespan_days"),
        "first_second": F.min("second"),
    }
    features = _named([common, *(signal.features(context.totals) for signal in usable)])
    summed = _with_extras(context.ratings.groupBy("user_key").agg(*features), extras, has_times)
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
        extras=extras,
        by_seller=sold,
        aimed=aimed,
        workspace=workspace,
    )


def _with_extras(accounts: DataFrame, extras: Extras, has_times: bool) -> DataFrame:
    unknown = F.lit(None).cast("double")
    length, joined, first = unknown, unknown, F.col("first_second")
    if TEXT in extras:
        lengths = extras[TEXT].groupBy("user_key").agg(F.avg(F.length(TEXT)).alias("text_length"))
        accounts, length = accounts.join(lengths, "user_key", "left"), F.col("text_length")
    if JOINED in extras:
        accounts = accounts.join(extras[JOINED].select("user_key", JOINED), "user_key", "left")
        joined = F.unix_seconds(JOINED)
        if not has_times:  # The age is then at the site's last sign-up.
            first = F.lit(extras[JOINED].agg(F.max(joined)).collect()[0][0])
    age = F.abs(first - joined) / DAY
    known = {"joined_second": joined, "age_days": age, "text_length": length}
    return accounts.withColumns(known).drop(JOINED)


def _named(groups: Iterable[Columns]) -> list[Column]:
    named: Columns = {}
    for columns in groups:
        if taken := named.keys() & columns.keys():
            raise ValueError(f"Two signals measure something called {min(taken)!r}.")
        named |= columns
    return [value.alias(name) for name, value in named.items()]
