"""Tables that change while they are read. Delta and Iceberg can hold one snapshot still."""

from __future__ import annotations

from pyspark.errors import AnalysisException
from pyspark.sql import SparkSession

from fairjudge_spark.ingest.table import Table
from fairjudge_spark.runtime.sql import quoted
from fairjudge_spark.runtime.storage import Location

_LATEST_SNAPSHOT = {
    "delta": "DESCRIBE HISTORY {} LIMIT 1",
    "iceberg": "SELECT snapshot_id AS version FROM {}.refs WHERE name = 'main'",
}


def catalog_table(spark: SparkSession, name: str) -> Table:
    """`name` is one that `spark.table` has accepted."""
    provider = details(spark, name).get("Provider", "").lower()
    snapshot = _latest_snapshot(spark, provider, name)
    if snapshot is None:
        return Table.typed(spark.table(name), format="table")
    frame = spark.sql(f"SELECT * FROM {name} VERSION AS OF {snapshot}")
    # As text: Iceberg's ids have more digits than a JSON reader may keep.
    return Table.typed(frame, format=provider, snapshot=str(snapshot))


def delta_folder(spark: SparkSession, folder: Location) -> Table:
    snapshot = _latest_snapshot(spark, "delta", f"delta.{quoted(folder.uri)}")
    reader = spark.read.format("delta")
    if snapshot is None:
        return Table.typed(reader.load(folder.uri), format="delta")
    frame = reader.option("versionAsOf", snapshot).load(folder.uri)
    return Table.typed(frame, format="delta", snapshot=str(snapshot))


def details(spark: SparkSession, name: str) -> dict[str, str]:
    """What the catalog says of a table, such as its Provider and Location. A view has neither."""
    try:
        rows = spark.sql(f"DESCRIBE TABLE EXTENDED {name}").collect()
    except AnalysisException:
        return {}
    keys = [row.col_name for row in rows]
    heading = "# Detailed Table Information"  # Above it are the table's columns.
    below = rows[keys.index(heading) :] if heading in keys else []
    return {row.col_name: row.data_type for row in below}


def _latest_snapshot(spark: SparkSession, provider: str, name: str) -> int | None:
    if provider not in _LATEST_SNAPSHOT:
        return None
    try:
        rows = spark.sql(_LATEST_SNAPSHOT[provider].format(name)).collect()
    except AnalysisException:
        return None  # The name already picks a branch, a tag or a version.
    return int(rows[0].version) if rows else None
