"""Tonight's alerts as the successors of last night's: which are the same, and what has changed.

Two episodes are the same if they are of one series and overlap in time. An undecided alert that has
no successor is *dropped*: it stays on the watchlist until it returns or a person decides it.
"""

from __future__ import annotations

from functools import reduce

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.episodes import DROPPED, ENDED, GOING_ON, later_id, overlap, short_id
from fairjudge_spark.detection.evidence import shown
from fairjudge_spark.detection.scoring import SUSPECT
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.ranking import with_rank
from fairjudge_spark.runtime.sql import broadcast_if_few, id_like, id_text
from fairjudge_spark.schema import ALERTS, NEWS, WATCHLIST

NEW, GROWN = "new", "grown"
CHANGES = (NEW, GROWN, ENDED, DROPPED)
_EARLIER = ALERTS.plus(
    former_case="string", joined_case_at="timestamp", verdict="string", reason="string"
)


def earlier_episodes(previous: Result, like: DataFrame) -> DataFrame:
    """Last night's alerts and those that it had dropped, with products of the type of `like`'s."""
    tables = [like.limit(0), previous.tables.get("alerts")]
    if (watched := previous.tables.get("watchlist")) is not None:
        tables.append(watched.where(F.col("state") == DROPPED))
    typed = (t.withColumn("product", id_like(t, "product", like)) for t in tables if t is not None)
    return reduce(lambda rows, more: rows.union(more), map(_EARLIER.filled, typed))


def matched(alerts: DataFrame, earlier: DataFrame, previous: Result, salt: str) -> DataFrame:
    """Tonight's `alerts` with their lasting ids, their NEWS, and the `earlier` one that each `was`.

    `scored_as` is the id that an alert had. Where episodes split or merge, the first keeps the id.
    """
    rows = alerts.withColumn("now", F.struct("first_time", "last_time")).join(
        earlier.select(F.struct("*").alias("was")),
        F.expr("series = was.series") & overlap("now", "was"),
        "left",
    )
    best = Window.partitionBy("alert").orderBy(
        F.col("was.state") == DROPPED, "was.first_time", "was.alert"
    )
    heirs = Window.partitionBy(F.coalesce("was.alert", "alert"))
    rows = (
        rows.withColumn("place", F.row_number().over(best))
        .where("place = 1")
        .withColumn("place", F.row_number().over(heirs.orderBy(F.isnull("was"), "now", "alert")))
    )
    is_new, is_heir = F.isnull("was"), F.col("was").isNotNull() & (F.col("place") == 1)

    # Once the site has removed a wave, the next is the product's first. Its id must be another.
    used = earlier.select("alert")
    if previous.ledger is not None:
        used = used.union(previous.ledger.select("alert"))
    taken = used.selectExpr("alert AS taken").distinct()
    rows = rows.join(taken, F.col("alert") == F.col("taken"), "left")
    rows = rows.join(taken.toDF("later"), later_id() == F.col("later"), "left")
    alert = (
        F.when(is_heir, F.col("was.alert"))
        .when(F.isnull("taken"), F.col("alert"))
        .when(F.isnull("later"), later_id())
        .otherwise(short_id("a", F.concat("later", F.lit(salt))))
    )

    # The parts of a split alert are counted together, and the heir has the difference.
    parts = F.sum(F.when(~is_new, F.col("suspect_ratings"))).over(heirs)
    growth = F.when(is_heir, parts - F.col("was.suspect_ratings")).when(~is_new, 0)
    has_stopped = F.isnull("last_time") & (F.col("growth") <= 0)
    change = (
        F.when(is_new | (F.col("was.state") == DROPPED), NEW)
        .when(F.col("growth") > 0, GROWN)
        .when((F.col("state") == ENDED) & (F.col("was.state") == GOING_ON), ENDED)
    )
    return (
        rows.withColumn("growth", growth)
        .withColumn("state", F.when(has_stopped, ENDED).otherwise(F.col("state")))
        .withColumns(
            {"scored_as": F.col("alert"), "alert": alert, "is_new": is_new, "change": change}
        )
        .select(*alerts.columns, *NEWS.types, "was", "scored_as")
    )


def with_lasting_ids(ratings: DataFrame, alerts: DataFrame) -> DataFrame:
    """`alerts` is from `matched`."""
    renamed = alerts.where("alert != scored_as").selectExpr("scored_as", "alert AS lasting")
    if not (count := renamed.count()):
        return ratings
    rows = ratings.join(broadcast_if_few(renamed, count), F.expr("alert = scored_as"), "left")
    return rows.withColumn("alert", F.coalesce("lasting", "alert")).select(ratings.columns)


def watchlist_with_dropped(
    result: Result, previous: Result, earlier: DataFrame, workspace: Workspace
) -> DataFrame:
    """`result` has its lasting ids. Tonight's dropped alerts come first, and older ones last."""
    assert result.alerts is not None
    schema = WATCHLIST.plus(**NEWS.types)
    watched = result.tables.get("watchlist", earlier.limit(0)).drop(*NEWS.types)
    watched = watched.where(F.col("state") != DROPPED)
    span = F.struct("series", "first_time", "last_time")
    is_same = F.expr("series = other.series") & overlap("own", "other")
    living = result.alerts.select(span.alias("other"), F.col("alert").alias("heir"))
    lost = (
        earlier.where("verdict IS NULL")
        .join(result.alerts.select("alert").union(watched.select("alert")), "alert", "left_anti")
        .withColumn("own", span)
        .join(living, is_same, "left")
        .groupBy(*earlier.columns)
        .agg(F.min("heir").alias("heir"))
        .where(F.isnull("heir") | (F.col("state") != DROPPED))
    )
    lost = workspace.materialize(lost)
    counts = {r[0]: r[1] for r in lost.groupBy(F.col("state") == DROPPED).count().collect()}
    if not counts:
        return schema.filled(watched)
    dropped = schema.filled(lost.where(F.col("state") == DROPPED))
    if counts.get(False):
        fresh = _explained(lost.where(F.col("state") != DROPPED), result, previous)
        dropped = dropped.union(schema.filled(fresh))
    means = ("mean_rating", "clean_rating")
    dropped = dropped.drop(*means).join(
        result.products.select("product", *means), "product", "left"
    )
    others = watched.withColumn("own", span).join(lost.select(span.alias("other")), is_same, "anti")
    rows = schema.filled(others).union(schema.select(dropped))
    order = [F.isnull("change"), F.col("state") == DROPPED, F.col("rank"), F.col("alert")]
    count = result.facts["network"]["products"] + sum(counts.values())
    return workspace.materialize(with_rank(rows, order, count, workspace))


def _explained(lost: DataFrame, result: Result, previous: Result) -> DataFrame:
    """With what became of each one's ratings. The words stay true on later nights."""

    def keyed(ratings: DataFrame, *more: str) -> DataFrame:
        ids = (id_text(ratings, side).alias(f"{side}_id") for side in ("user", "product"))
        return ratings.select(*ids, *more)

    theirs = keyed(previous.ratings, "alert").join(lost, "alert", "left_semi")
    fates = (
        keyed(result.ratings, "rating", "suspicion")
        .join(broadcast_if_few(theirs), ["user_id", "product_id"], "inner")
        .groupBy("alert")
        .agg(
            F.count("*").alias("left"),
            F.count_if(F.col("suspicion") >= SUSPECT).alias("still_suspect"),
            F.avg("rating").alias("given"),
        )
    )
    sizes = result.products.selectExpr("product", "ratings", "mean_rating AS mean")
    too_little = F.format_string(
        "the evidence had become too weak. The export had %d of its ratings, and %d were still "
        "suspect. They averaged %s, and all %d ratings of the product %s.",
        *("left", "still_suspect", shown("given"), "ratings", shown("mean")),
    )
    why = (
        F.when(F.isnull("left"), "its ratings had left the export.")
        .when(F.col("heir").isNotNull(), F.format_string("it had become part of %s.", "heir"))
        .when(F.isnull("ratings"), "its product had left the export.")
        .otherwise(too_little)
    )
    night = result.facts.get("night") or result.facts["finished_at"][:10]
    described = {
        "state": F.lit(DROPPED),
        "change": F.lit(DROPPED),
        "is_new": F.lit(False),
        "reason": F.concat(F.lit(f"Its alert was dropped undecided on {night}, because "), why),
        "evidence": F.format_string("Suspect ratings in that alert: %d.", "suspect_ratings"),
    }
    rows = lost.join(fates, "alert", "left").join(sizes, "product", "left")
    return rows.withColumns(described)
