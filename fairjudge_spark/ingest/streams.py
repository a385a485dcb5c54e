"""A folder, a Delta table or a Kafka topic of JSON, as a table that grows."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError, Option, excerpt
from fairjudge_spark.ingest.columns.roles import ColumnFinder
from fairjudge_spark.ingest.formats.delimited import parse_delimited
from fairjudge_spark.ingest.formats.dialect import Dialect, TextOptions
from fairjudge_spark.ingest.formats.json_text import JsonLayout, parse_json_lines
from fairjudge_spark.ingest.sources import CATALOG_PREFIX, data_files, locate, open_source
from fairjudge_spark.ingest.table import Table
from fairjudge_spark.runtime.delta import require_delta
from fairjudge_spark.runtime.storage import Location

KAFKA = "kafka://"
_MOST_RECORDS = 500_000  # In one batch, while a backlog is worked off.


def kafka_package(spark_version: str) -> str:
    scala = "2.12" if spark_version < "4" else "2.13"
    return f"org.apache.spark:spark-sql-kafka-0-10_{scala}:{spark_version}"


def open_stream(
    spark: SparkSession, name: str, finder: ColumnFinder, keys: Sequence[str], scratch: Location
) -> Table | None:
    """`keys` are those to read of JSON. None for a folder with no file yet to show its layout."""
    if name.startswith(KAFKA):
        return _as_json(_from_kafka(spark, name), keys)
    if name.startswith(CATALOG_PREFIX):
        return as_table(spark.readStream.table(name.removeprefix(CATALOG_PREFIX)))
    folder, *others = locate(spark, name)
    if others or not folder.is_folder():
        raise InputError(Option("follow", True), f" needs a folder to watch, and {name} is none.")
    if (folder / "_delta_log").exists():
        require_delta(spark)
        return as_table(spark.readStream.format("delta").load(folder.uri))
    if (first := next((file for file in data_files([folder], []) if file.size()), None)) is None:
        return None
    (seen,) = open_source(spark, first.uri, finder, TextOptions(), scratch).tables(False)
    how, reader = seen.how, spark.readStream.option("recursiveFileLookup", "true")
    if not seen.is_text:
        schema = spark.read.format(how["format"]).load(first.pattern).schema
        return as_table(reader.schema(schema).format(how["format"]).load(folder.pattern))
    if how["encoding"] != "utf-8" or how["format"] == "json array":
        raise InputError(f"{first} cannot be followed. Write CSV or JSON lines, in UTF-8.")
    line = F.regexp_replace("value", "^\ufeff", "").alias("_line")
    lines = reader.text(folder.pattern).select(line, F.lit(name).alias("_file"))
    if how["format"] != "csv":
        return _as_json(lines, [*keys, *seen.names])
    dialect = Dialect(how["separator"], how["quoting"], tuple(how["names"]), how["has_header"])
    return parse_delimited(lines, dialect, how["skipped_lines"], seen.sample, False, False)


def as_table(frame: DataFrame) -> Table:
    """A stream has no first values to look at."""
    table = Table.typed(frame, format="table")
    return replace(table, first_values={}) if frame.isStreaming else table


def _as_json(lines: DataFrame, keys: Sequence[str]) -> Table:
    steps = [tuple(key.split(".")) for key in keys]
    paths = dict.fromkeys(path[:depth] for path in steps for depth in range(1, len(path) + 1))
    return replace(parse_json_lines(lines, JsonLayout(tuple(paths), False, False)), first_values={})


def _from_kafka(spark: SparkSession, name: str) -> DataFrame:
    if not (found := re.fullmatch(f"{KAFKA}([^/]+)/([\\w.-]+)", name)):
        raise InputError(f"{excerpt(name)} is no topic. Write {KAFKA}HOST:PORT/TOPIC.")
    prefix = "spark.fairjudge.kafka."
    own = {
        k.removeprefix(prefix): v
        for k, v in spark.sparkContext.getConf().getAll()
        if k.startswith(prefix)
    }
    reader = spark.readStream.format("kafka").options(
        subscribe=found[2], startingOffsets="earliest", maxOffsetsPerTrigger=_MOST_RECORDS
    )
    try:
        records = reader.options(
            **{f"kafka.{k}": v for k, v in ({"bootstrap.servers": found[1]} | own).items()}
        ).load()
    except AnalysisException:
        raise InputError(f"Add {kafka_package(spark.version)} to spark.jars.packages.") from None
    return records.select(F.col("value").cast("string").alias("_line"), F.lit(name).alias("_file"))
