"""The paper's three ground-truth rules. Each gives `user, label`, with +1 for fair."""

from __future__ import annotations

import logging

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError, Option, excerpt
from fairjudge_spark.ingest.columns import USER, ColumnFinder, Role
from fairjudge_spark.ingest.roles import fault_of, id_of, number_of
from fairjudge_spark.ingest.sources import Source
from fairjudge_spark.ingest.table import Table

log = logging.getLogger(__name__)

VOTE_ROLES = (
    USER,
    Role(
        "helpful",
        ("helpfulvotes helpfulnessnumerator helpful upvotes",),
        option=Option("helpful_col"),
    ),
    Role("votes", ("totalvotes helpfulnessdenominator votes total",), option=Option("votes_col")),
)
_ROUNDING = 1e-9


def by_founder(
    ratings: DataFrame, founder: str, strong: float, margin: int, both_ways: bool
) -> DataFrame:
    """The founder and those whom the founder rated highly are trusted, and they judge the rest."""
    edges = ratings.selectExpr("string(user) AS judge", "string(product) AS user", "score")
    is_praise, is_blame = (sign * F.col("score") >= strong - _ROUNDING for sign in (1, -1))
    own = edges.where(F.col("judge") == founder)
    if own.isEmpty():
        raise InputError(f"The founder {excerpt(founder)} rated nobody. Check --founder.")
    trusted = own.where(is_praise).select("user").union(own.select("judge")).distinct()
    balances = (
        edges.join(trusted.withColumnRenamed("user", "judge"), "judge", "left_semi")
        .groupBy("user")
        .agg((F.count_if(is_praise) - F.count_if(is_blame)).alias("balance"))
    )
    balance, is_trusted = F.col("balance"), F.col("is_trusted").isNotNull()
    everyone = balances.join(trusted.withColumn("is_trusted", F.lit(True)), "user", "full")
    is_fair = (balance >= margin) if both_ways else is_trusted
    return _labelled(everyone, is_fair | (F.col("user") == founder), balance <= -margin)


def by_trust(ratings: DataFrame, threshold: float) -> DataFrame:
    """In a network of users who rate users, the sum of the scores that each received."""
    totals = ratings.groupBy(F.col("product").alias("user")).agg(F.sum("score").alias("total"))
    return _labelled(totals, *(sign * F.col("total") >= threshold - _ROUNDING for sign in (1, -1)))


def by_helpfulness(
    source: Source,
    finder: ColumnFinder,
    fewest_votes: int,
    fair_share: float,
    unfair_share: float,
    max_rejects: float,
) -> DataFrame:
    if not 0 <= unfair_share < fair_share <= 1:
        raise InputError("--unfair-share must be below --fair-share, and both from 0 to 1.")
    votes = source.rows(lambda table: _votes(table, finder))
    rows, unsound, example = votes.selectExpr(
        "count(*)", "count_if(NOT is_sound)", "min(if(is_sound, NULL, left(row, 200)))"
    ).collect()[0]
    if unsound > max_rejects * rows:
        raise InputError(
            f"{unsound:,} of {rows:,} rows are unusable, such as {excerpt(example)}. Each needs a "
            "user, helpful votes, and total votes that are no fewer. Check --helpful-col and "
            "--votes-col, or raise --max-rejects."
        )
    if unsound:
        log.warning("Left out %s unusable rows, such as %s.", f"{unsound:,}", excerpt(example))
    votes = votes.where("is_sound")
    totals = votes.groupBy("user").agg(*(F.sum(name).alias(name) for name in ("helpful", "votes")))
    share = F.try_divide("helpful", "votes")
    voted_on = totals.where(F.col("votes") >= fewest_votes)
    return _labelled(voted_on, share >= fair_share, share <= unfair_share)


def _votes(table: Table, finder: ColumnFinder) -> DataFrame:
    found = finder.find(table.names, table.has_header)
    user = id_of(table, str(found["user"]))
    helpful, votes = (number_of(table, str(found[name])) for name in ("helpful", "votes"))
    is_sound = fault_of(table, found).isNull() & user.isNotNull() & helpful.between(0, votes)
    return table.frame.select(
        user.alias("user"),
        helpful.alias("helpful"),
        votes.alias("votes"),
        F.coalesce(is_sound, F.lit(False)).alias("is_sound"),
        table.as_it_came.alias("row"),
    )


def _labelled(users: DataFrame, is_fair: Column, is_unfair: Column) -> DataFrame:
    label = F.when(is_fair, 1).when(is_unfair, -1)
    return users.select("user", label.alias("label")).where("label IS NOT NULL")
