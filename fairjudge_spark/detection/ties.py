"""Products that share far more raters than chance allows, and the ratings that tie them.

A *stance* is a product with a side, for or against. Two stances have a *bond* if improbably many
accounts take both. A rating's *tie* adds up the bonds from its product to its author's other
stances. Sixty accounts that each take half of a list look ordinary two by two, but every pair of
products on the list shares fifteen raters.

An account's ratings are paired only with their nearest in popularity, so the pairs are at most a
fixed number times the ratings, whoever rates whatever. Bonded products are alike in popularity, and
stay neighbours in every list that holds them.
"""

from __future__ import annotations

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.likelihood import poisson_evidence
from fairjudge_spark.detection.pairs import FEWEST_RATERS, Pairs, stance
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.sql import broadcast_if_few

PAIRS_FOR_TIES = 12  # Each way, among the ratings of bonded products alone.
_LEAST_LIFT = 3  # Times what chance would give. Shared taste alone seldom goes further.
_TASTE_LIFT = 1.5  # The evidence is for more than this, not for more than chance.
_LEAST_EVIDENCE = 12  # Nats: millions of pairs are tried.
_FIRM_EVIDENCE = 30  # Beyond this many nats, a bond gains weight only slowly.
_FULLEST_OVERLAP = 0.9


def ties(context: DataFrame, pairs: Pairs, workspace: Workspace) -> DataFrame:
    """The tied ratings: `user, product, score, popularity, score_sum, square_sum`, and:

    tie      from any bond of the product, whichever side the author took on it
    own_tie  from the bonds of the side that the author took, and `own_bonds`, their number
    shared   the mean number of raters that those bonds have
    """
    ratings = context.withColumn("stance", stance())
    bonds = broadcast_if_few(workspace.materialize(_bonds(*pairs)))
    by_popularity = Window.partitionBy("user").orderBy("popularity", "product")
    nearby = F.collect_list("stance").over(
        by_popularity.rowsBetween(-PAIRS_FOR_TIES, PAIRS_FOR_TIES)
    )
    kept = ("user", "product", "score", "popularity", "score_sum", "square_sum")
    held = (
        ratings.join(bonds, "product", "left_semi")
        .withColumn("nearby", nearby)
        .select(*kept, "stance", "user_ratings", F.explode("nearby").alias("other"))
        .join(bonds, ["product", "other"], "inner")
    )
    # Whoever rates a great deal holds most stances by chance.
    by_chance = -F.expm1(-(F.col("user_ratings") - 1) * F.col("other_draw"))
    tie = F.col("weight") * F.greatest(F.log(F.col("overlap") / by_chance), F.lit(0.0))
    is_own = F.col("stance") == F.col("bonded")
    return held.groupBy(*kept).agg(
        F.sum(tie).alias("tie"),
        F.sum(F.when(is_own, tie).otherwise(0.0)).alias("own_tie"),
        F.count_if(is_own).alias("own_bonds"),
        F.avg("shared").alias("shared"),
    )


def _bonds(counted: DataFrame, shared_raters: DataFrame) -> DataFrame:
    """Each bond twice: from the stance `bonded`, which is on `product`, to the stance `other`."""
    # The number of ordered pairs of ratings with one author.
    has_enough = F.col("raters") >= FEWEST_RATERS
    pairings, enough = counted.agg(F.sum("pairings"), F.count_if(has_enough)).collect()[0]
    pairings = max(pairings, 1.0)
    draw = (F.col("pairings") / pairings).alias("draw")
    stances = broadcast_if_few(
        counted.where(has_enough).select("stance", F.struct("product", "raters", draw)), enough
    )
    shared = F.col("shared")
    pairs = shared_raters.join(stances.toDF("bonded", "one"), "bonded", "inner").join(
        stances.toDF("other", "two"), "other", "inner"
    )
    one, two = F.col("one"), F.col("two")
    expected = one["draw"] * two["draw"] * pairings
    is_bond = (shared >= _LEAST_LIFT * expected) & (
        poisson_evidence(shared, _TASTE_LIFT * expected) > _LEAST_EVIDENCE
    )
    cosine = shared / F.sqrt(one["raters"] * two["raters"])
    weight = F.sqrt(cosine) * F.log1p(poisson_evidence(shared, expected) / _FIRM_EVIDENCE)
    overlap = F.least(shared / F.least(one["raters"], two["raters"]), F.lit(_FULLEST_OVERLAP))

    def directed(start: str, end: str, of_start: Column, of_end: Column) -> Column:
        return F.struct(
            of_start["product"].alias("product"),
            F.col(start).alias("bonded"),
            F.col(end).alias("other"),
            of_end["draw"].alias("other_draw"),
        )

    ends = F.array(directed("bonded", "other", one, two), directed("other", "bonded", two, one))
    return pairs.where(is_bond).select(
        F.inline(ends), "shared", weight.alias("weight"), overlap.alias("overlap")
    )
