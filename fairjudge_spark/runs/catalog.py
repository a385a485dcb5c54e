"""A run's tables in the catalog. They point at its folders, so they change with it, all at once."""

from __future__ import annotations

import re
from collections.abc import Iterable

from pyspark.sql import SparkSession

from fairjudge_spark.errors import InputError, Option, excerpt
from fairjudge_spark.runs.run import RunFolder

_DESCRIPTION = "Published by FairJudge"
_TABLES = Option("tables")


def check_registrable(
    spark: SparkSession, prefix: str, names: Iterable[str], table_format: str, overwrite: bool
) -> None:
    if not re.fullmatch(r"(\w+\.){0,2}\w+", prefix, re.ASCII):
        raise InputError(_TABLES, f" needs a name such as trust.fairjudge, not {excerpt(prefix)}.")
    if table_format == "csv":
        raise InputError(
            _TABLES, " needs ", Option("format", "parquet"), " or ", Option("format", "delta"), "."
        )
    database = prefix.rpartition(".")[0]
    if database and not spark.catalog.databaseExists(database):
        raise InputError(f"There is no database {database} for ", _TABLES, ". Create it first.")
    for table in (f"{prefix}_{name}" for name in names):
        if not spark.catalog.tableExists(table):
            continue
        existing = spark.catalog.getTable(table)
        if (existing.description, existing.tableType) != (_DESCRIPTION, "EXTERNAL"):
            raise InputError(f"The table {table} is not FairJudge's. Choose another ", _TABLES, ".")
        if not overwrite:
            raise InputError(
                f"The table {table} exists. Give ",
                Option("overwrite", True),
                " to point it at this run.",
            )


def register(run: RunFolder, prefix: str) -> None:
    for name in run.manifest["schemas"]:
        table = f"{prefix}_{name}"
        run.spark.sql(f"DROP TABLE IF EXISTS {table}")  # An external table's files stay.
        run.spark.catalog.createTable(
            table, (run.folder / name).uri, run.manifest["format"], description=_DESCRIPTION
        )
