"""What a signal is, and the view of the site that it is given."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.calendar import DAY
from fairjudge_spark.detection.measures.context import KNOWN, Context, Totals, with_families
from fairjudge_spark.detection.measures.likelihood import passing
from fairjudge_spark.detection.measures.partners import listed
from fairjudge_spark.detection.measures.variants import of_families
from fairjudge_spark.detection.scoring import bar_for_one
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.sql import broadcast_if_few
from fairjudge_spark.schema import (
    FAMILY,
    JOINED,
    KEYS,
    PAST,
    REPEAT,
    RULE,
    SELLER,
    TEXT,
    TIME,
    TRUSTED,
    Extras,
)

if TYPE_CHECKING:
    from fairjudge_spark.detection.groups.nomination import Nomination

Columns = dict[str, Column]
# An account is busy if it has more ratings than this, and than this share of the accounts.
_BUSY, _BUSY_QUANTILE = 20, 0.95
_OF_PRODUCTS = (TEXT, SELLER, REPEAT, PAST, RULE, TRUSTED)
_FEWEST_TESTED = 500  # Accounts. A smaller site's norms are too rough for a lower bar.


def _nothing(*_: object) -> Any:
    return {}


@dataclass(frozen=True)
class Signal:
    """A column of `users`, from 0 to 1, that passes 0.5 where it accuses the account.

    Most signals only `nominate` groups of ratings, which `scoring` then judges. All signals'
    features share one pass over the ratings, and all their norms one pass over the accounts.
    """

    name: str
    evidence: str  # A sentence about an account, for `explain` and the report.
    needs: tuple[str, ...] = ()  # TIME, without which it is 0, or kinds of `Extras`.
    features: Callable[[Totals], Columns] = _nothing  # Aggregates over one account's ratings.
    norms: Callable[[], Columns] = _nothing  # Aggregates of features, over all accounts.
    nominate: Callable[[Site], Iterable[Nomination]] = _nothing
    # More groups, given the ratings that its first ones have made suspect.
    follow_up: Callable[[Site, DataFrame], Iterable[Nomination]] | None = None
    of_accounts: Callable[[Site], Column] | None = None  # A test of an account by its features.
    # `user_key, product_key, value`, from a test of each account by the findings on its ratings.
    of_ratings: Callable[[Site, DataFrame], DataFrame] | None = None
    weights: Mapping[str, float] = field(default_factory=dict)  # As fitted; read `Site.weights`.
    label: Callable[[Site], Column] | None = None  # For `users.signal`, in place of the name.
    finds_padding: bool = False  # The other ratings of an account that it finds are aimless.


@dataclass(frozen=True)
class Site:
    context: Context
    # user_key, ratings, lifespan_days, influence, all features, and, null where not known:
    # joined_second, age_days (at its first rating), text_length
    accounts: DataFrame
    norms: Mapping[str, Any]
    listed: DataFrame | None  # See `partners`.
    sellers: DataFrame | None  # See `on_sellers`.
    signals: Sequence[Signal]  # Those whose needs the site meets.
    weights: Mapping[str, Mapping[str, float]]
    extras: Extras  # With keys, of which a product's is its family's.
    workspace: Workspace
    needed: float = 1.0  # The share of the bar that evidence must reach to accuse.
    _shared: dict[object, DataFrame] = field(default_factory=dict)

    @property
    def totals(self) -> Totals:
        return self.context.totals

    @property
    def by_author(self) -> DataFrame:
        return self.context.by_author

    @property
    def products(self) -> DataFrame:
        return self.context.products

    def stored(self, rows: DataFrame) -> DataFrame:
        """For rows that a signal reads more than once."""
        return self.workspace.materialize(rows)

    def shared(self, of_lists: Callable[[DataFrame, Site], DataFrame]) -> DataFrame:
        """For rows that several signals work out from `listed`."""
        assert self.listed is not None
        if of_lists not in self._shared:
            self._shared[of_lists] = self.stored(of_lists(self.listed, self))
        return self._shared[of_lists]

    def on_products(self) -> DataFrame:
        """Each rating with its `target`, the target's `target_ratings`, and the number of those
        that its author gave, `on_target`."""
        return self.untrusted(_on_products(self.by_author))

    def on_sellers(self) -> DataFrame:
        """The same, with the seller as the target, where it has several products."""
        assert self.sellers is not None
        return self.untrusted(self.sellers)

    def on_targets(self) -> DataFrame:
        rows = self.on_products()
        return rows if self.sellers is None else rows.unionByName(self.sellers)

    def untrusted(self, rows: DataFrame) -> DataFrame:
        """Without the ratings that the site vouches for. They stay in every baseline."""
        trusted = self.extras.get(TRUSTED)
        return rows if trusted is None else rows.join(trusted, KEYS, "left_anti")

    def with_past(self, rows: DataFrame) -> DataFrame:
        """Adds `is_fake`, which is null unless an earlier night, a verdict or the site has said.

        A trusted rating loses its `weight` as a member.
        """
        if PAST in self.extras:
            past = self.extras[PAST].groupBy(KEYS).agg(F.max("is_fake").alias("is_fake"))
            rows = rows.join(broadcast_if_few(self.stored(past)), KEYS, "left")
        else:
            rows = rows.withColumn("is_fake", F.lit(None).cast("boolean"))
        if TRUSTED not in self.extras:
            return rows
        trusted = self.extras[TRUSTED].select(*KEYS, F.lit(True).alias(TRUSTED)).distinct()
        values = {"is_fake": False, "weight": 0.0}
        changed = {n: F.when(F.col(TRUSTED), v).otherwise(F.col(n)) for n, v in values.items()}
        return rows.join(trusted, KEYS, "left").withColumns(changed)

    def weight(self) -> Column:
        """What a rating counts for in a group. The busiest accounts are in many by chance."""
        return F.least(max(_BUSY, self.norms["busy"]) / F.col("user_ratings"), F.lit(1.0))

    def beyond_chance(self, evidence: Column) -> Column:
        """It passes 0.5 where one of the site's accounts would not show so much by chance."""
        tests = max(self.norms["active_accounts"], _FEWEST_TESTED)
        return passing(evidence, self.needed * bar_for_one(tests))

    def with_fairness(self, users: DataFrame) -> Site:
        """From `user_key, fairness`. The accounts gain that, and their `praised_partners`."""
        accounts = self.accounts.join(users.select("user_key", "fairness"), "user_key", "inner")
        if self.listed is None:
            accounts = accounts.withColumn("praised_partners", F.lit(0))
        else:
            praised = self.listed.where("is_own AND is_praise").groupBy("user_key")
            counts = praised.agg(F.sum("agreeing").alias("praised_partners"))
            accounts = accounts.join(counts, "user_key", "left")
        norm = users.agg(-F.avg("fairness"), F.stddev_pop("fairness")).collect()[0]
        return replace(self, accounts=accounts, norms={**self.norms, "low fairness": tuple(norm)})


def over_ratings(value: Column) -> Column:
    """A sum over the accounts, in which the raters of one huge product count for little."""
    return F.sum(value * F.col("influence"))


def site_of(
    context: Context,
    extras: Extras,
    signals: Sequence[Signal],
    weights: Mapping[str, Mapping[str, float]],
    workspace: Workspace,
) -> Site:
    context = with_families(context, extras.get(FAMILY), workspace)
    totals, has_times = context.totals, context.totals.calendar.length > 0
    known = {*extras, TIME} if has_times else set(extras)
    usable = [signal for signal in signals if known.issuperset(signal.needs)]
    extras = {
        kind: of_families(rows, context.families) if kind in _OF_PRODUCTS else rows
        for kind, rows in extras.items()
    }
    common = {
        "ratings": F.count("*"),
        "lifespan_days": F.max("lifespan_days"),
        "first_second": F.min("second"),
        "is_newcomer": F.max(totals.is_newcomer()),
        "influence": F.avg(F.least(totals.most_influence / F.col("popularity"), F.lit(1.0))),
    }
    features = _named([common, *(signal.features(totals) for signal in usable)])
    summed = context.ratings.groupBy("user_key").agg(*features)
    accounts = workspace.materialize(_with_extras(summed, extras, has_times))
    ratings = F.col("ratings")
    common = {
        "by_newcomers": over_ratings(ratings * F.col("is_newcomer").cast("int"))
        / over_ratings(ratings),
        "busy": F.percentile(ratings, _BUSY_QUANTILE),
        "active_accounts": F.count_if(ratings >= KNOWN),
    }
    norms = accounts.agg(*_named([common, *(signal.norms() for signal in usable)])).collect()[0]
    sellers = extras.get(SELLER)
    return Site(
        context=context,
        accounts=accounts,
        norms=norms.asDict(),
        listed=listed(context, workspace),
        sellers=None if sellers is None else workspace.materialize(_on_sellers(context, sellers)),
        signals=usable,
        weights=weights,
        extras=extras,
        workspace=workspace,
    )


def _on_products(by_author: DataFrame) -> DataFrame:
    return by_author.selectExpr(
        *("user_key", "product_key", "score", "level", "second", "user_ratings", "lifespan_days"),
        *("product_key AS target", "popularity AS target_ratings", "1L AS on_target"),
    )


def _on_sellers(context: Context, sellers: DataFrame) -> DataFrame:
    key = F.xxhash64(F.min(SELLER)).alias("target")  # A family may have several.
    seller = Window.partitionBy("target")
    owners = (
        sellers.groupBy("product_key")
        .agg(key)
        .join(context.products, "product_key", "inner")
        .withColumn("target_ratings", F.sum("popularity").over(seller))
        .where("target_ratings > popularity")
        .select("product_key", "target", "target_ratings")
    )
    rows = _on_products(context.by_author).drop("target", "target_ratings")
    on_target = F.count("*").over(Window.partitionBy("user_key", "target"))
    return rows.join(owners, "product_key", "inner").withColumn("on_target", on_target)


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
