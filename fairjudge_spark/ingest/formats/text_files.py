"""Text files to tables. Each file's start is inspected, and files alike are read together."""

from __future__ import annotations

import re
import uuid
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple

from py4j.protocol import Py4JJavaError
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError, Option
from fairjudge_spark.ingest.columns.cells import LEAVE_OUT, about_file
from fairjudge_spark.ingest.columns.roles import ColumnFinder
from fairjudge_spark.ingest.formats.delimited import parse_delimited
from fairjudge_spark.ingest.formats.dialect import (
    LONG_LINE,
    MAX_LINE_BYTES,
    Dialect,
    TextOptions,
    sniff,
)
from fairjudge_spark.ingest.formats.encoding import (
    Decoder,
    decoded_lines,
    encoding_of,
    first_bad_line,
    undecodable,
)
from fairjudge_spark.ingest.formats.json_text import (
    JsonLayout,
    json_sample,
    looks_like_json,
    parse_json_lines,
    read_json_array,
    sniff_json,
)
from fairjudge_spark.ingest.table import Table
from fairjudge_spark.runtime.sql import PADDING, computed_once
from fairjudge_spark.runtime.storage import Location

_HEAD_BYTES = 1 << 16
_FEWEST_LINES = 20  # If the head has no more, a longer one is read.
_FULLY_SAMPLED_FILES = 20  # Of each later file the driver keeps only a few rows.
_FEW_ROWS = 3
_DAMAGE = "ZstdIOException|org.tukaani.xz|EOFException|not a gzip file"
_PADDING_NULS = rb'(?<=[ -~])\0+(?=[,;|\t"\r\n]|$)'  # After a value, as in a fixed-width field.
_NULS_IN_TEXT = 0.001  # A greater share of the bytes marks a binary file.


class _TextFile(NamedTuple):
    source: Location
    readable: Location  # The source, or a copy of it that Spark can read.
    encoding: str
    is_decoded: bool  # All of it, so that it is known to be valid.
    layout: Dialect | JsonLayout
    first_rows: Sequence[Any]  # Lists of cells, or JSON objects.
    skipped: Sequence[str] = ()
    spans_lines: bool = False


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
        self._spark, self._base, self._options = spark, base, options
        self._copies = scratch / uuid.uuid4().hex
        found: list[_TextFile] = []
        separators: dict[str, str] = {}
        for file in files:
            with _naming(file, is_one_of_several=len(files) > 1):
                if inspected := _inspect(file, finder, options, separators):
                    kept = None if len(found) < _FULLY_SAMPLED_FILES else _FEW_ROWS
                    inspected = inspected._replace(first_rows=inspected.first_rows[:kept])
                    found.append(self._made_readable(inspected, len(found)))
        self._files = _with_shared_names(found)
        has_rows = {file.source.uri for file in found if file.first_rows or not file.skipped}
        self.empty = [file for file in files if file.uri not in has_rows]
        if unseen := [file for file in self._files if not file.is_decoded]:
            for _, alike in groupby(sorted(unseen, key=_is_copy), _is_copy):
                if bad := first_bad_line(self._lines(list(alike))):
                    raise InputError(f"Cannot read {bad[0]}. ", *undecodable(bad[1], "utf-8").parts)

    def tables(self, join_lines: bool) -> list[Table]:
        groups = defaultdict(list)
        for file in self._files:
            is_array = isinstance(file.layout, JsonLayout) and file.layout.is_array
            groups[file.layout, _is_copy(file), file.source.uri if is_array else None].append(file)
        return [self._table(files, join_lines) for files in groups.values()]

    def _table(self, files: list[_TextFile], join_lines: bool) -> Table:
        first, layout = files[0], files[0].layout
        rows = [row for file in files[:_FULLY_SAMPLED_FILES] for row in file.first_rows]
        if isinstance(layout, Dialect):
            skipped = list(dict.fromkeys(line for file in files for line in file.skipped))
            sample = {
                name: [row[i] if i < len(row) else "" for row in rows]
                for i, name in enumerate(layout.names)
            }
            join_lines = join_lines or any(file.spans_lines for file in files)
            was_guessed = self._options.quoting is None
            lines = self._lines(files)
            table = parse_delimited(lines, layout, skipped, sample, join_lines, was_guessed)
        else:
            if layout.is_array:
                pattern = first.readable.pattern
                table = read_json_array(self._spark, pattern, str(first.source), layout)
            else:
                table = parse_json_lines(self._lines(files), layout)
            table = replace(table, first_values=json_sample(rows, layout))
        return replace(
            table,
            how={**table.how, "encoding": first.encoding, "files": len(files)},
            first_file=str(first.source) if len(files) < len(self._files) else None,
        )

    def _made_readable(self, file: _TextFile, number: int) -> _TextFile:
        """Spark splits lines on bytes as UTF-8 has them, skips hidden names, and lacks codecs."""
        source, encoding = file.source, file.encoding
        if encoding == "utf-8" and source.spark_unpacks and not source.name.startswith(("_", ".")):
            return file
        partitions = source.parent.uri.removeprefix(self._base.uri) if self._base else ""
        is_partitioned = partitions.startswith("/")
        copy = self._copies / f"{partitions[1:] if is_partitioned else '.'}/{number}"
        if encoding == "utf-8":
            source.copy_unpacked(copy)
        else:
            source.copy_changed(copy, Decoder(encoding).as_utf8)
        return file._replace(readable=copy, is_decoded=file.is_decoded or encoding != "utf-8")

    def _lines(self, files: list[_TextFile]) -> DataFrame:
        are_copies = _is_copy(files[0])
        reader = self._spark.read.schema("_bytes string")
        if self._base is not None:
            reader = reader.option("basePath", (self._copies if are_copies else self._base).uri)
        if len(files) == 1:
            file = F.lit(str(files[0].source))
        elif are_copies:  # Each is named for its place among all the files.
            sources = F.split(F.lit("\0".join(str(each.source) for each in self._files)), "\0")
            file = F.get(sources, F.col("_metadata.file_name").cast("int"))
        else:
            file = file_of_row()
        lines = reader.text([each.readable.pattern for each in files])
        order = F.struct("_metadata.file_block_start", F.monotonically_increasing_id())
        located = lines.select("*", file.alias("_file"), order.alias("_order"))
        line = F.col("_bytes")  # Files that were joined have a byte-order mark in the middle.
        bare = F.when(line.startswith("\ufeff"), line.substr(2, 2**30)).otherwise(line)
        return computed_once(located, _line=bare).drop("_bytes")


def _is_copy(file: _TextFile) -> bool:
    return file.readable is not file.source


def file_of_row() -> Column:
    path = F.url_decode(F.replace(F.col("_metadata.file_path"), F.lit("+"), F.lit("%2B")))
    return F.regexp_replace(path, "^file:(//)?", "")


@contextmanager
def _naming(file: Location, is_one_of_several: bool) -> Iterator[None]:
    """Whatever is wrong with the file's content becomes a refusal that names it."""
    start = f"Cannot read {file}. "
    try:
        yield
    except InputError as error:
        if is_one_of_several:
            raise about_file(str(file), error) from None
        raise InputError(start, *error.parts) from None
    except Py4JJavaError as error:
        cause = error.java_exception.toString()
        if re.search(_DAMAGE, cause):
            raise InputError(
                start,
                "It is cut short or damaged, or not packed as its name says. Export it again.",
            ) from None
        raise


def _inspect(
    file: Location, finder: ColumnFinder, options: TextOptions, separators: dict[str, str]
) -> _TextFile | None:
    """`separators` has that of each header so far, so that a folder's files share the search."""
    encoding, lines, is_whole = _first_lines(file, options.encoding)
    if not any(line.strip(PADDING + ",;|") for line in lines):
        return None
    if looks_like_json(lines):
        return _TextFile(file, file, encoding, is_whole, *sniff_json(lines, finder))
    options = replace(options, separator=separators.get(lines[0], options.separator))
    dialect, skipped, rows, spans_lines = sniff(lines, finder, options)
    if dialect.has_header and skipped == lines[:1]:
        separators[lines[0]] = dialect.separator
    return _TextFile(file, file, encoding, is_whole, dialect, rows, skipped, spans_lines)


def _first_lines(file: Location, requested_encoding: str | None) -> tuple[str, list[str], bool]:
    for limit in (_HEAD_BYTES, 2 * MAX_LINE_BYTES):
        head = file.head(limit)
        encoding, is_whole = encoding_of(head, requested_encoding), len(head) < limit
        nuls = re.sub(_PADDING_NULS, b"", head).count(0) if encoding == "utf-8" else 0
        if nuls > _NULS_IN_TEXT * len(head) + 1:
            raise InputError(
                "It is not text in UTF-8. Unpack it, save it as CSV or Parquet, or name its ",
                *(Option("encoding"), "."),
            )
        lines = decoded_lines(head, encoding, is_whole)
        if is_whole or len(lines) > _FEWEST_LINES:
            break
    if looks_like_json(lines):  # It may be one long line.
        return encoding, lines, is_whole
    if max(map(len, lines)) > MAX_LINE_BYTES:
        raise InputError(LONG_LINE)
    return encoding, lines if is_whole else lines[:-1], is_whole


def _with_shared_names(files: list[_TextFile]) -> list[_TextFile]:
    """Parts of one export: JSON files pool their keys, and a header serves the parts without."""
    layouts = [file.layout for file in files]
    in_json = [layout for layout in layouts if isinstance(layout, JsonLayout)]
    paths = tuple(dict.fromkeys(path for layout in in_json for path in layout.paths))
    has_wrappers = any(layout.has_wrappers for layout in in_json)
    headed = list(dict.fromkeys(d for d in layouts if isinstance(d, Dialect) and d.has_header))

    def shared(file: _TextFile) -> Dialect | JsonLayout:
        layout = file.layout
        if isinstance(layout, JsonLayout):
            return layout._replace(paths=paths, has_wrappers=has_wrappers)
        if layout.has_header or not headed:
            return layout
        if len({dialect.names for dialect in headed}) > 1:
            raise InputError(
                f"{file.source} has no header, and the other files have different ones. Give it "
                f"a header. {LEAVE_OUT}"
            )
        return replace(layout, names=headed[0].names, has_header=True)

    return [file._replace(layout=shared(file)) for file in files]
