"""Products with ratings that deserve a look, and against which there is too little for an alert."""

from __future__ import annotations

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.alerts import FEWEST_SUSPECTS, described, harm, sides_of_products
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.ranking import with_rank
from fairjudge_spark.schema import WATCHLIST


def watchlist(
    suspected: DataFrame, products: DataFrame, attacked: DataFrame, count: int, workspace: Workspace
) -> DataFrame:
    """A row for each family that has no alert on that side. The arguments are as for `alerts`."""
    watched = suspected.where("watched IS NOT NULL").withColumn("signal", F.col("watched.signal"))
    sides = sides_of_products(watched, products, FEWEST_SUSPECTS, reason=F.col("watched.reason"))
    largest = Window.partitionBy("family_key").orderBy(F.desc("suspect_ratings"), "side")
    rows = (
        sides.join(attacked, ["family_key", "side"], "left_anti")
        .withColumn("place", F.row_number().over(largest))
        .where("place = 1")
    )
    order = [F.round(F.col("suspect_ratings") * harm(), 6).desc(), F.col("product")]
    ranked = with_rank(rows, order, count, workspace)
    return WATCHLIST.filled(ranked.withColumns(described("stand out")))
