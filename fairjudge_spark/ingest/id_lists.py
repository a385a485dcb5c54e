"""A list of accounts: one id a line, or any table with a column of users."""

from __future__ import annotations

from dataclasses import replace

from pyspark.sql import DataFrame

from fairjudge_spark.ingest.columns.cells import columns_of, id_of
from fairjudge_spark.ingest.columns.roles import USER, ColumnFinder
from fairjudge_spark.ingest.sources import Source
from fairjudge_spark.ingest.table import Table
from fairjudge_spark.runtime.spreadsheets import from_spreadsheet_text
from fairjudge_spark.runtime.sql import id_text

_USER = replace(USER, usual_names=(*USER.usual_names, "id"), option=None)
LISTED_USERS = ColumnFinder([_USER], {})


def read_ids(source: Source, most: int) -> list[str]:
    def ids(table: Table) -> DataFrame:
        own = id_of(table, str(columns_of(table, LISTED_USERS)["user"]))
        rows = table.frame.select(
            (from_spreadsheet_text(own) if table.is_text else own).alias("id")
        )
        return rows.select(id_text(rows, "id").alias("id")).dropna()

    return [row.id for row in source.rows(ids).distinct().head(most)]
