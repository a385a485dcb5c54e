"""Products that share far more raters than chance allows, and the ratings that tie them.

Two stances (see `pairs`) have a *bond* if improbably many
accounts take both. A rating's *tie* adds up the bonds from its product to its author's other
stances. Sixty accounts that each take half of a list look ordinary two by two, but every pair of
products on the list shares fifteen raters.

An account's ratings are paired only with their nearest in popularity. Bonded products are alike in
popularity, and stay neighbours in every list that holds them.
"""

from __future__ import annotations

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.context import Context
from fairjudge_spark.detection.measures.likelihood import poisson_evidence
from fairjudge_spark.detection.measures.pairs import shared_raters, stance
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.ranking import with_rank
from fairjudge_spark.runtime.sql import broadcast_if_few
from fairjudge_spark.schema import KEYS

_FEWEST_RATERS = 6  # Of a stance that may have a bond.
PAIRS_FOR_TIES = 12  # Each way, among the ratings of bonded products alone.
_LEAST_LIFT = 3  # Times what chance would give. Shared taste alone seldom goes further.
_TASTE_LIFT = 1.5  # The evidence is for more than this, not for more than chance.
_LEAST_EVIDENCE = 12  # Nats: millions of pairs are tried.
_FIRM_EVIDENCE = 30  # Beyond this many nats, a bond gains weight only slowly.
_FULLEST_OVERLAP = 0.9


def ties(context: Context, workspace: Workspace) -> DataFrame | None:
    """Any tied ratings: their keys and `score`, their product's counts and sums, and:

    tie      from any bond of the product, whichever side the author took on it
    own_tie  from the bonds of the side that the author took, and `own_bonds`, their number
    shared   the mean number of raters that those bonds have
    """
    ratings = context.ratings.withColumn("stance", stance())
    bonds = _bonds(context, workspace)
    if bonds is None or not (count := bonds.count()):
        return None
    bonded = broadcast_if_few(bonds.groupBy("product_key").agg(F.min("rank").alias("place")), count)
    by_popularity = Window.partitionBy("user_key").orderBy("popularity", "place")
    nearby = F.collect_list("stance").over(
        by_popularity.rowsBetween(-PAIRS_FOR_TIES, PAIRS_FOR_TIES)
    )
    kept = (*KEYS, "score", "popularity", "praises", "score_sum", "square_sum")
    held = (
        ratings.join(bonded, "product_key", "inner")
        .withColumn("nearby", nearby)
        .select(*kept, "stance", "user_ratings", F.explode("nearby").alias("other"))
        .join(broadcast_if_few(bonds, count), ["product_key", "other"], "inner")
    )
    # Whoever rates a great deal holds most stances by chance.
    by_chance = -F.expm1(-(F.col("user_ratings") - 1) * F.col("other_draw"))
    tie = F.col("weight") * F.greatest(F.log(F.col("overlap") / by_chance), F.lit(0.0))
    is_own = F.col("stance") == F.col("bonded")
    summed = held.groupBy(*kept).agg(
        F.sum(tie).alias("tie"),
        F.sum(F.when(is_own, tie).otherwise(0.0)).alias("own_tie"),
        F.count_if(is_own).alias("own_bonds"),
        F.avg("shared").alias("shared"),
    )
    return workspace.materialize(summed)


def _bonds(context: Context, workspace: Workspace) -> DataFrame | None:
    """Each bond twice: from the stance `bonded`, on `product_key`, to the stance `other`."""
    ratings, rows = context.by_author.withColumn("stance", stance()), context.totals.ratings
    counted = workspace.materialize(
        ratings.groupBy("stance").agg(
            F.max("product_key").alias("product_key"),
            F.count("*").alias("raters"),
            F.sum(F.col("user_ratings") - 1.0).alias("pairings"),
            F.sum(F.hash("user_ratings", "score")).alias("of_raters"),
            F.sum(F.hash("second")).alias("of_times"),
        )
    )
    # The number of ordered pairs of ratings with one author.
    has_enough = F.col("raters") >= _FEWEST_RATERS
    pairings, enough = counted.agg(F.sum("pairings"), F.count_if(has_enough)).collect()[0]
    if not (pairings and enough):
        return None
    # The ids come last: they decide only between stances that nothing else tells apart.
    order = list(map(F.col, ("raters", "of_raters", "of_times", "stance")))
    numbered = with_rank(counted.where(has_enough), order, enough, workspace)
    stances = broadcast_if_few(
        workspace.materialize(numbered.drop("of_raters", "of_times")), enough
    )
    taken = ratings.where(F.col("user_ratings") > 1).join(stances, "stance", "inner")
    pairs = shared_raters(taken.select("user_key", F.col("rank").alias("number")), rows, workspace)

    draw = (F.col("pairings") / pairings).alias("draw")
    described = stances.select("rank", F.struct("stance", "product_key", "rank", "raters", draw))
    for end in ("one", "two"):
        pairs = pairs.join(described.toDF(end, f"of_{end}"), end, "inner")
    shared = F.col("shared")
    one, two = F.col("of_one"), F.col("of_two")
    expected = one["draw"] * two["draw"] * pairings
    is_bond = (shared >= _LEAST_LIFT * expected) & (
        poisson_evidence(shared, _TASTE_LIFT * expected) > _LEAST_EVIDENCE
    )
    cosine = shared / F.sqrt(one["raters"] * two["raters"])
    weight = F.sqrt(cosine) * F.log1p(poisson_evidence(shared, expected) / _FIRM_EVIDENCE)
    overlap = F.least(shared / F.least(one["raters"], two["raters"]), F.lit(_FULLEST_OVERLAP))

    def directed(start: Column, end: Column) -> Column:
        return F.struct(
            start["product_key"].alias("product_key"),
            start["stance"].alias("bonded"),
            start["rank"].alias("rank"),
            end["stance"].alias("other"),
            end["draw"].alias("other_draw"),
        )

    ends = F.array(directed(one, two), directed(two, one))
    measures = "shared", weight.alias("weight"), overlap.alias("overlap")
    return workspace.materialize(pairs.where(is_bond).select(F.inline(ends), *measures))
