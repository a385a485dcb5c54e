"""Working out the layout of delimited text from its first lines."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from fairjudge_spark.errors import InputError, Option, excerpt
from fairjudge_spark.ingest.columns.roles import ColumnFinder
from fairjudge_spark.ingest.table import SAMPLE_ROWS
from fairjudge_spark.ingest.values.numbers import NUMBER, WRITTEN_RATING
from fairjudge_spark.runtime.sql import PADDING

MAX_LINE_BYTES = 1 << 20
LONG_LINE = f"A line is over {MAX_LINE_BYTES:,} bytes long. Put each record on its own line."
MAX_COLUMNS = 1_000
QUOTINGS = ("double", "backslash", "none", "escaped")
UNQUOTED = ("none", "escaped")  # In the latter, a backslash guards a separator or a line break.
SEPARATOR_NAMES = {
    "comma": ",",
    "semicolon": ";",
    "tab": "\t",
    "\\t": "\t",
    "pipe": "|",
    "space": " ",
}
_SEPARATORS = ("::", "\t", ";", ",", "|", "\x01")  # A tie goes to the earlier one.
_NUMBER = re.compile(f"{NUMBER}|{WRITTEN_RATING}")
_CHANCE_SHARE = 0.05  # So few lines of another kind of file may hold a separator by chance.
_STAND_IN = "\x1f"  # For separators that the csv module cannot take.


@dataclass(frozen=True)
class TextOptions:
    separator: str | None = None
    header: bool | None = None
    quoting: str | None = None
    encoding: str | None = None


@dataclass(frozen=True)
class Dialect:
    separator: str
    quoting: str
    names: tuple[str, ...]
    has_header: bool


class Sniffed(NamedTuple):
    dialect: Dialect
    skipped: list[str]  # The lines that are not data: titles and the header.
    rows: list[list[str]]
    spans_lines: bool  # Some row has a line break inside quotes.


class _Record(NamedTuple):
    cells: list[str]
    lines: Sequence[str]

    @property
    def width(self) -> int:
        """The number of cells, less the empty ones that a trailing separator leaves."""
        return max((i + 1 for i, cell in enumerate(self.cells) if cell), default=0)

    @property
    def has_number(self) -> bool:
        return any(_NUMBER.fullmatch(cell) for cell in self.cells)


class _Reading(NamedTuple):
    separator: str
    quoting: str
    records: list[_Record]
    width: int  # The commonest.
    header_at: int | None  # Where a header of known names is.
    has_numbers: bool
    regularity: float


def sniff(lines: Sequence[str], finder: ColumnFinder, options: TextOptions) -> Sniffed:
    reading = _best_reading(lines, finder, options)
    records = reading.records
    check_width(reading.width)
    if finder.fewest_columns == reading.width == 1:
        return _as_a_list(reading, finder)
    header_at = _header_position(reading, finder, options.header)
    if header_at is None:
        titles = next((i for i, record in enumerate(records) if not _is_title(record)), 0)
        rows = records[titles:]
        # A last column that is often empty still counts if the rows have room for it.
        cells = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
        width = max(reading.width, *(row.width for row in rows if len(row.cells) == cells))
        names, skipped = [str(i + 1) for i in range(width)], records[:titles]
    else:
        header = records[header_at]
        if reading.width == len(header.cells) + 1:
            raise InputError(
                f"Its header names {len(header.cells)} columns, but its rows have {reading.width}. "
                "If the first holds row names, as from R's write.table, write it with "
                "row.names=FALSE. Otherwise add the missing name to the header."
            )
        width = max(header.width, min(reading.width, len(header.cells)))
        names, skipped = _distinct(header.cells[:width]), records[: header_at + 1]
    dialect = Dialect(reading.separator, reading.quoting, tuple(names), header_at is not None)
    data = records[len(skipped) :]
    return Sniffed(
        dialect,
        [line for record in skipped for line in record.lines],
        [
            row.cells
            for row in data
            if row.width <= width <= len(row.cells) + 1 and row not in skipped
        ],
        any(len(row.lines) > 1 for row in data),
    )


def _as_a_list(reading: _Reading, finder: ColumnFinder) -> Sniffed:
    first, *rest = reading.records
    has_header = finder.recognises(first.cells)
    names, rows = (first.cells[:1], rest) if has_header else (["1"], reading.records)
    dialect = Dialect(reading.separator, reading.quoting, tuple(names), has_header)
    return Sniffed(dialect, [*first.lines] * has_header, [row.cells for row in rows], False)


def check_width(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(
            f"It has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. "
            "Export one row for each record, with only the columns that are needed."
        )


def _best_reading(lines: Sequence[str], finder: ColumnFinder, options: TextOptions) -> _Reading:
    quotings = [options.quoting] if options.quoting else ["double"]
    if not options.quoting and any('\\"' in line for line in lines):
        quotings.append("backslash")
    if not options.quoting and any('\t"' in line for line in lines):
        quotings.append("none")  # Tab-separated exports often leave quotes as they were typed.
    if not options.quoting and any(re.search(r"\\([|,;\t]|$)", line) for line in lines):
        quotings.append("escaped")  # It is last, so it must make the rows more regular to win.

    def best(separators: Sequence[str]) -> _Reading | None:
        readings = [
            _read(lines, sep, quoting, finder)
            for sep in separators
            for quoting in quotings
            if quoting != "none" or sep == "\t" or options.quoting
        ]
        return max(
            (r for r in readings if r.header_at is not None or r.width >= finder.fewest_columns),
            key=lambda r: (r.header_at is not None, r.width > 1, r.has_numbers, r.regularity),
            default=None,
        )

    if options.separator:
        reading = best([SEPARATOR_NAMES.get(options.separator, options.separator)])
    else:  # Blanks are in every kind of file, so they are the last resort.
        reading = best(_SEPARATORS) or best([" "])
    if reading is None:
        first = next(line for line in lines if line.strip(PADDING))
        needs = ", ".join(role.name for role in finder.roles if role.is_required)
        raise InputError(
            f"It needs at least {finder.fewest_columns} columns ({needs}), but starts with "
            f"{excerpt(first)}. Add what is missing or, for an unusual separator, give ",
            Option("sep"),
            ".",
        )
    return reading


def _read(lines: Sequence[str], separator: str, quoting: str, finder: ColumnFinder) -> _Reading:
    csv.field_size_limit(max(csv.field_size_limit(), 4 * MAX_LINE_BYTES))
    delimiter = separator if len(separator) == 1 else _STAND_IN
    reader = csv.reader(
        (line.strip(" ").replace(separator, delimiter).replace("\0", "") for line in lines),
        delimiter=delimiter,
        skipinitialspace=True,
        escapechar="\\" if quoting in ("backslash", "escaped") else None,
        quoting=csv.QUOTE_NONE if quoting in UNQUOTED else csv.QUOTE_MINIMAL,
    )
    records: list[_Record] = []
    start = stray_quotes = 0
    for cells in reader:
        record = _Record([cell.strip(PADDING) for cell in cells], lines[start : reader.line_num])
        start = reader.line_num
        stray_quotes += any("\\" in cell and '"' in cell for cell in cells)
        if record.width:
            records.append(record)
        if len(records) == SAMPLE_ROWS:
            break
    rows = [record for record in records if not _is_title(record)] or records
    widths = Counter(row.width for row in rows)
    width = max(widths, key=lambda width: (widths[width], width), default=0)
    if widths[width] < _CHANCE_SHARE * len(records):
        width = 0
    header_at = None
    for i, record in enumerate(records):
        if record.width > 1 and finder.recognises(record.cells):
            header_at = i
        is_data = record.has_number and record.width >= max(width, 3)
        if finder.is_data:
            is_data = record.width > 1 and finder.is_data(record.cells)
        if header_at is not None or is_data:
            break
    has_numbers = sum(row.has_number for row in rows) > len(rows) / 2
    regularity = (widths[width] - stray_quotes / 2) / max(len(records), 1)
    return _Reading(separator, quoting, records, width, header_at, has_numbers, regularity)


def _header_position(
    reading: _Reading, finder: ColumnFinder, has_header: bool | None
) -> int | None:
    if has_header is False:
        return None
    if reading.header_at is not None:
        return reading.header_at
    at, first = next(
        (i, record)
        for i, record in enumerate(reading.records)
        if not _is_title(record) and len(record.cells) >= reading.width
    )
    if has_header:
        return at
    if first.cells == [str(i) for i in range(len(first.cells))]:
        raise InputError(
            f"The first row, {excerpt(first.lines[0])}, could be data or column numbers. "
            "Say which with ",
            Option("header", True),
            " or ",
            Option("header", False),
            ".",
        )
    if is_data := finder.is_data:
        has_data = any(is_data(record.cells) for record in reading.records)
        return at if has_data and not is_data(first.cells) else None
    return at if reading.has_numbers and not first.has_number else None


def _is_title(record: _Record) -> bool:
    filled = [cell for cell in record.cells if cell]
    return len(filled) == 1 or record.lines[0].startswith(("# ", "% "))


def _distinct(names: Sequence[str]) -> list[str]:
    """Names that Spark can tell apart. A repeated one still simplifies to the same word."""
    distinct: dict[str, str] = {}
    for position, name in enumerate(names, 1):
        name = name or f"column {position}"
        while name.lower() in distinct:
            name += "_"
        distinct[name.lower()] = name
    return list(distinct.values())
