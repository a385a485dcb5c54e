"""Who gains: each seller, by the suspect praise of its products."""

from __future__ import annotations

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.scoring import SUSPECT
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.ranking import with_rank
from fairjudge_spark.schema import SELLERS


def sellers(ratings: DataFrame, products: DataFrame, count: int, workspace: Workspace) -> DataFrame:
    """From `product, score, suspicion`, and at most `count` of `product, seller, ratings`.

    Any large seller has some suspect praise, so the rank weighs its share too. Blame is no gain.
    """
    is_praise = F.col("score") > 0
    suspects = (
        ratings.where(F.col("suspicion") >= SUSPECT)
        .groupBy("product")
        .agg(F.count_if(is_praise).alias("praise"), F.count_if(~is_praise).alias("blame"))
    )
    summed = (
        products.dropna(subset="seller")
        .join(suspects, "product", "left")
        .fillna(0, ["praise", "blame"])
        .groupBy("seller")
        .agg(
            F.count("*").alias("products"),
            F.count_if(F.col("praise") > 0).alias("products_pushed"),
            F.sum("praise").alias("suspect_ratings"),
            *(F.sum(name).alias(name) for name in ("blame", "ratings")),
        )
    )
    gain = F.col("suspect_ratings") * F.sqrt(F.col("suspect_ratings") / F.col("ratings"))
    ranked = with_rank(summed, [gain.desc(), F.col("seller")], count, workspace)
    return SELLERS.select(ranked.withColumn("evidence", _evidence()))


def _evidence() -> Column:
    counts = ("suspect_ratings", "ratings", "products_pushed", "products")
    praise = F.format_string(
        "Suspect praise: %d of its %d ratings, on %d of its %d products.", *counts
    )
    blame = F.format_string("Suspect ratings against it: %d.", "blame")
    return F.concat_ws(
        " ",
        F.when(F.col("suspect_ratings") > 0, praise).otherwise("None of its praise is suspect."),
        F.when(F.col("blame") > 0, blame),
    )
