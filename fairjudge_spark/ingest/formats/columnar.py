"""Parquet, ORC and Avro files to tables."""

from __future__ import annotations

import logging
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from py4j.protocol import Py4JJavaError
from pyspark.errors import AnalysisException, PySparkException
from pyspark.sql import Column, DataFrame, DataFrameReader, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_type
from pyspark.sql.types import StructField, StructType

from fairjudge_spark.errors import InputError, excerpt
from fairjudge_spark.ingest.columns.cells import LEAVE_OUT
from fairjudge_spark.ingest.formats.text_files import file_of_row
from fairjudge_spark.ingest.table import Table
from fairjudge_spark.runtime.sql import column, with_columns
from fairjudge_spark.runtime.storage import Location

if TYPE_CHECKING:
    import pyarrow as pa

log = logging.getLogger(__name__)

_NAMES = {"parquet": "Parquet", "orc": "ORC", "avro": "Avro"}
_MARKS = {"parquet": b"PAR1", "orc": b"ORC", "avro": b"Obj\x01"}


class _Schema(NamedTuple):
    stored: StructType
    # Spark refuses these types unless it is told to read their plain longs and bytes.
    nanoseconds: tuple[str, ...] = ()
    uuids: tuple[str, ...] = ()
    has_rows: bool = True


def columnar_kind(file: Location) -> str | None:
    if file.name.endswith((".gz", ".bz2")) or not file.spark_unpacks:
        return None
    start = file.head(64)
    if not re.search(b"[\x00-\x08\x0e-\x1f]", start):  # Text, whose first id starts that way.
        return None
    return next((kind for kind, mark in _MARKS.items() if start.startswith(mark)), None)


def read_together(
    spark: SparkSession, kind: str, roots: list[Location], first: Location, base: Location | None
) -> Table | None:
    """The usual way, in which the executors inspect the files. None if they do not agree."""
    if kind == "avro":  # Spark would read them all with the schema of any one.
        return None
    if kind == "parquet" and ((schema := _parquet_schema(first)).nanoseconds or schema.uuids):
        return None
    # Without mergeSchema, a column that only the newer files have would be missed.
    reader = _reader(spark, kind, base).option("mergeSchema", "true")
    try:
        return _table(reader.load([root.pattern for root in roots]), kind)
    except (Py4JJavaError, PySparkException):
        return None  # `read_by_schema` either gets past the cause, or meets it and names the file.


def read_by_schema(
    spark: SparkSession, kind: str, files: Sequence[Location], base: Location | None
) -> list[Table]:
    """A table for each schema among the files, which the driver inspects one by one."""
    groups: dict[_Schema, list[Location]] = defaultdict(list)
    for file in files:
        if columnar_kind(file) != kind:
            raise InputError(f"{file} is not {_NAMES[kind]}, as {files[0].name} is. {LEAVE_OUT}")
        schema = _parquet_schema(file) if kind == "parquet" else _schema_by_spark(spark, kind, file)
        groups[schema].append(file)
    # A file with no rows may have no types either, as when pandas writes an empty day.
    groups = {schema: members for schema, members in groups.items() if schema.has_rows}
    _warn_of_mixed_types({schema: members[0] for schema, members in groups.items()})
    tables = []
    for schema, members in groups.items():
        reader = _reader(spark, kind, base).schema(schema.stored)
        stored = reader.load([file.pattern for file in members])
        table = _table(stored, kind, schema)
        tables.append(replace(table, first_file=str(members[0]) if len(groups) > 1 else None))
    return tables


def _reader(spark: SparkSession, kind: str, base: Location | None) -> DataFrameReader:
    layout = {"basePath": base.uri} if base else {"recursiveFileLookup": "true"}
    return spark.read.format(kind).options(**layout)


def _table(stored: DataFrame, kind: str, schema: _Schema | None = None) -> Table:
    frame = stored.withColumn("_file", file_of_row())
    if schema is not None:
        times = {name: _time_of_nanoseconds(column(name)) for name in schema.nanoseconds}
        frame = with_columns(frame, times | {name: _uuid(column(name)) for name in schema.uuids})
    return Table.typed(frame, F.col("_file"), stored.columns, format=kind)


def _time_of_nanoseconds(nanoseconds: Column) -> Column:
    return F.timestamp_micros(F.call_function("div", nanoseconds, F.lit(1_000)))


def _uuid(stored: Column) -> Column:
    digits = F.translate(F.hex(stored), "ABCDEF", "abcdef")
    return F.regexp_replace(digits, "^(.{8})(.{4})(.{4})(.{4})", "$1-$2-$3-$4-")


def _schema_by_spark(spark: SparkSession, kind: str, file: Location) -> _Schema:
    try:
        return _Schema(spark.read.format(kind).load(file.pattern).schema)
    except AnalysisException as error:
        if "Failed to find data source" not in str(error):
            raise
        scala = "2.12" if spark.version < "4" else "2.13"
        raise InputError(
            f"{file} is Avro, which Spark reads with a package of its own. Add "
            f"org.apache.spark:spark-avro_{scala}:{spark.version} to spark.jars.packages."
        ) from None


def _parquet_schema(file: Location) -> _Schema:
    import pyarrow as pa
    import pyarrow.parquet as pq

    end = file.tail(8)  # The footer's length, and the format's mark.
    try:
        length = int.from_bytes(end[:4], "little") if end.endswith(b"PAR1") else 0
        footer = pa.BufferReader(file.tail(length + len(end)))
        parquet = pq.ParquetFile(footer, coerce_int96_timestamp_unit="us")
    except (pa.ArrowException, OSError):
        raise InputError(f"{file} is cut short or damaged. Export it again.") from None
    # Types as they are stored: the writer's own Arrow schema, kept in the footer, may differ.
    stored = {each.path: str(each.logical_type) for each in parquet.schema}
    fields = list(parquet.schema_arrow)
    folded = [each.name.lower() for each in fields]
    readable = []
    for each in fields:
        # A column of no use as an id, a rating or a time must not stop the others being read.
        if folded.count(each.name.lower()) == 1:
            with suppress(TypeError, PySparkException):
                kind = from_arrow_type(_plain(each.type), prefer_timestamp_ntz=True)
                readable.append(StructField(each.name, kind))
    names = [each.name for each in readable]
    return _Schema(
        StructType(readable),
        tuple(name for name in names if re.match("Timestamp.*nanosec", stored.get(name, ""))),
        tuple(name for name in names if stored.get(name) == "UUID"),
        parquet.metadata.num_rows > 0,
    )


def _plain(kind: pa.DataType) -> pa.DataType:
    """The type that Spark can read the same bytes as. A TypeError if there is none."""
    import pyarrow as pa

    kind = getattr(kind, "storage_type", kind)
    if pa.types.is_dictionary(kind):
        return _plain(kind.value_type)
    if pa.types.is_struct(kind):
        return pa.struct([(each.name, _plain(each.type)) for each in kind])
    if pa.types.is_fixed_size_binary(kind):
        return pa.binary()
    if pa.types.is_timestamp(kind) and kind.unit == "ns":
        return pa.int64()
    if pa.types.is_unsigned_integer(kind):
        wider = {8: pa.int16(), 16: pa.int32(), 32: pa.int64(), 64: pa.decimal128(20)}
        return wider[kind.bit_width]
    if re.match("null|halffloat|time32|time64|duration|.*list|map", str(kind)):
        raise TypeError(kind)
    return kind


def _warn_of_mixed_types(examples: dict[_Schema, Location]) -> None:
    types: dict[str, dict[str, str]] = defaultdict(dict)
    for schema, file in examples.items():
        for each in schema.stored:
            is_time = each.name in schema.nanoseconds
            kind = "nanoseconds" if is_time else each.dataType.simpleString()
            types[each.name].setdefault(kind, file.name)
    for name, files in types.items():
        if len(files) > 1:
            shown = ", ".join(f"{kind} in {file}" for kind, file in files.items())
            log.warning("The column %s is %s. They are read as one.", excerpt(name), shown)
