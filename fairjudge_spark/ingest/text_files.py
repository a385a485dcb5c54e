"""Text files to tables. Each file's start is inspected, and files alike are read together."""

from __future__ import annotations

import logging
import uuid
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from py4j.protocol import Py4JJavaError
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError, Option
from fairjudge_spark.ingest.columns import ColumnFinder
from fairjudge_spark.ingest.delimited import parse_delimited
from fairjudge_spark.ingest.dialect import MAX_LINE_BYTES, Dialect, TextOptions, sniff
from fairjudge_spark.ingest.encoding import decode_lines, decoded, detect_encoding, is_utf8
from fairjudge_spark.ingest.json_text import (
    JsonLayout,
    looks_like_json,
    parse_json_lines,
    read_json_array,
    sniff_json,
)
from fairjudge_spark.ingest.table import PADDING, Table
from fairjudge_spark.runtime.sql import computed_once
from fairjudge_spark.runtime.storage import Location

log = logging.getLogger(__name__)

_HEAD_BYTES = 1 << 16
_FEWEST_LINES = 20


class _TextFile(NamedTuple):
    source: Location
    readable: Location  # The source, or a copy of it that Spark can read.
    encoding: str
    layout: Dialect | JsonLayout
    skipped: list[str]
    is_legacy: bool  # Its start has bytes that are not UTF-8, and no encoding was named.


class TextFiles:
    def __init__(
        self,
        spark: SparkSession,
        files: Sequence[Location],
        base: Location | None,
        finder: ColumnFinder,
        options: TextOptions,
        scratch: Location,
    ) -> None:
        """`base` is the folder below which `key=value` folders become columns."""
        self._spark, self._base = spark, base
        found = []
        for file in files:
            try:
                found.append(_inspect(file, finder, options, scratch))
            except InputError as error:
                raise InputError(f"Cannot read {file}. ", *error.parts) from None
        self._files = _with_shared_names([file for file in found if file])
        if legacy := next((file for file in self._files if file.is_legacy), None):
            log.warning(
                "%s is not UTF-8, and is read as Windows-1252. If wrong, give %s.",
                legacy.source,
                Option("encoding"),
            )

    def tables(self, join_lines: bool) -> list[Table]:
        """`join_lines` allows line breaks in quotes, at the price of one task for each file."""
        groups = defaultdict(list)
        for file in self._files:
            is_array = isinstance(file.layout, JsonLayout) and file.layout.is_array
            stands_alone = is_array or file.readable is not file.source
            groups[file.layout, file.source.uri if stands_alone else None].append(file)
        return [self._table(files, join_lines) for files in groups.values()]

    def _table(self, files: list[_TextFile], join_lines: bool) -> Table:
        first = files[0]
        if isinstance(first.layout, Dialect):
            skipped = list(dict.fromkeys(line for file in files for line in file.skipped))
            table = parse_delimited(self._lines(files), first.layout, skipped, join_lines)
        elif first.layout.is_array:
            pattern, keys = first.readable.pattern, first.layout.keys
            table = read_json_array(self._spark, pattern, str(first.source), keys)
        else:
            table = parse_json_lines(self._lines(files), first.layout.keys)
        return replace(table, how={**table.how, "encoding": first.encoding, "files": len(files)})

    def _lines(self, files: list[_TextFile]) -> DataFrame:
        reader = self._spark.read.schema("_bytes string")
        if files[0].readable is not files[0].source:
            file = F.lit(str(files[0].source))
        else:
            file = F.lit(str(files[0].source)) if len(files) == 1 else file_of_row()
            if self._base is not None:
                reader = reader.option("basePath", self._base.uri)
        lines = reader.text([each.readable.pattern for each in files])
        order = F.struct("_metadata.file_block_start", F.monotonically_increasing_id())
        located = lines.select("*", file.alias("_file"), order.alias("_order"))
        return computed_once(located, _line=decoded(F.col("_bytes"))).drop("_bytes")


def file_of_row() -> Column:
    path = F.url_decode(F.replace(F.col("_metadata.file_path"), F.lit("+"), F.lit("%2B")))
    return F.regexp_replace(path, "^file:(//)?", "")


def _inspect(
    file: Location, finder: ColumnFinder, options: TextOptions, scratch: Location
) -> _TextFile | None:
    encoding, lines, is_legacy = _first_lines(file, options.encoding)
    if not any(line.strip(PADDING + ",;|") for line in lines):
        return None
    layout: Dialect | JsonLayout
    skipped: list[str] = []
    if looks_like_json(lines):
        layout = sniff_json(lines)
    else:
        layout, skipped = sniff(lines, finder, options)
    readable = file
    # Spark splits lines on bytes, as UTF-8 has them, and skips files with hidden names.
    if encoding != "utf-8" or file.name.startswith(("_", ".")):
        readable = scratch / f"{uuid.uuid4().hex}.txt"
        try:
            file.copy_as_utf8(readable, encoding)
        except Py4JJavaError as error:
            if "java.nio.charset" not in error.java_exception.toString():
                raise
            raise InputError(
                f"It is not valid {encoding}. Give the right ", Option("encoding"), "."
            ) from None
    return _TextFile(file, readable, encoding, layout, skipped, is_legacy)


def _first_lines(file: Location, requested_encoding: str | None) -> tuple[str, list[str], bool]:
    for limit in (_HEAD_BYTES, 2 * MAX_LINE_BYTES):
        head = file.head(limit)
        encoding = detect_encoding(head, requested_encoding)
        lines = decode_lines(head, encoding)
        if len(head) < limit or len(lines) > _FEWEST_LINES:
            break
    if sum(line.count("\0") for line in lines) > len(head) / 1000 + 1:
        raise InputError("It is not text, Parquet or ORC. Unpack it, or save it as CSV.")
    is_legacy = encoding == "utf-8" and not is_utf8(head)
    if looks_like_json(lines) and "".join(lines[:50]).lstrip().startswith("["):
        return encoding, lines, is_legacy
    if max(map(len, lines)) > MAX_LINE_BYTES:
        raise InputError(
            f"A line is over {MAX_LINE_BYTES:,} bytes long. Put each record on its own line."
        )
    return encoding, lines if len(head) < limit else lines[:-1], is_legacy


def _with_shared_names(files: list[_TextFile]) -> list[_TextFile]:
    """Parts of one export: JSON files pool their keys, and a header serves the parts without."""
    layouts = [file.layout for file in files]
    keys = tuple(
        dict.fromkeys(k for each in layouts if isinstance(each, JsonLayout) for k in each.keys)
    )
    headed = list(dict.fromkeys(d for d in layouts if isinstance(d, Dialect) and d.has_header))

    def shared(layout: Dialect | JsonLayout) -> Dialect | JsonLayout:
        if isinstance(layout, JsonLayout):
            return layout._replace(keys=keys)
        if layout.has_header or not headed:
            return layout
        if len({dialect.names for dialect in headed}) > 1:
            raise InputError(
                "The files have different headers, and some have none. Give each a header."
            )
        return replace(layout, names=headed[0].names, has_header=True)

    return [file._replace(layout=shared(file.layout)) for file in files]
