"""Pairs of accounts that act together. An account's `id` here is a hash of its own."""

from __future__ import annotations

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.calendar import DAY
from fairjudge_spark.detection.measures.context import EXTREME, FAR
from fairjudge_spark.detection.scoring import SUSPECT
from fairjudge_spark.legacy.context import in_context
from fairjudge_spark.result import Result

_FEWEST_SHARED, _FEWEST_SUSPECT = 3, 2  # Pushes that link two accounts.
_TOGETHER_SECONDS = 2 * DAY
_LEAST_OVERLAP = 0.2  # Of two accounts' pushes; the very active share a few by chance.
_NEIGHBOURS = 20  # A push is paired with this many after it, however popular the product.
# Only the riskiest count, because honest users also gang up on a scammer and praise their friends.
_PUSHING_SHARE, _PRAISING_SHARE = 0.2, 0.05
_COLUMNS = ("id", "user", "product", "side", "time")


def vertex(account: str) -> str:
    return f"xxhash64(string({account}))"


def pushes_of(result: Result, users: int) -> DataFrame:
    """Suspect ratings, and the riskiest accounts' extreme ratings against the consensus."""
    score, product = F.col("score"), Window.partitionBy("product")
    if "suspicion" not in result.ratings.columns:  # In the first release, crowds stand in for it.
        ratings = in_context(result.ratings).withColumn("is_suspect", F.lit(False))
        is_joint = F.col("in_crowd")
    else:
        dissent = score - F.try_divide(
            F.sum(score).over(product) - score, F.count("*").over(product) - 1
        )
        is_suspect = F.col("suspicion") >= SUSPECT
        ratings = result.ratings.withColumns({"dissent": dissent, "is_suspect": is_suspect})
        is_joint = F.col("is_suspect")
    is_far = (F.abs(score) >= EXTREME) & (F.signum(score) * F.col("dissent") >= FAR)
    is_risky = (F.col("rank") <= _PUSHING_SHARE * users) | (F.col("risk") >= SUSPECT)
    return (
        ratings.where(is_joint | is_far)
        .join(result.users.where(is_risky), "user", "left_semi")
        .withColumns(
            {
                "id": F.expr(vertex("user")),
                "side": F.when(score > 0, 1).otherwise(-1),
                "pushes": F.count("*").over(Window.partitionBy("user")),
            }
        )
        .where(F.col("pushes") >= _FEWEST_SUSPECT)
        .select(*_COLUMNS, "pushes", "is_suspect")
    )


def lockstep_links(pushes: DataFrame) -> DataFrame:
    """`src, dst`: they pushed several products the same way.

    Two suspect ratings are paired whenever they were given. In the order of their authors' ids, two
    members of a crew are neighbours on every target. Any other two pushes must be close in time.
    """
    other = F.col("other")
    are_suspect = F.col("is_suspect") & other["is_suspect"]
    apart = F.unix_seconds(other["time"]) - F.unix_seconds("time")
    are_close = F.coalesce(apart <= _TOGETHER_SECONDS, other["time"].isNull())
    at_any_time = _with_following(pushes.where("is_suspect"), "id")
    together = _with_following(pushes, "time", "id").where(are_close & ~are_suspect)
    pairs = (
        at_any_time.union(together)
        .groupBy(
            F.least("id", other["id"]).alias("src"),
            F.greatest("id", other["id"]).alias("dst"),
            (F.col("pushes") + other["pushes"]).alias("both"),
        )
        .agg(F.count("*").alias("shared"), F.count_if(are_suspect).alias("suspect"))
    )
    shared = F.col("shared")
    are_several = (shared >= _FEWEST_SHARED) | (F.col("suspect") >= _FEWEST_SUSPECT)
    are_most = shared >= _LEAST_OVERLAP * (F.col("both") - shared)
    return pairs.where(are_several & are_most).select("src", "dst")


def _with_following(pushes: DataFrame, *order: str) -> DataFrame:
    """A row for each `other` push that soon follows on the same product and side."""
    following = Window.partitionBy("product", "side").orderBy(*order).rowsBetween(1, _NEIGHBOURS)
    others = F.collect_list(F.struct("id", "time", "pushes", "is_suspect")).over(following)
    listed = pushes.withColumn("others", others)
    return listed.select("id", "time", "pushes", "is_suspect", F.explode("others").alias("other"))


def sharing_links(shared: DataFrame) -> DataFrame:
    """`src, dst`, from `user, link`: each account with the next few on its link."""
    following = Window.partitionBy("link").orderBy("src").rowsBetween(1, _NEIGHBOURS)
    ids = shared.selectExpr("link", f"{vertex('user')} AS src")
    listed = ids.withColumn("others", F.collect_list("src").over(following))
    return listed.select("src", F.explode("others").alias("dst"))


def suspect_ratings_of(users: DataFrame, result: Result) -> DataFrame:
    theirs = result.ratings.where(F.col("suspicion") >= SUSPECT).join(users, "user", "left_semi")
    ends = {"id": F.expr(vertex("user")), "side": F.expr("if(score > 0, 1, -1)")}
    return theirs.withColumns(ends).select(*_COLUMNS)


def praise_among_suspects(result: Result, users: int) -> DataFrame:
    """Where raters are also rated: the positive ratings that suspects gave one another."""
    riskiest = result.users.where(F.col("rank") <= _PRAISING_SHARE * users)
    ids = riskiest.selectExpr(f"{vertex('user')} AS id")
    praise = result.ratings.where("score > 0").selectExpr(
        "*", f"{vertex('user')} AS id", f"{vertex('product')} AS praised", "1 AS side"
    )
    return (
        praise.where("id != praised")
        .join(ids, "id", "left_semi")
        .join(ids.withColumnRenamed("id", "praised"), "praised", "left_semi")
        .select(*_COLUMNS)
    )


def praise_links(praise: DataFrame) -> DataFrame:
    ends = f"id, {vertex('product')}"
    return praise.selectExpr(f"least({ends}) AS src", f"greatest({ends}) AS dst")
