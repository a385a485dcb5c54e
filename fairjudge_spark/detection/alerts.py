"""Which episodes of suspect ratings are alerts, and in what order."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection import evidence
from fairjudge_spark.detection.clean_ratings import TELLING_MOVE
from fairjudge_spark.detection.episodes import later_id, series_id, short_id, state
from fairjudge_spark.detection.groups.rules import quoted
from fairjudge_spark.detection.measures.calendar import Calendar
from fairjudge_spark.detection.measures.spells import WAVE
from fairjudge_spark.detection.signals import SIGNALS
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.ranking import with_rank
from fairjudge_spark.schema import ALERTS, FAMILY, SELLER, TIME

EPISODE = ["family_key", "side", "episode"]
FEWEST_SUSPECTS = (
    4  # Fewer are a matter for their accounts. So is less than a WAVE, unless it tells.
)
UNSEEN_MOVE = 0.005  # Of the rating, which is shown to two places.
_POOLED = 0.01  # Of a seller's ratings. Any large one has a few that are suspect.


def _direction() -> Column:
    """Four stars push 4.9 down. Where nothing moves, it is the ratings' `side`."""
    moved = F.col("mean_rating") - F.col("mean_of_others")
    way = F.when(moved >= UNSEEN_MOVE, "up").when(moved <= -UNSEEN_MOVE, "down")
    return way.otherwise(F.col("side"))


def _without_outliers(keys: Sequence[str]) -> Column:
    """A rating's second, unless it strays far from those of the others with its `keys`."""
    second = F.unix_seconds("time")
    early, late = (F.percentile(second, q).over(Window.partitionBy(*keys)) for q in (0.1, 0.9))
    return F.when(second.between(2 * early - late, 2 * late - early), second)


def summed_episodes(
    ratings: DataFrame, products: DataFrame, fewest: int, **of_the_signal: Column
) -> DataFrame:
    """Some `ratings`, summed up for each EPISODE, on the product that has most of them.

    Their commonest `signal` stands for them all, and so do its values of `of_the_signal`.
    """
    keys, count = [*EPISODE, "product"], F.col("suspect_ratings")
    alike = F.count("*").over(Window.partitionBy(*keys, "signal", *of_the_signal.values()))
    commonest = F.struct("alike", "signal", *(v.alias(n) for n, v in of_the_signal.items()))
    summed = (
        ratings.repartition("family_key", "side")  # One shuffle then serves every step.
        .withColumns({"time_without_outliers": _without_outliers(keys), "alike": alike})
        .groupBy(keys)
        .agg(
            F.min("time").alias("first_time"),
            F.max("time").alias("last_time"),
            F.count("time").alias("timed"),
            F.count("time_without_outliers").alias("timed_without_outliers"),
            (F.max("time_without_outliers") - F.min("time_without_outliers")).alias(
                "seconds_without_outliers"
            ),
            F.count("*").alias("suspect_ratings"),
            F.sum("suspicion").alias("fakes"),
            F.sum("repeats").alias("repeats"),
            F.round(F.median("strength"), 3).alias("strength"),
            *(F.avg(name).alias(f"given_{name}") for name in ("rating", "score")),
            F.max(commonest).alias("commonest"),
        )
        .selectExpr("*", "commonest.*")
        .where(count + F.col("repeats") >= fewest)
    )
    place = F.row_number().over(Window.partitionBy(*EPISODE).orderBy(count.desc(), "product"))
    largest = summed.withColumn("place", place).where("place = 1")

    def of_others(name: str) -> Column:
        total = F.col(f"mean_{name}") * F.col("ratings") - F.col(f"given_{name}") * count
        return F.try_divide(total, F.col("ratings") - count)

    moved = F.coalesce(F.abs(F.col("mean_score") - of_others("score")), F.lit(0))
    measures = {"mean_of_others": of_others("rating"), "moved": F.round(moved, 9)}
    rows = largest.join(products, "product", "inner").withColumns(measures)
    return rows.withColumns({"series": series_id(), "direction": _direction()})


def attacks(
    suspects: DataFrame, products: DataFrame, pools: Collection[str], workspace: Workspace
) -> DataFrame:
    """A row for each EPISODE that is in an `alert`. One row of each alert `leads` it.

    `suspects` is the suspect ratings `with_episodes`. `products` has `mean_score` too. Where the
    site names families or sellers, these are `pools`: what is too little for an alert on any one
    product may add up to one on its pool.
    """
    rows = summed_episodes(suspects, products, 1 if pools else FEWEST_SUSPECTS)
    count = F.col("suspect_ratings") + F.col("repeats")
    moves = (count >= FEWEST_SUSPECTS) & (F.col("moved") >= TELLING_MOVE)
    alone = {"leads": F.lit(True), "among": F.lit(""), "wave": F.col("episode")}
    rows = rows.withColumns(alone | {"matters": (count >= WAVE) | moves})
    if pools:
        rows = _pooled(workspace.materialize(rows), suspects, products, pools)
    is_first = F.col("wave") == F.min("wave").over(Window.partitionBy("series"))
    alert = F.when(is_first, F.col("series")).otherwise(later_id())
    return workspace.materialize(rows.where("matters").withColumn("alert", alert))


def with_rules(attacked: DataFrame, suspects: DataFrame, rules: Sequence[str]) -> DataFrame:
    """Each alert quotes those of the site's rules that its ratings match."""
    if not rules:
        return attacked
    keys = [*EPISODE, "product"]
    rows = attacked.join(suspects.groupBy(keys).agg(quoted(rules).alias("quotes")), keys, "inner")
    return rows.withColumn("among", F.concat("quotes", "among"))


def _pooled(
    families: DataFrame, suspects: DataFrame, products: DataFrame, pools: Collection[str]
) -> DataFrame:
    """An author's ratings of one family count once. A seller's thin episodes are all one wave."""
    authors, own = F.col("authors"), F.col("suspect_ratings")
    counts = suspects.groupBy(EPISODE).agg(F.count_distinct("user").alias("authors"))
    rows = families.join(counts, EPISODE, "inner")
    is_family = F.col(FAMILY).isNotNull() & (authors >= WAVE) & F.lit(FAMILY in pools)
    name, fewest = F.when(is_family, F.concat(F.lit("the family "), FAMILY)), F.lit(0)
    if SELLER in pools:
        sizes = products.groupBy(SELLER).agg(F.sum("ratings").alias("sold"))
        rows = rows.join(sizes, SELLER, "left")
        # The other signals look at one product at a time, so what they find need not be related.
        of_sellers = [each.name for each in SIGNALS.values() if set(each.needs) - {TIME}]
        is_thin = ~F.col("matters") & F.col("signal").isin(of_sellers)
        name = name.when(is_thin, F.concat(F.lit("the seller "), SELLER))
        fewest = F.when(~is_family, _POOLED * F.col("sold"))
    rows, pool = rows.withColumn("pool", name), Window.partitionBy("pool", "side", "wave")
    total = F.sum(authors).over(pool)
    among = F.format_string(" That is part of %d suspect ratings for %s.", total, "pool")
    pooled = (
        rows.dropna(subset="pool")
        .withColumn("wave", F.when(is_family, F.col("episode")).otherwise(0))
        .withColumns(
            {
                "series": short_id("a", F.concat_ws(" ", F.lit("pool"), "side", "pool")),
                "leads": F.row_number().over(pool.orderBy(authors.desc(), "product", "episode"))
                == 1,
                "among": F.when(total > own, among).otherwise(""),
                "fakes": F.sum(authors * F.col("fakes") / own).over(pool),
                "matters": total >= F.greatest(F.lit(WAVE), fewest),
            }
        )
    )
    return rows.where("pool IS NULL").unionByName(pooled)


def alerts(attacked: DataFrame, calendar: Calendar, count: int, workspace: Workspace) -> DataFrame:
    """From at most `count` rows of `attacks`, in order of the fakes to expect times their harm."""
    is_bomb = (F.col("signal") == "flood") & (F.col("side") == "down")
    whole = Window.partitionBy("alert")
    described = {
        "kind": F.when(is_bomb, "bomb").otherwise(F.col("signal")),
        "evidence": F.concat(evidence.of_an_alert(), "among"),
        "first_time": F.min("first_time").over(whole),
        "last_time": F.max("last_time").over(whole),
    }
    rows = attacked.withColumns(described).where("leads").withColumn("state", state(calendar))
    # Rounded, so that the order in which sums were taken cannot break a tie.
    fakes = F.col("fakes") + F.col("repeats")
    order = [F.round(fakes * harm(), 6).desc(), *map(F.col, ("product", "side", "episode"))]
    return ALERTS.filled(with_rank(rows, order, count, workspace))


def harm() -> Column:
    """How far the ratings move the product. Its whole volume counts as much as a telling move."""
    return F.col("moved") + TELLING_MOVE * F.col("suspect_ratings") / F.col("ratings")
