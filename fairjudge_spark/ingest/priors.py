"""Normality priors that the caller brings."""

from __future__ import annotations

from dataclasses import replace

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError, Option, excerpt
from fairjudge_spark.ingest.columns.cells import columns_of, fault_of, id_of, number_of, value_of
from fairjudge_spark.ingest.columns.roles import ColumnFinder, Role
from fairjudge_spark.ingest.sources import Source
from fairjudge_spark.ingest.table import Table
from fairjudge_spark.runtime.sql import id_text

_NORMALITY = Role("normality", ("normality", "prior value score"))


def prior_columns(account: Role, **named: str | None) -> ColumnFinder:
    normality = replace(
        _NORMALITY, option=Option(f"{account.name}_normality_col") if named else None
    )
    return ColumnFinder((Role(account.name, (*account.usual_names, "id")), normality), named)


def read_priors(source: Source, finder: ColumnFinder) -> DataFrame:
    """`id, normality`, one row for each id. A blank normality gives no prior."""
    rows = source.rows(lambda table: _by_role(table, finder))
    by_id = rows.groupBy(id_text(rows, "id").alias("id")).agg(
        F.min("normality").alias("normality"),
        F.max("normality").alias("highest"),
        F.max("is_bad").alias("is_bad"),
    )
    is_bad = F.col("is_bad") | (F.col("normality") != F.col("highest"))
    if row := by_id.where(is_bad).first():
        raise InputError(
            f"{source.name} has a bad normality for {excerpt(row.id)}. "
            "Each id needs a single number from 0 to 1."
        )
    return by_id.select("id", "normality")


def _by_role(table: Table, finder: ColumnFinder) -> DataFrame:
    found = columns_of(table, finder)
    account, normality = map(str, found.values())
    number = number_of(table, normality)
    is_given = value_of(table, normality).cast("string") != ""
    is_bad = fault_of(table, found).isNotNull() | ~F.coalesce(number.between(0, 1), F.lit(False))
    return table.frame.where(is_given | fault_of(table, found).isNotNull()).select(
        id_of(table, account).alias("id"), number.alias("normality"), is_bad.alias("is_bad")
    )
