"""What people have decided, as the page and `explain` show it. It all comes from the ledger."""

from __future__ import annotations

from typing import NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.report.rows import Row, rows_of, text_id
from fairjudge_spark.report.selection import Share
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.concurrency import side_by_side
from fairjudge_spark.runtime.sql import broadcast_if_few, id_text, plain_id
from fairjudge_spark.schema import ACCOUNT, WITHDRAWN
from fairjudge_spark.verdicts.ledger import PAIR, decisions, with_pair
from fairjudge_spark.verdicts.resolving import requests_in
from fairjudge_spark.verdicts.states import in_words

MAX_ELSEWHERE = 20_000  # Decided ratings and accounts that are in none of the run's cases.
MAX_HISTORY = 20_000
MAX_CARRIED = 100_000  # Rows of earlier verdicts that a download repeats.
_OF_AN_ACCOUNT, _OF_ITS_RATINGS = 10, 50
_CARRIED = "user label alert as_of picked case product kind reason decided_by decided_at"


class Decided(NamedTuple):
    in_force: list[Row]
    history: list[Row]  # The earliest first.
    carried: list[Row] | None  # None if there are too many.


def decided(result: Result, acts: DataFrame, shown: DataFrame, share: Share) -> Decided:
    """`acts` are the ratings of all the run's cases, and `shown` those on this page."""
    if (ledger := result.ledger) is None:
        return Decided([], [], [])
    parts = side_by_side(
        result.spark,
        lambda: _on_the_page(ledger, shown),
        lambda: _elsewhere(result, ledger, acts, share),
        lambda: _history(ledger),
        # A site keeps every download. Elsewhere, each may take the place of the last.
        lambda: [] if "night" in result.facts else _carried(ledger),
    )
    return Decided(parts[0] + parts[1], *parts[2:])


def _thing(rows: DataFrame, time: str) -> DataFrame:
    return with_pair(rows).withColumn("thing", F.xxhash64(*PAIR, time))


def _for_the_page(rows: DataFrame, is_gone: bool) -> DataFrame:
    return rows.select(
        *("user", "product", "label", "scope", "picked", "case", "kind", "alert", "decided_by"),
        F.unix_seconds("time").alias("stamp"),
        F.unix_millis("counts_from").alias("at"),
        (F.lit(is_gone) & F.col("product").isNotNull()).alias("is_gone"),
    )


def _on_the_page(ledger: DataFrame, shown: DataFrame) -> list[Row]:
    acts = _thing(shown, "stamp").select("thing", text_id("user"), text_id("product"))
    rows = _thing(ledger.where("in_force"), "time").drop("user", "product")
    return rows_of(_for_the_page(rows.join(F.broadcast(acts), "thing", "inner"), False))


def _elsewhere(result: Result, ledger: DataFrame, acts: DataFrame, share: Share) -> list[Row]:
    """The latest on accounts, and on ratings that only the ledger can show for a reversal."""
    rows = _thing(ledger.where("in_force AND NOT is_superseded"), "time")
    rows = rows.join(broadcast_if_few(_thing(acts, "stamp").select("thing")), "thing", "left_anti")
    is_own = F.isnull("product")
    # An account that was judged by itself shows its own ratings, for as long as the run has it.
    is_its_accounts = (F.col("scope") == ACCOUNT) & F.isnull("case") & ~is_own
    users = result.users.select(id_text(result.users, "user").alias("id"))
    shown_there = F.when(is_its_accounts, F.col("user_id")) == F.col("id")
    rows = rows.join(
        broadcast_if_few(users, result.facts["network"]["users"]), shown_there, "left_anti"
    )
    is_reversible = (F.col("label") != WITHDRAWN) & share.holds(F.coalesce("case", "user"))
    latest = _for_the_page(rows.where(is_own | is_reversible), True).orderBy(
        F.desc("at"), "case", "user", "product"
    )
    return rows_of(latest.limit(MAX_ELSEWHERE))[::-1]


def _history(ledger: DataFrame) -> list[Row]:
    rows = decisions(ledger).withColumn("decided_at", F.unix_millis("decided_at")).drop("kind")
    return rows_of(rows.orderBy(F.desc("decided_at"), "about").limit(MAX_HISTORY))[::-1]


def _carried(ledger: DataFrame) -> list[Row] | None:
    times = {"as_of": F.unix_seconds("as_of"), "decided_at": F.unix_millis("decided_at")}
    requests = requests_in(ledger.where("is_found AND file IS NOT NULL")).withColumns(times)
    ordered = requests.orderBy("decided_at", "recorded_at", "verdict_id")
    rows = rows_of(
        ordered.select(*_CARRIED.split(), "is_downloaded", "verdict_id").limit(MAX_CARRIED + 1)
    )
    # Of a row that was edited, only its last label is repeated.
    last = {row.pop("verdict_id"): row for row in rows}
    return None if len(rows) > MAX_CARRIED else list(last.values())


def _in_force_on(result: Result, user: str) -> DataFrame | None:
    if (ledger := result.ledger) is None:
        return None
    return ledger.where(F.col("in_force") & (id_text(ledger, "user") == plain_id(user)))


def decisions_on(result: Result, user: str) -> list[Row]:
    """The latest few that are in force on an account, or on its ratings in a case."""
    if (own := _in_force_on(result, user)) is None:
        return []
    is_own, label = F.col("scope") == ACCOUNT, F.col("label")
    rows = own.where((label != WITHDRAWN) & (~is_own | F.isnull("product"))).select(
        F.when(~is_own, F.col("case")).alias("case"),
        F.when(is_own, label).otherwise(in_words(label)).alias("label"),
        *("decided_by", F.unix_seconds("decided_at").alias("decided_at"), "reason"),
    )
    return rows_of(rows.distinct().orderBy(F.desc("decided_at"), "case").limit(_OF_AN_ACCOUNT))


def ratings_taken_down(result: Result, user: str) -> list[Row]:
    """An account's latest judged ratings that the export no longer has, as they were judged."""
    if (own := _in_force_on(result, user)) is None:
        return []
    present = _thing(
        result.ratings.where(id_text(result.ratings, "user") == plain_id(user)), "time"
    )
    gone = _thing(own.dropna(subset="product"), "time").join(present, "thing", "left_anti")
    rows = gone.where("NOT is_superseded").select(
        *("product", "rating", F.unix_seconds("time").alias("time"), "rating_id", "case", "kind"),
        F.substring("text", 1, 300).alias("text"),
        in_words(F.col("label")).alias("verdict"),
    )
    return rows_of(rows.orderBy(F.desc("time"), "product").limit(_OF_ITS_RATINGS))
