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
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.sql import broadcast_if_few

PAIRS_FOR_BONDS = 6  # With each rating. Counting all pairs finds no more crews on dense sites.
PAIRS_FOR_TIES = 12  # Each way, among the ratings of bonded products alone.
_FEWEST_RATERS, _FEWEST_SHARED = 6, 3
_LEAST_LIFT = 3  # Times what chance would give. Shared taste alone seldom goes further.
_TASTE_LIFT = 1.5  # The evidence is for more than this, not for more than chance.
_LEAST_EVIDENCE = 12  # Nats: millions of pairs are tried.
_FIRM_EVIDENCE = 30  # Beyond this many nats, a bond gains weight only slowly.
_FULLEST_OVERLAP = 0.9
_RATERS_IN_A_LIST = 50_000  # A stance with more has its pairs counted in several lists.
_NO_STANCE = 0


def ties(context: DataFrame, workspace: Workspace) -> DataFrame:
    """The tied ratings: `user, product, score, popularity, score_sum, square_sum`, and:

    tie      from any bond of the product, whichever side the author took on it
    own_tie  from the bonds of the side that the author took, and `own_bonds`, their number
    shared   the mean number of raters that those bonds have
    """
    ratings = context.withColumn("stance", F.xxhash64("product", F.col("score") > 0))
    bonds = broadcast_if_few(workspace.materialize(_bonds(ratings, workspace)))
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
            F.max(F.when(lists == 1, _FEWEST_SHARED - 1).otherwise(0)).alias("skip"),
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
        .where(F.col("shared") >= _FEWEST_SHARED)
    )


def with_following_stances(ratings: DataFrame) -> DataFrame:
    """`user, bonded, raters, others`: a stance, and its author's next PAIRS_FOR_BONDS."""
    raters = F.when(F.col("score") > 0, F.col("positives")).otherwise(
        F.col("popularity") - F.col("positives")
    )
    in_order = Window.partitionBy("user").orderBy("raters", "stance")
    following = (F.lead("stance", step + 1).over(in_order) for step in range(PAIRS_FOR_BONDS))
    # A list that cannot hold nulls is sorted as plain numbers.
    others = F.array(*(F.coalesce(stance, F.lit(_NO_STANCE)) for stance in following))
    return (
        ratings.withColumn("raters", raters)
        .where((F.col("raters") >= _FEWEST_RATERS) & (F.col("user_ratings") > 1))
        .select("user", F.col("stance").alias("bonded"), "raters", others.alias("others"))
        .where(F.col("others")[0] != _NO_STANCE)
    )


def _bonds(ratings: DataFrame, workspace: Workspace) -> DataFrame:
    """Each bond twice: from the stance `bonded`, which is on `product`, to the stance `other`."""
    counted = workspace.materialize(
        ratings.groupBy("stance").agg(
            F.max("product").alias("product"),
            F.count("*").alias("raters"),
            F.sum(F.col("user_ratings") - 1.0).alias("pairings"),
        )
    )
    # The number of ordered pairs of ratings with one author.
    has_enough = F.col("raters") >= _FEWEST_RATERS
    pairings, enough = counted.agg(F.sum("pairings"), F.count_if(has_enough)).collect()[0]
    pairings = max(pairings, 1.0)
    draw = (F.col("pairings") / pairings).alias("draw")
    stances = broadcast_if_few(
        counted.where(has_enough).select("stance", F.struct("product", "raters", draw)), enough
    )
    shared = F.col("shared")
    pairs = (
        shared_raters(ratings)
        .join(stances.toDF("bonded", "one"), "bonded", "inner")
        .join(stances.toDF("other", "two"), "other", "inner")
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
