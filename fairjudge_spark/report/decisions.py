"""What people have decided, as `explain` shows it."""

from __future__ import annotations

from pyspark.sql import functions as F

from fairjudge_spark.report.rows import Row, rows_of
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.sql import plain_id
from fairjudge_spark.verdicts.applying import record_in
from fairjudge_spark.verdicts.states import FAKE, GENUINE

_DECISIONS = 10


def decisions_on(result: Result, user: str) -> list[Row]:
    """The latest few that stand on an account, or on its ratings in a case."""
    if (record := record_in(result)) is None:
        return []
    own = record.where(F.col("stands") & (F.col("user") == plain_id(user)))
    is_own, label = F.isnull("product"), F.col("label")
    in_words = F.when(label == "unfair", FAKE).when(label == "fair", GENUINE).otherwise(label)
    decisions = own.select(
        F.when(~is_own, F.col("case")).alias("case"),
        F.when(is_own, label).otherwise(in_words).alias("label"),
        *("decided_by", F.unix_seconds("decided_at").alias("decided_at"), "reason"),
    )
    return rows_of(decisions.distinct().orderBy(F.desc("decided_at"), "case").limit(_DECISIONS))
