"""How many raters two stances share, counting each account's near neighbours alone. See `ties`."""

from __future__ import annotations

from typing import NamedTuple

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.runtime.lineage import Workspace

PAIRS_FOR_BONDS = 6  # With each rating. Counting all pairs finds no more crews on dense sites.
FEWEST_RATERS, FEWEST_SHARED = 6, 3
_RATERS_IN_A_LIST = 50_000  # A stance with more has its pairs counted in several lists.
_NO_STANCE = 0


class Pairs(NamedTuple):
    stances: DataFrame  # stance, product, raters, and pairings: its raters' other ratings
    shared: DataFrame  # See `shared_raters`.


def stance() -> Column:
    return F.xxhash64("product", F.col("score") > 0)


def pairs_of(context: DataFrame, workspace: Workspace) -> Pairs:
    ratings = context.withColumn("stance", stance())
    stances = ratings.groupBy("stance").agg(
        F.max("product").alias("product"),
        F.count("*").alias("raters"),
        F.sum(F.col("user_ratings") - 1.0).alias("pairings"),
    )
    return Pairs(workspace.materialize(stances), shared_raters(ratings))


def shared_raters(ratings: DataFrame) -> DataFrame:
    """`bonded, other, shared`, of the pairs of stances that enough accounts take.

    Nearly all pairs occur once, and a hash table of them would cost more than the rest of
    detection. So each stance's others are sorted in a list, where a value that occurs n times
    equals the one `skip` places on n - skip times. One of several lists can skip nothing.
    """
    lists = F.ceil(F.col("raters") / _RATERS_IN_A_LIST)
    listed = (
        with_following_stances(ratings)
        .groupBy(F.col("bonded").bitwiseXOR(F.pmod(F.xxhash64("user"), lists)))
        .agg(
            F.max("bonded").alias("bonded"),
            F.max(F.when(lists == 1, FEWEST_SHARED - 1).otherwise(0)).alias("skip"),
            F.sort_array(F.flatten(F.collect_list("others"))).alias("others"),
        )
    )
    skip = F.col("skip")
    length = F.size("others") - skip
    apart = F.arrays_zip(
        F.slice("others", 1, length).alias("other"),
        F.slice("others", skip + 1, length).alias("further"),
    )
    return (
        listed.select("bonded", "skip", F.inline(apart))
        .where((F.col("other") == F.col("further")) & (F.col("other") != _NO_STANCE))
        .groupBy("bonded", "other")
        .agg((F.count("*") + F.max(skip)).alias("shared"))
        .where(F.col("shared") >= FEWEST_SHARED)
    )


def with_following_stances(ratings: DataFrame) -> DataFrame:
    """`user, bonded, raters, others`: a stance, and its author's next PAIRS_FOR_BONDS."""
    raters = F.when(F.col("score") > 0, F.col("positives")).otherwise(
        F.col("popularity") - F.col("positives")
    )
    in_order = Window.partitionBy("user").orderBy("raters", "stance")
    following = (F.lead("stance", step + 1).over(in_order) for step in range(PAIRS_FOR_BONDS))
    # A list that cannot hold nulls is sorted as plain numbers.
    others = F.array(*(F.coalesce(other, F.lit(_NO_STANCE)) for other in following))
    return (
        ratings.withColumn("raters", raters)
        .where((F.col("raters") >= FEWEST_RATERS) & (F.col("user_ratings") > 1))
        .select("user", F.col("stance").alias("bonded"), "raters", others.alias("others"))
        .where(F.col("others")[0] != _NO_STANCE)
    )
