"""Which superseded ratings are repeat orders, and not earlier versions of one rating."""

from __future__ import annotations

from collections.abc import Sequence

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.runtime.sql import is_shared_name
from fairjudge_spark.schema import RATING_ID


def repeats(superseded: DataFrame, ratings: DataFrame, scale: Sequence[float]) -> DataFrame:
    """`user, product, score`, once for each rating id but that of the pair's rating in use.

    An edit keeps its id. A name such as Anonymous is many people, who repeat nothing.
    `nth` numbers a pair's repeats of one score.
    """
    (low, high), pair = scale, ["user", "product"]
    in_use = ratings.select(*pair, F.col(RATING_ID).alias("in_use"))
    alike = Window.partitionBy(*pair, "score").orderBy(RATING_ID)
    last_version = F.max(F.struct("time", "rating"))["rating"]
    return (
        superseded.where(~is_shared_name(F.col("user")))
        .join(in_use, pair, "inner")
        .where(F.col(RATING_ID) != F.col("in_use"))
        .groupBy(*pair, RATING_ID)
        .agg((2 * (last_version - low) / (high - low) - 1).alias("score"))
        .select(*pair, "score", F.row_number().over(alike).alias("nth"))
    )
