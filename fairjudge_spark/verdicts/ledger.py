"""The ledger, and the one definition of what is decided.

A row is one decision on one rating or one account. Rows are only added. Of the rows on one thing,
the latest is in force. If two were decided at the same time, the one that names the thing more
narrowly is, so an exception that was made with its case's verdict holds.

A rating is its author, product, time and value. An edit therefore makes another rating.
"""

from __future__ import annotations

from pyspark.sql import Column, DataFrame, SparkSession, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.calendar import QUARTER_HOUR
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.sql import broadcast_if_few, id_text, is_shared_name
from fairjudge_spark.schema import (
    ACCOUNT,
    FAIR,
    LEDGER,
    LEDGER_OF_A_RUN,
    RATING_ID,
    SCOPES,
    TEXT,
    UNFAIR,
    WITHDRAWN,
)

DECISION = ("decided_at", "decided_by", "reason", "case", "kind")
PAIR = ["user_id", "product_id"]  # Ids as they are compared: 10 and 10.0 are one.


def empty_ledger(spark: SparkSession) -> DataFrame:
    return LEDGER_OF_A_RUN.filled(spark.range(0))


def with_pair(rows: DataFrame) -> DataFrame:
    return rows.withColumns({f"{side}_id": id_text(rows, side) for side in ("user", "product")})


def thing() -> Column:
    """A hash that identifies a rating or an account, for rows `with_pair`."""
    return F.xxhash64(*PAIR, "time", "rating").alias("thing")


def precedence() -> Column:
    narrowness = F.expr(f"array_position(array{SCOPES}, scope)")
    return F.struct("counts_from", narrowness.alias("narrowness"), "recorded_at", "verdict_id")


def extended(ledger: DataFrame, added: DataFrame, workspace: Workspace) -> DataFrame:
    """LEDGER_OF_A_RUN, with the LEDGER rows `added`. Only the pairs that they name are sorted."""
    pair = F.xxhash64(*PAIR).alias("pair")
    ledger, added = (with_pair(rows).select("*", pair) for rows in (ledger, LEDGER.select(added)))
    touched = broadcast_if_few(workspace.materialize(added.select("pair")))
    again = ledger.join(touched, "pair", "left_semi").select(added.columns).union(added)
    settled = workspace.materialize(LEDGER_OF_A_RUN.select(_with_states(again)))
    return LEDGER_OF_A_RUN.select(ledger.join(touched, "pair", "left_anti")).union(settled)


def missing_from(rows: DataFrame, others: DataFrame) -> DataFrame | None:
    """Of two copies of one ledger. Rows that were read together have a time of their own."""
    times = others.select("recorded_at").distinct()
    missing = rows.join(times, "recorded_at", "left_anti")
    first = missing.agg(F.unix_micros(F.min("recorded_at"))).collect()[0][0]
    if first is None:
        return None
    # With this filter, Parquet skips the older files.
    return LEDGER.select(missing.where(F.col("recorded_at") >= F.timestamp_micros(F.lit(first))))


def _with_states(rows: DataFrame) -> DataFrame:
    pair = Window.partitionBy("is_found", *PAIR)
    same = Window.partitionBy("is_found", *PAIR, "time", "rating")
    in_order = same.orderBy(precedence())
    moment, is_fake = F.struct("counts_from", "recorded_at"), F.col("label") == UNFAIR
    before = F.lag(F.struct("label", "decided_by", moment.alias("moment"))).over(in_order)
    reverses = (before["moment"] < moment) & ~before["label"].isin(WITHDRAWN, F.col("label"))
    # An upgraded run may know only the author and product of a rating that had left the site.
    is_known_better = F.isnull("rating") & F.max("rating").over(pair).isNotNull()
    is_latest = precedence() == F.max(precedence()).over(same)
    rows = rows.withColumns(
        {
            "in_force": F.col("is_found") & is_latest & ~is_known_better,
            "reverses": reverses.eqNullSafe(True),
            "overrules": F.when(
                reverses & (before["decided_by"] != F.col("decided_by")), before["decided_by"]
            ),
            **{
                name: (F.min(F.when(held, moment)).over(same) < moment).eqNullSafe(True)
                for name, held in (
                    ("was_fake", is_fake),
                    ("was_suspended", is_fake & F.col("suspends")),
                )
            },
        }
    )
    # Versions with one id are one row on the site, and only the last can be acted on.
    version = F.when(F.col("in_force"), F.struct("time", "counts_from", "recorded_at"))
    last = F.max(version).over(
        Window.partitionBy(*PAIR, F.coalesce(RATING_ID, thing().cast("string")))
    )
    return rows.withColumn("is_last_version", (version == last).eqNullSafe(True))


def accounts(ledger: DataFrame) -> DataFrame:
    """A row for each account that the ledger names.

    It has the `user`, its `label`, and whether it `is_audited`. `suspended_by` is the latest
    DECISION that suspends it, and `cleared_by` the latest that lifted a suspension.
    """
    label, is_own = F.col("label"), F.isnull("product")
    suspends = (label == UNFAIR) & F.col("suspends")
    # A verdict on an account is no part of the case in which one of its ratings happened to be.
    of_case = {name: F.when(F.col("scope") != ACCOUNT, F.col(name)) for name in ("case", "kind")}
    decision = F.struct("counts_from", *DECISION)
    rows = with_pair(ledger.where("in_force")).withColumns(of_case)
    found = rows.groupBy("user_id").agg(
        F.max("user").alias("user"),
        F.max(F.when(suspends & ~is_own, decision)).alias("by_a_rating"),
        F.max(F.when(suspends & is_own, decision)).alias("by_itself"),
        F.max(F.when(F.col("was_suspended") & ~suspends, decision)).alias("cleared_by"),
        F.bool_or((label == UNFAIR) & ~is_own).alias("has_fake"),
        F.bool_or(label != WITHDRAWN).alias("is_judged"),
        F.bool_or(is_own & (F.col("picked") == "audit") & (label != WITHDRAWN)).alias("is_audited"),
    )
    # Once all its ratings have been cleared, a verdict on the account itself no longer holds.
    is_lifted = F.col("cleared_by.counts_from") > F.col("by_itself.counts_from")
    own = F.when(~is_lifted.eqNullSafe(True), F.col("by_itself"))
    found = found.withColumn("suspended_by", F.greatest("by_a_rating", own))
    is_unfair = F.col("suspended_by").isNotNull() | (
        F.col("has_fake") & ~is_shared_name(F.col("user"))
    )
    return found.select(
        "user_id",
        "user",
        F.when(is_unfair, UNFAIR).when(F.col("is_judged"), FAIR).alias("label"),
        *("is_audited", "suspended_by", "cleared_by"),
    )


def decisions(ledger: DataFrame) -> DataFrame:
    """What people did: one row for each case or account, time and label, however many ratings."""
    is_own = F.col("scope") == ACCOUNT
    about = F.when(is_own, F.col("user")).otherwise(F.coalesce("case", "alert", "user"))
    return (
        ledger.where("is_found")
        .groupBy(is_own.alias("is_own"), about.alias("about"), "decided_at", "decided_by", "label")
        .agg(*(F.max(name).alias(name) for name in ("reason", "kind", "reverses", "overrules")))
    )


def text_hash(ratings: DataFrame) -> Column:
    """Null if the run has no texts, and so cannot tell whether one was changed."""
    known = TEXT in ratings.columns
    return F.xxhash64(F.coalesce(TEXT, F.lit(""))) if known else F.lit(None).cast("long")


def beside_the_run(ledger: DataFrame, ratings: DataFrame) -> DataFrame:
    """The rows in force on a pair that the run has too, each with the run's rating as `now`.

    That rating either `is_same` as the judged one, or `is_edit` of it, or is neither: it is an
    older version that shows again, or another person's under a shared name.
    """
    own_id = F.col(RATING_ID) if RATING_ID in ratings.columns else F.lit(None)
    now = F.struct(
        *("user", "product", "time", "rating"),
        own_id.cast("string").alias(RATING_ID),
        text_hash(ratings).alias("text_hash"),
    )
    current = with_pair(ratings).select(*PAIR, now.alias("now"))
    rows = with_pair(ledger.where("in_force")).join(current, PAIR, "inner")

    def differs(name: str) -> Column:
        return (F.col(name) != F.col(f"now.{name}")).eqNullSafe(True)

    is_alike = F.col("time").eqNullSafe(F.col("now.time")) & (
        F.col("rating") == F.col("now.rating")
    )
    is_shared, has_id = is_shared_name(F.col("user")), F.expr("rating_id <=> now.rating_id")
    # A site may renumber its ratings. Only an account's exact time then shows that it is the same.
    is_exact = (F.unix_seconds("time") % QUARTER_HOUR != 0).eqNullSafe(True) & ~is_shared
    is_same = is_alike & ~differs("text_hash") & (is_exact | ~differs(RATING_ID))
    is_later = ~(F.col("now.time") < F.col("time")).eqNullSafe(True)
    is_its_authors = (has_id & F.col(RATING_ID).isNotNull()) | (is_later & ~is_shared)
    return rows.dropna(subset="rating").withColumns(
        {"is_same": is_same, "is_edit": ~is_same & is_its_authors}
    )
