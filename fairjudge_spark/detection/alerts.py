"""What each product would score without its suspect ratings, and which ones are under attack."""

from __future__ import annotations

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.context import DAY
from fairjudge_spark.detection.risk import SUSPECT
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.ranking import with_rank
from fairjudge_spark.schema import ALERTS

_FEWEST_SUSPECTS = 2  # One rating is a matter for its account, not an attack on a product.
_ID_LENGTH = 12  # Hexadecimal digits: a million alerts share one with a chance of 1 in 500.


def clean_rating() -> Column:
    """An aggregate over one product's ratings. It is null if every one has a suspicion of 1."""
    trust = 1 - F.col("suspicion")
    return F.try_divide(F.sum(F.col("rating") * trust), F.sum(trust)).alias("clean_rating")


def direction() -> Column:
    """Of a rating: the alert on its product that it belongs to, if it is suspect."""
    return F.when(F.col("score") > 0, "up").otherwise("down").alias("direction")


def alert_id() -> Column:
    """From `product, direction`, so that it is the same every night."""
    name = F.concat_ws(" ", "direction", F.col("product").cast("string"))
    # The letter keeps a spreadsheet from reading the id of an exported verdict as a number.
    return F.concat(F.lit("a"), F.substring(F.sha2(name, 256), 1, _ID_LENGTH)).alias("alert")


def alerts(ratings: DataFrame, products: DataFrame, count: int, workspace: Workspace) -> DataFrame:
    """One row for each of `count` products and each direction in which it is being pushed.

    They are ranked by the number of fakes to be expected, times how far these move the rating.
    """
    suspicion, clean = F.col("suspicion"), F.coalesce("clean_rating", "mean_rating")
    attacks = (
        ratings.where(suspicion >= SUSPECT)
        .groupBy("product", direction())
        .agg(
            F.min("time").alias("first_time"),
            F.max("time").alias("last_time"),
            F.count("*").alias("suspect_ratings"),
            F.sum(suspicion).alias("fakes"),
            F.avg("rating").alias("given"),
        )
        .where(F.col("suspect_ratings") >= _FEWEST_SUSPECTS)
        .join(
            products.select("product", "ratings", "mean_rating", "clean_rating"), "product", "inner"
        )
    )
    moved = F.abs(F.col("given") - clean) * F.col("fakes") / F.col("ratings")
    # Rounded, so that the order in which sums were taken cannot break a tie.
    weighed = attacks.withColumn("gravity", F.round(F.col("fakes") * moved, 6))
    order = [F.desc("gravity"), F.col("product"), F.col("direction")]
    ranked = with_rank(workspace.materialize(weighed), order, count, workspace)
    return ALERTS.select(ranked.withColumns({"alert": alert_id(), "evidence": _evidence(clean)}))


def _evidence(clean: Column) -> Column:
    def shown(value: Column) -> Column:
        return F.round(value, 2).cast("string")

    days = F.floor((F.unix_seconds("last_time") - F.unix_seconds("first_time")) / DAY) + 1
    span = F.when(days == 1, " within a day").when(days > 1, F.format_string(" over %d days", days))
    return F.format_string(
        "%d suspect ratings%s, averaging %s, moved the rating from %s to %s.",
        "suspect_ratings",
        F.coalesce(span, F.lit("")),
        shown(F.col("given")),
        shown(clean),
        shown(F.col("mean_rating")),
    )
