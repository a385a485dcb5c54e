"""The accounts that a report shows outside its cases, and what each account on it has rated."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.report.dossiers import Dossier, dossiers
from fairjudge_spark.report.rows import Row, rows_of, text_id
from fairjudge_spark.report.selection import Share
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.sql import id_text
from fairjudge_spark.verdicts.case_ratings import OPENED
from fairjudge_spark.verdicts.states import is_open, is_suspect

MAX_RATED, MAX_RATED_BY_ONE = 300_000, 1_000
MAX_TRACED = 50
MAX_JUDGED = 500  # Accounts with a verdict of their own, so that it can be reversed.


def queue(
    result: Result, acts: DataFrame, share: Share, top: int, opened: Collection[str] = ()
) -> list[Dossier]:
    """The first open accounts. One that is in a case is in the share of its case.

    Those that were `opened` by hand, and the first that were traced, are added with their `lead`.
    """
    users = result.users.where(is_open(result.users))
    cases = acts.groupBy("user").agg(F.min("case").alias("case"))
    own = users.join(cases, "user", "left").where(share.holds(F.coalesce("case", text_id("user"))))
    found = _by_rank(result, own.orderBy("rank"), top)
    leads = dict.fromkeys(opened, "It was opened by hand.")
    if (colleagues := result.tables.get("colleagues")) is not None:
        free = colleagues.join(own.where("case IS NULL"), "user", "left_semi").orderBy("rank")
        traced = free.select(text_id("user"), "evidence").head(MAX_TRACED)
        leads = {user: f"It was traced from the verdicts. {why}" for user, why in traced} | leads
    if leads:
        found |= _by_rank(result, result.users.where(text_id("user").isin(list(leads))), len(leads))
    in_cases = result.users.join(cases, "user", "left_semi").where(F.col("rank").isin(list(found)))
    ranks = {row.rank for row in in_cases.select("rank").collect()}
    return [
        account
        | {"has_case": rank in ranks, "lead": leads.get(account["id"])}
        | {"stage": OPENED if account["id"] in opened else None}
        for rank, account in sorted(found.items())
    ]


def audit(result: Result, share: Share, count: int) -> list[Dossier]:
    """The next accounts in an order that is random, and the same every night.

    Those that were judged from the queue keep their turn, or the audit would miss the worst.
    """
    users, ledger = result.users, result.ledger
    rows = users.select("rank", id_text(users, "user").alias("id")).where(share.holds(F.col("id")))
    if ledger is not None:
        audited = _own_verdicts(ledger).where("picked = 'audit' AND label != 'withdrawn'")
        rows = rows.join(audited, "id", "left_anti")
    return list(_by_rank(result, rows.orderBy(F.xxhash64(F.lit("audit"), "id")), count).values())


def judged(result: Result, acts: DataFrame, share: Share) -> list[Dossier]:
    """The latest to get a verdict of their own, outside the cases."""
    if result.ledger is None:
        return []
    users = result.users.join(acts, "user", "left_anti").where(share.holds(text_id("user")))
    rows = users.join(_own_verdicts(result.ledger), id_text(users, "user") == F.col("id"), "inner")
    latest = rows.where(~is_open(users)).orderBy(F.desc("decided_at"), "rank")
    return list(_by_rank(result, latest, MAX_JUDGED).values())


def by_id(result: Result, ids: Collection[str]) -> list[Dossier]:
    return dossiers(result, "user", text_id("user").isin(list(ids))) if ids else []


def _own_verdicts(ledger: DataFrame) -> DataFrame:
    own = ledger.where("in_force AND product IS NULL")
    return own.select(id_text(own, "user").alias("id"), "label", "picked", "decided_at")


def _by_rank(result: Result, ordered: DataFrame, count: int) -> dict[int, Dossier]:
    ranks = [row.rank for row in ordered.limit(count).select("rank").collect()]
    found = dossiers(result, "user", F.col("rank").isin(ranks)) if ranks else []
    by_rank = {account["rank"]: account for account in found}
    return {rank: by_rank[rank] for rank in ranks}


def rated(result: Result, users: DataFrame, counts: Collection[int]) -> list[Row]:
    """The ratings of `users`, who have `counts` of them. Past the limits, suspect and late ones."""
    sizes, most = np.array(list(counts), np.int64), MAX_RATED_BY_ONE
    while most > 1 and np.minimum(sizes, most).sum() > MAX_RATED:
        most = most * 3 // 4
    ratings = result.ratings.join(F.broadcast(users), "user", "left_semi")
    telling = Window.partitionBy("user").orderBy(F.desc("is_suspect"), F.desc("time"), "product")
    first = ratings.withColumn("is_suspect", is_suspect(ratings)).withColumn(
        "place", F.row_number().over(telling)
    )
    is_plain = ~is_suspect(result.ratings)
    others = result.ratings.groupBy("product").agg(
        F.count_if(is_plain).alias("plain"), F.sum(F.when(is_plain, F.col("rating"))).alias("sum")
    )
    # Neither the account's own rating nor a suspect one is part of what it is compared with.
    own = (~F.col("is_suspect")).cast("int")
    count = F.col("plain") - own
    mean = F.round(F.try_divide(F.col("sum") - own * F.col("rating"), count), 1)
    shown = (
        first.where(F.col("place") <= most)
        .join(others, "product", "inner")
        .select(
            *(text_id("user"), text_id("product"), "rating", "is_suspect"),
            *(
                count.alias("others"),
                mean.alias("others_mean"),
                F.unix_seconds("time").alias("time"),
            ),
        )
    )
    return sorted(
        rows_of(shown), key=lambda row: (row["user"], -(row["time"] or 0), row["product"])
    )
