"""Pairs of accounts that act together. An account's `id` here is a hash of its own."""

from __future__ import annotations

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.context import CROWD_SECONDS, FAR, in_context
from fairjudge_spark.solver.scored import Scored

FEWEST_SHARED = 3
_LEAST_OVERLAP = 0.2  # Of two accounts' pushes; the very active share a few by chance.
_NEIGHBOURS = 20  # A push is paired with this many after it, however popular the product.
# Only the riskiest count, because honest users also gang up on a scammer and praise their friends.
_PUSHING_SHARE, _PRAISING_SHARE = 0.2, 0.05
_COLUMNS = ("id", "user", "product", "side", "time")


def vertex(account: str) -> str:
    return f"xxhash64(string({account}))"


def _riskiest(scored: Scored, count: float) -> DataFrame:
    return scored.users.where(F.col("rank") <= count).select("user")


def pushes_of(scored: Scored, users: int) -> DataFrame:
    """Extreme ratings against the consensus, or in a crowd, by accounts that gave several."""
    suspects = _riskiest(scored, _PUSHING_SHARE * users)
    return (
        in_context(scored.ratings.select("user", "product", "score", "time"))
        .where(f"side != 0 AND (in_crowd OR side * dissent >= {FAR})")
        .join(suspects, "user", "left_semi")
        .selectExpr("*", f"{vertex('user')} AS id", "count(*) OVER (PARTITION BY user) AS pushes")
        .where(f"pushes >= {FEWEST_SHARED}")
        .select(*_COLUMNS, "pushes")
    )


def lockstep_links(pushes: DataFrame) -> DataFrame:
    """`src, dst`: they pushed several products the same way, each time within two days."""
    following = (
        "OVER (PARTITION BY product, side ORDER BY time, id "
        f"ROWS BETWEEN 1 FOLLOWING AND {_NEIGHBOURS} FOLLOWING)"
    )
    apart = "unix_seconds(other.time) - unix_seconds(time)"
    pairs = (
        pushes.selectExpr("*", f"collect_list(struct(id, time, pushes)) {following} AS others")
        .selectExpr("id", "time", "pushes", "explode(others) AS other")
        .where(f"coalesce({apart} <= {CROWD_SECONDS}, other.time IS NULL)")
        .selectExpr(
            "least(id, other.id) AS src",
            "greatest(id, other.id) AS dst",
            "pushes + other.pushes AS both",
        )
    )
    shared = F.col("count")
    is_link = (shared >= FEWEST_SHARED) & (shared >= _LEAST_OVERLAP * (F.col("both") - shared))
    return pairs.groupBy("src", "dst", "both").count().where(is_link).select("src", "dst")


def praise_among_suspects(scored: Scored, users: int) -> DataFrame:
    """Where raters are also rated: the positive ratings that suspects gave one another."""
    ids = _riskiest(scored, _PRAISING_SHARE * users).selectExpr(f"{vertex('user')} AS id")
    praise = scored.ratings.where("score > 0").selectExpr(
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
