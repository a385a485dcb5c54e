"""Decisions on accounts and alerts, as the report exports them. A label file is one too."""

from __future__ import annotations

import logging
from typing import TYPE_CHECKING

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError, excerpt
from fairjudge_spark.ingest.labels import LabelOptions, labelled_rows
from fairjudge_spark.ingest.sources import Source
from fairjudge_spark.runtime.compat import from_arrow
from fairjudge_spark.runtime.sql import plain_id

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)

_PICKS = ("queue", "audit")


def read_verdicts(spark: SparkSession, source: Source) -> DataFrame:
    """`user, alert, label, as_of, ratings, picked`, with one of the first two.

    An account keeps its latest verdict. An alert keeps one for each `as_of`: each wave has its own.
    An account that was ever drawn for the audit stays in it.
    """
    import pandas as pd
    import pyarrow as pa

    rows = labelled_rows(source, LabelOptions())
    times = pd.to_datetime(rows["as_of"], format="ISO8601", utc=True, errors="coerce")
    counts = pd.to_numeric(rows["ratings"], errors="coerce")
    _check_read(rows["as_of"], times, "a time such as 2026-01-31T08:00:00Z", source.name)
    _check_read(rows["ratings"], counts.where(counts.between(0, 1e15)), "a count", source.name)
    picked = rows["picked"].astype("string").str.casefold()
    for other in picked[picked.notna() & ~picked.isin(_PICKS)].head(1):
        log.warning(
            "%s has %s under picked. Only audit has a meaning.", source.name, excerpt(other)
        )
    audited = rows["user"][picked.isin(["audit"])].dropna().map(plain_id)
    rows = rows.assign(
        user=rows["user"].fillna("").map(plain_id),
        alert=rows["alert"].where(rows["user"].isna(), ""),
        label=rows["unfair"].map({True: "unfair", False: "fair"}),
        as_of=(times - pd.Timestamp(0, tz="UTC")).dt.total_seconds(),
        ratings=counts.astype(float),
    )[["user", "alert", "label", "as_of", "ratings"]].drop_duplicates()
    moment = ["user", "alert", "as_of", "ratings"]
    for user, alert in rows[rows.duplicated(moment)][["user", "alert"]].head(1).to_numpy():
        raise InputError(
            f"{source.name} has opposite verdicts on {excerpt(user or alert)}. Keep one of them."
        )
    rows = rows.sort_values(["as_of", "ratings"], na_position="first")
    wave = rows["as_of"].where(rows["user"] == "")
    latest = rows[~rows.assign(wave=wave).duplicated(["user", "alert", "wave"], keep="last")]
    latest = latest.assign(
        picked=latest["user"].isin(audited).map(dict(zip((False, True), _PICKS, strict=True)))
    )
    table = pa.Table.from_pandas(latest, preserve_index=False).replace_schema_metadata()

    def known(name: str) -> Column:
        return F.nanvl(name, F.lit(None)).cast("long")

    return from_arrow(spark, table).select(
        *(F.when(F.col(name) != "", F.col(name)).alias(name) for name in ("user", "alert")),
        "label",
        F.timestamp_seconds(known("as_of")).alias("as_of"),
        known("ratings").alias("ratings"),
        "picked",
    )


def _check_read(texts: pd.Series, values: pd.Series, wanted: str, name: str) -> None:
    unread = texts[texts.notna() & values.isna()]
    if len(unread):
        raise InputError(
            f"{name} has {excerpt(unread.iloc[0])} under {texts.name}. "
            f"Write {wanted}, or leave it blank."
        )
