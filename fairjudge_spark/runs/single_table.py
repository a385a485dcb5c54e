"""An output that is one table. Its marker starts with `_`, so readers of the folder skip it."""

from __future__ import annotations

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import StructType

from fairjudge_spark.runs.formats import read_table, write_table
from fairjudge_spark.runs.marker import (
    DELTA_LOG,
    OutputKind,
    listed_files,
    read_marker,
    write_marker,
)
from fairjudge_spark.runtime.storage import Location

_FORMAT_VERSION = 1
_LEDGER, REJECTS = "_ledger", "_rejects"  # Of a takedown, and of screened ratings.
TABLE = OutputKind(
    "table", "_table.json", ("part-*", DELTA_LOG, _LEDGER, REJECTS), has_unique_files=True
)


def write_single_table(
    frame: DataFrame, folder: Location, table_format: str, **facts: object
) -> None:
    write_table(frame, folder, table_format, exact=("user", "product", "rating_id"))
    described = {**facts, "format": table_format, "schema": frame.schema.jsonValue()}
    write_marker(folder, TABLE, _FORMAT_VERSION, described)


def read_single_table(
    spark: SparkSession, folder: Location, made_by: str = "fairjudge predict"
) -> DataFrame:
    marker = read_marker(folder, TABLE, _FORMAT_VERSION, made_by)
    schema = StructType.fromJson(marker["schema"])
    return read_table(spark, folder, marker["format"], schema, listed_files(marker))


def write_ledger_beside(ledger: DataFrame, folder: Location) -> None:
    write_table(ledger, folder / _LEDGER, "parquet")


def read_ledger_beside(spark: SparkSession, folder: Location, made_by: str) -> DataFrame | None:
    files = listed_files(read_marker(folder, TABLE, _FORMAT_VERSION, made_by), _LEDGER) or ()
    paths = [(folder / _LEDGER / name).pattern for name in files]
    return spark.read.parquet(*paths) if paths else None
