"""Writing a table as Parquet, CSV or Delta, and reading it back as it was."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from typing import Any

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import StringType, StructType

from fairjudge_spark.runtime.delta import require_delta
from fairjudge_spark.runtime.spreadsheets import (
    as_exact_id,
    as_spreadsheet_text,
    from_spreadsheet_text,
)
from fairjudge_spark.runtime.sql import column, with_columns
from fairjudge_spark.runtime.storage import Location

FORMATS = ("parquet", "csv", "delta")

_DELTA_COMMIT = re.compile(r"_delta_log/(\d+)\.json")
_STARS = ("rating", "score")
_RFC_4180: dict[str, Any] = {
    "header": True,
    "escape": '"',
    "ignoreLeadingWhiteSpace": False,
    "ignoreTrailingWhiteSpace": False,
    "timestampFormat": "yyyy-MM-dd'T'HH:mm:ss.SSSSSSXXX",
    "timeZone": "UTC",
}


def write_table(
    frame: DataFrame, place: Location, table_format: str, exact: Collection[str] = ()
) -> None:
    """The files of an earlier table at `place` stay, until publishing has no more need of them.

    The columns that are `exact` hold ids, which another program will look up.
    """
    if table_format == "delta":
        writer = frame.write.format("delta").option("overwriteSchema", "true")
        writer.save(place.uri, mode="overwrite")
    elif table_format == "csv":
        guards = {n: as_exact_id if n in exact else as_spreadsheet_text for n in _texts(frame)}
        guarded = with_columns(frame, {name: guard(column(name)) for name, guard in guards.items()})
        guarded.write.options(**_RFC_4180).csv(place.uri, "append")
    else:
        frame.write.options(**_plainly(frame)).parquet(place.uri, "append")


def _plainly(frame: DataFrame) -> dict[str, Any]:
    """Scores seldom repeat, and the writer would try a dictionary for each before giving up."""
    scores = (name for name, kind in frame.dtypes if kind == "double" and name not in _STARS)
    return {f"parquet.enable.dictionary#{name}": "false" for name in scores}


def read_table(
    spark: SparkSession,
    place: Location,
    table_format: str,
    schema: StructType,
    files: Sequence[str] | None,
) -> DataFrame:
    """The table that `files` make up, or with None all that is at `place`."""
    if table_format == "delta":
        require_delta(spark)
        commits = [int(m[1]) for m in map(_DELTA_COMMIT.fullmatch, files or ()) if m]
        pinned = {"versionAsOf": max(commits)} if commits else {}
        return spark.read.format("delta").options(**pinned).load(place.uri)
    paths = [place.pattern] if files is None else [(place / name).pattern for name in files]
    reader = spark.read.schema(schema)
    if table_format == "csv":
        stored = reader.options(**_RFC_4180, multiLine=True, mode="FAILFAST").csv(paths)
        return with_columns(stored, {n: from_spreadsheet_text(column(n)) for n in _texts(stored)})
    return reader.parquet(*paths)


def _texts(frame: DataFrame) -> list[str]:
    return [field.name for field in frame.schema if isinstance(field.dataType, StringType)]
