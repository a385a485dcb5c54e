"""Products that show one set of reviews, as a shop's sizes and colours do. They are a *family*.

Each copy would count as fresh evidence: one angry review under eight variants is eight dissents,
and its author is in a crew with everyone else who reviewed the thing.

Ratings with one author, score and time are copies. A product joins another's family if nearly all
its ratings are copies of that one's. Each rating is compared with one other, so the cost is linear:
that of the nearest product in popularity, because people also rate unrelated things in one day.

Real variants share their honest reviews too. Forty accounts that each praise 600 products at one
instant also make copies, but those products' own reviews then far outnumber the forty.
"""

from __future__ import annotations

from pyspark.sql import Column, DataFrame, Window, WindowSpec
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.calendar import DAY, QUARTER_HOUR
from fairjudge_spark.runtime.lineage import Workspace

_FEWEST_COPIES, _COPIED_SHARE = 5, 0.8
# A crew can rate several targets, and a best seller, on one day. It is soon over, and a small part
# of the best seller's ratings.
_LASTING, _SHARE_OF_THE_ORIGINAL = 90 * DAY, 0.5


def fingerprint() -> Column:
    """An aggregate of a product's ratings that is the same for an exact copy. No id is in it."""
    return F.sum(F.hash("score", "time")).alias("fingerprint")


def order_of_copies() -> list[Column]:
    """Among an author's ratings of one time, it puts each copy straight after its original.

    Without a time, only a product with the same fingerprint can hold the original.
    """
    untimed = F.when(F.isnull("time"), F.col("fingerprint"))
    return [
        untimed,
        F.col("score"),
        F.desc("popularity"),
        *map(F.col, ("fingerprint", "product_key")),
    ]


def original(in_order: WindowSpec) -> list[Column]:
    """The key and the popularity of the product that a rating is a copy from, or nulls."""

    def repeats(name: str) -> Column:
        return F.col(name).eqNullSafe(F.lag(name).over(in_order))

    is_copy = (
        repeats("score")
        & repeats("second")
        & (F.col("second").isNotNull() | repeats("fingerprint"))
    )
    return [
        F.when(is_copy & (F.col("popularity") > 1), F.lag(name).over(in_order)).alias(alias)
        for name, alias in (("product_key", "original"), ("popularity", "original_popularity"))
    ]


def copying(by_author: DataFrame, workspace: Workspace) -> DataFrame | None:
    """`product_key, family_key`, for each product that copies another, if there is any."""
    copies, popularity, of_original = map(F.col, ("copies", "popularity", "original_popularity"))
    second, span = F.col("second"), F.col("span")
    pairs = (
        by_author.dropna(subset="original")
        .groupBy("product_key", "popularity", "original", "original_popularity")
        .agg(
            F.count("*").alias("copies"),
            (F.max(second) - F.min(second)).alias("span"),
            F.bool_or(second % QUARTER_HOUR != 0).alias("is_exact"),
            ((F.min("score") <= 0) & (F.max("score") > 0)).alias("is_mixed"),
        )
    )
    is_twin = (copies == of_original) & (span > 0)
    is_most = (copies >= _FEWEST_COPIES) & (copies >= _COPIED_SHARE * popularity)
    is_much = copies >= _SHARE_OF_THE_ORIGINAL * of_original
    is_no_crew = (span >= _LASTING) | (is_much & (F.col("is_mixed") | F.col("is_exact")))
    pairs = workspace.materialize(pairs.where(is_twin | (is_most & is_no_crew)))
    if pairs.isEmpty():
        return None
    members = whole_families(pairs.selectExpr("product_key", "original AS family_key"), workspace)
    family = Window.partitionBy("family_key")
    shared, unshared = F.max(copies).over(family), F.sum(popularity - copies).over(family)
    tested = members.join(pairs, "product_key", "inner").select(
        *members.columns, (shared >= _COPIED_SHARE * (shared + unshared)).alias("is_real")
    )
    real = workspace.materialize(tested.where("is_real").drop("is_real"))
    return None if real.isEmpty() else real


def named(families: DataFrame) -> DataFrame:
    """The same, from the site's own `product_key, family`. The least key stands for the others."""
    head = F.min("product_key").over(Window.partitionBy("family")).alias("family_key")
    return families.select("product_key", head).where("product_key != family_key")


def whole_families(members: DataFrame, workspace: Workspace) -> DataFrame:
    """Follow each copy to the first original, and give that a row of its own.

    A round halves every chain. There is no loop, because a copy is never the more popular.
    """
    while True:
        followed = members.join(members.toDF("family_key", "further"), "family_key", "left")
        if followed.dropna(subset="further").isEmpty():
            heads = members.selectExpr("family_key AS product_key", "family_key").distinct()
            return workspace.materialize(members.union(heads))
        family = F.coalesce("further", "family_key").alias("family_key")
        members = workspace.materialize(followed.select("product_key", family))


def of_families(rows: DataFrame, members: DataFrame | None) -> DataFrame:
    """With the family's key in place of each member's `product_key`."""
    if members is None:
        return rows
    key = F.coalesce("family_key", "product_key")
    return (
        rows.join(members, "product_key", "left").withColumn("product_key", key).drop("family_key")
    )


def as_families(ratings: DataFrame, members: DataFrame) -> DataFrame:
    """Each family as one product, with each author's last rating of it."""
    joined = ratings.join(members, "product_key", "left")
    rest = [name for name in ratings.columns if name not in ("user_key", "product_key")]
    last = F.max(F.struct("time", *(name for name in rest if name != "time"))).alias("last")
    merged = (
        joined.dropna(subset="family_key")
        .groupBy("user_key", F.col("family_key").alias("product_key"))
        .agg(last)
        .select("user_key", "product_key", "last.*")
    )
    return joined.where(F.col("family_key").isNull()).drop("family_key").unionByName(merged)
