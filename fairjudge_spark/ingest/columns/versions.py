"""What orders the versions of one rating: their position in a log, and then a time or a number."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.ingest.columns.cells import TIME_TYPES, type_of, value_of
from fairjudge_spark.ingest.columns.changes import CHANGE_ROLES, OF_SOMETHING_ELSE, free_columns
from fairjudge_spark.ingest.columns.roles import ColumnFinder, words_of
from fairjudge_spark.ingest.table import Table
from fairjudge_spark.ingest.values.numbers import as_number, parse_number
from fairjudge_spark.ingest.values.time_formats import BLANK, TimeFormat, is_written_date
from fairjudge_spark.ingest.values.times import time_cells, with_time

_OF_A_POSITION = r"\b(lsn|scn|seqval|change seq|commit version|sequence number)$"
_OF_A_VERSION = (  # The likeliest first.
    r"\b(last ?)?(updated?|modified|edited|changed) ?(at|on|date|time|timestamp|ts|utc)?$",
    r"\b(ts ms|synced|commit timestamp|cdc timestamp)$|^ts$",
)
_POSITION = r"(?i)^(0x)?[0-9a-f]+([/:-][0-9a-f]+)*$"
_DIGITS = 40  # Each part of a position is padded to so many, and they then sort as text.


def version_columns(table: Table, named: str | None, roles: Mapping[str, str | None]) -> list[str]:
    """Every position, and at most one other column."""
    if named is not None:
        found = ColumnFinder(CHANGE_ROLES[1:], {"updated": named}).find_named(table.names)
        return list(filter(None, found.values()))
    own = {name: words_of(name) for name in free_columns(table, roles)}
    own = {name: words for name, words in own.items() if not re.search(OF_SOMETHING_ELSE, words)}

    def orders(name: str) -> bool:
        return type_of(table, name) in TIME_TYPES or all(map(_is_ordered, _values(table, name)))

    proposed = (n for pattern in _OF_A_VERSION for n in own if re.search(pattern, own[n]))
    positions = [name for name in own if re.search(_OF_A_POSITION, own[name])]
    return positions + [*filter(orders, proposed)][:1]


def _values(table: Table, name: str) -> list[str]:
    return [value for value in table.sample.get(name, ()) if not re.match(BLANK, value)]


def _is_ordered(value: str) -> bool:
    return is_written_date(value) or parse_number(value) is not None


def _is_position(table: Table, name: str) -> bool:
    if (kind := type_of(table, name)) == "binary" or re.search(_OF_A_POSITION, words_of(name)):
        return True
    return kind == "string" and any(
        re.match(_POSITION, v) and not _is_ordered(v) for v in _values(table, name)
    )


def version_cells(table: Table, names: Sequence[str], times: TimeFormat) -> dict[str, Column]:
    """`position`, `version`, and the text of one that is yet to be read, or that cannot be."""
    nothing = F.lit(None).cast("string")
    cells = {"position": nothing, "version": nothing.cast("double"), "version_text": nothing}
    parts, unread = [], [nothing]
    for name in names:
        kind, value = type_of(table, name), value_of(table, name)
        text = F.hex(value) if kind == "binary" else value.cast("string")
        text = F.when(~text.rlike(BLANK), text)
        if _is_position(table, name):
            text = F.regexp_replace(text, r"\.0+$", "")
            pieces = F.split(F.regexp_replace(F.lower(text), "^0x", ""), "[/:-]")
            parts.append(F.array_join(F.transform(pieces, lambda p: F.lpad(p, _DIGITS, "0")), ""))
            unread.append(F.when(~text.rlike(_POSITION), text))
        elif kind in TIME_TYPES:
            cells["version"] = time_cells(table, name, times)["micros"]
        else:
            cells |= {"version": as_number(text, "string"), "version_text": text}
    if parts:
        cells["position"] = F.nullif(F.concat_ws(" ", *parts), F.lit(""))
    return cells | {"unordered": F.coalesce(*unread)}


def with_dated_versions(
    rows: DataFrame, columns: Sequence[tuple[Table, str]], times: TimeFormat, requested: str
) -> DataFrame:
    """For rows with `version_cells` and `time_cells`. A written date becomes a `version` too."""
    texts = (table.sample.get(n, ()) for table, n in columns if type_of(table, n) == "string")
    written = (value for values in texts for value in values if is_written_date(value))
    forms = replace(times, numbers=None, has_iso=True).widened(written, requested)
    others = {"micros": "own_micros", "time_text": "own_text"}
    swapped = rows.withColumnsRenamed(others).withColumns(
        {"micros": F.lit(None).cast("double"), "time_text": F.col("version_text")}
    )
    version = F.coalesce("version", F.unix_micros("time"))
    unordered = F.coalesce("unordered", F.when(version.isNull(), F.col("version_text")))
    dated = with_time(swapped, forms).withColumns({"version": version, "unordered": unordered})
    return dated.select(*(F.col(others.get(name, name)).alias(name) for name in rows.columns))
