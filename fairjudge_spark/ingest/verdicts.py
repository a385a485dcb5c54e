"""Decisions on accounts and alerts, as the report exports them. A label file is one too."""

from __future__ import annotations

import logging

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from fairjudge_spark.errors import excerpt
from fairjudge_spark.ingest.labels import LabelOptions, labelled_rows
from fairjudge_spark.ingest.record import standing
from fairjudge_spark.ingest.sources import Source
from fairjudge_spark.runtime.compat import from_arrow
from fairjudge_spark.runtime.sql import plain_id

log = logging.getLogger(__name__)

_NOTES = ("decided_by", "reason", "of_case")


def read_verdicts(spark: SparkSession, source: Source) -> DataFrame:
    """`user` or `alert`; `label, as_of, ratings, picked, decided_at`; and some notes.

    An account that was ever drawn for the audit stays in it.
    """
    import pyarrow as pa

    rows = labelled_rows(source, LabelOptions())
    picked = rows["picked"].astype("string").str.casefold()
    for other in picked[picked.notna() & ~picked.isin(["queue", "audit"])].head(1):
        log.warning("%s has %s under picked. Only audit counts.", source.name, excerpt(other))
    audited = rows["user"][picked.isin(["audit"])].dropna().map(plain_id)
    latest = standing(rows, source.name).fillna(dict.fromkeys(_NOTES, ""))
    latest = latest.assign(is_audit=latest["id"].isin(audited))
    columns = ["id", "alert", "unfair", "as_of", "ratings", "is_audit", "decided_at", *_NOTES]
    table = pa.Table.from_pandas(latest[columns], preserve_index=False).replace_schema_metadata()

    def text(name: str) -> Column:
        return F.when(F.col(name) != "", F.col(name)).alias(name)

    def number(name: str) -> Column:
        return F.nanvl(name, F.lit(None))

    return from_arrow(spark, table).select(
        text("id").alias("user"),
        text("alert"),
        F.when(F.col("unfair"), "unfair").otherwise("fair").alias("label"),
        F.timestamp_seconds(number("as_of").cast("long")).alias("as_of"),
        number("ratings").cast("long").alias("ratings"),
        F.when(F.col("is_audit"), "audit").otherwise("queue").alias("picked"),
        F.timestamp_millis(F.rint(1_000 * number("decided_at")).cast("long")).alias("decided_at"),
        *map(text, _NOTES),
    )
