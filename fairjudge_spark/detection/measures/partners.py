"""Products that share far more raters than chance allows, and the accounts that they share.

Two sides (see `pairs`) are *partners* if improbably many accounts take both. Sixty accounts that
each take half of a list look ordinary two by two, but every pair of products on the list shares
fifteen raters.

An account's ratings are paired only with their nearest in popularity. Partners are alike in
popularity, and stay neighbours in every list that holds them.
"""

from __future__ import annotations

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.context import Context
from fairjudge_spark.detection.measures.likelihood import passing, poisson_column
from fairjudge_spark.detection.measures.pairs import product_side, shared_raters
from fairjudge_spark.detection.scoring import NOTABLE, SMALLEST_GROUP
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.ranking import with_rank
from fairjudge_spark.runtime.sql import broadcast_if_few
from fairjudge_spark.schema import KEYS

NEIGHBOURS = 12  # Each way, among an account's ratings of products that have partners.
_LEAST_LIFT = 3  # Times what chance would give. Shared taste alone often gives half of this.
_LEAST_EVIDENCE = 8  # Nats, for more than shared taste.
_FULLEST_OVERLAP = 0.9


def listed(context: Context, workspace: Workspace) -> DataFrame | None:
    """A row for each side with partners, and each account that rated its product and a partner.

    Which side the account took plays no part in this, so its scores can be tested afterwards.

    group, is_praise    the side, and whether it is for the product
    is_own              whether the account took that side
    weight              from 0 to 1: how much likelier its partners are on the list than by chance
    partners, agreeing  how many of them it rated, and how many on the partner's own side
    alike               the `product_key, level` of its ratings of partners in the same direction
    by_chance           the share of those partners' common raters that chance explains
    """
    partners = _partners(context, workspace)
    if partners is None or not (count := partners.count()):
        return None
    places = partners.groupBy("product_key").agg(F.min("rank").alias("place"))
    by_popularity = Window.partitionBy("user_key").orderBy("popularity", "place")
    nearby = F.collect_list(F.expr("struct(product_key, level, score > 0 AS is_praise)")).over(
        by_popularity.rowsBetween(-NEIGHBOURS, NEIGHBOURS)
    )
    held = (
        context.by_author.where(F.col("user_ratings") > 1)
        .join(broadcast_if_few(places, count), "product_key", "inner")
        .withColumn("nearby", nearby)
        .select(*KEYS, "score", "level", "user_ratings", F.explode("nearby").alias("other"))
        .withColumn("partner", F.col("other.product_key"))
        .join(broadcast_if_few(partners, count), ["product_key", "partner"], "inner")
    )
    # Whoever rates a great deal rates most partners by chance, and anybody rates one of many.
    by_chance = -F.expm1(-(F.col("user_ratings") - 1) * F.col("draw"))
    total = F.sum(F.greatest(F.log(F.col("overlap") / by_chance), F.lit(0.0)))
    evidence = F.greatest(total - F.log(F.max("all_partners")), F.lit(0.0))
    is_own = ((F.col("score") > 0) == F.col("is_praise")).alias("is_own")
    alike = "if(is_praise = partner_is_praise, struct(other.product_key, other.level), NULL)"
    summed = held.groupBy(*KEYS, "level", "user_ratings", "group", "is_praise", is_own).agg(
        passing(evidence, NOTABLE, steepness=3).alias("weight"),
        F.count("*").alias("partners"),
        F.count_if(F.expr("other.is_praise = partner_is_praise")).alias("agreeing"),
        F.collect_list(F.expr(alike)).alias("alike"),
        (F.sum("expected") / F.sum("shared")).alias("by_chance"),
    )
    return workspace.materialize(summed.where("weight > 0"))


def _partners(context: Context, workspace: Workspace) -> DataFrame | None:
    """A row for each side, as `group`, and each `partner` product."""
    ratings, rows = context.by_author.withColumn("side", product_side()), context.totals.ratings
    counted = workspace.materialize(
        ratings.groupBy("side").agg(
            F.max("product_key").alias("product_key"),
            F.max(F.col("score") > 0).alias("is_praise"),
            F.max("popularity").alias("popularity"),
            F.count("*").alias("raters"),
            F.sum(F.col("user_ratings") - 1.0).alias("pairings"),
            F.sum(F.hash("user_ratings", "score")).alias("of_raters"),
            F.sum(F.hash("second")).alias("of_times"),
        )
    )
    # The number of ordered pairs of ratings with one author.
    has_enough = F.col("raters") >= SMALLEST_GROUP
    pairings, enough = counted.agg(F.sum("pairings"), F.count_if(has_enough)).collect()[0]
    if not (pairings and enough):
        return None
    # The ids come last: they decide only between sides that nothing else tells apart.
    order = list(map(F.col, ("raters", "of_raters", "of_times", "side")))
    numbered = with_rank(counted.where(has_enough), order, enough, workspace)
    sides = broadcast_if_few(workspace.materialize(numbered.drop("of_raters", "of_times")), enough)
    taken = ratings.where(F.col("user_ratings") > 1).join(sides, "side", "inner")
    pairs = shared_raters(taken.select("user_key", F.col("rank").alias("number")), rows, workspace)

    described = sides.select("rank", F.struct("*"))
    for end in ("one", "two"):
        pairs = pairs.join(described.toDF(end, f"of_{end}"), end, "inner")
    shared, one, two = F.col("shared"), F.col("of_one"), F.col("of_two")
    expected = one["pairings"] * two["pairings"] / pairings
    are_partners = (shared >= _LEAST_LIFT * expected) & (
        poisson_column(shared, _LEAST_LIFT / 2 * expected) > _LEAST_EVIDENCE
    )
    overlap = F.least(shared / F.least(one["raters"], two["raters"]), F.lit(_FULLEST_OVERLAP))

    def directed(start: Column, end: Column) -> Column:
        draw = end["pairings"] / pairings * end["popularity"] / end["raters"]  # On either side.
        return F.struct(
            *(start[name].alias(name) for name in ("product_key", "is_praise", "rank")),
            start["side"].alias("group"),
            end["product_key"].alias("partner"),
            end["is_praise"].alias("partner_is_praise"),
            draw.alias("draw"),
        )

    ends = F.array(directed(one, two), directed(two, one))
    measures = "shared", expected.alias("expected"), overlap.alias("overlap")
    found = pairs.where(are_partners).select(F.inline(ends), *measures)
    strongest = Window.partitionBy("group", "partner").orderBy(
        F.desc("shared"), "partner_is_praise"
    )
    found = found.withColumn("place", F.row_number().over(strongest)).where("place = 1")
    all_partners = F.count("*").over(Window.partitionBy("group"))
    return workspace.materialize(found.drop("place").withColumn("all_partners", all_partners))
