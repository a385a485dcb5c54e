"""One reading of the input, and the rows that it gives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.ingest.columns.cells import (
    fault_of,
    id_of,
    is_filled,
    rating_of,
    type_of,
    value_of,
)
from fairjudge_spark.ingest.columns.changes import DELETION, Marks, change_of
from fairjudge_spark.ingest.columns.extra import extra_cells, with_hashed_links, without_links
from fairjudge_spark.ingest.columns.versions import version_cells, with_dated_versions
from fairjudge_spark.ingest.doubts import OF_A_CHANNEL, OF_A_RANGE, column_named
from fairjudge_spark.ingest.options import IngestOptions
from fairjudge_spark.ingest.outcomes import (
    outcome_alone,
)
from fairjudge_spark.ingest.slicing import is_blank_or_zero
from fairjudge_spark.ingest.table import Table, union_of
from fairjudge_spark.ingest.values.id_checks import SIDES, damage, with_strangers
from fairjudge_spark.ingest.values.numbers import are_words, as_number
from fairjudge_spark.ingest.values.time_formats import (
    TimeFormat,
)
from fairjudge_spark.ingest.values.times import time_cells, with_time
from fairjudge_spark.runtime.sql import id_text, plain_id
from fairjudge_spark.schema import RATING_ID


class Part(NamedTuple):
    """A table, and the column that each role has in it."""

    table: Table
    columns: dict[str, str | None]
    versions: Sequence[str] = ()  # The columns that order the versions of a rating.

    def type_of(self, role: str) -> str | None:
        name = self.columns[role]
        return type_of(self.table, name) if name else None

    def first_values(self, role: str) -> Sequence[str]:
        return self.table.sample.get(str(self.columns[role]), ())


@dataclass(frozen=True)
class Reading:
    """All that is assumed about the input."""

    parts: Sequence[Part]
    times: TimeFormat
    marks: Marks = field(default_factory=dict)
    joins_lines: bool = False  # Most files need not, and can be read in parallel, line by line.
    merged_sides: tuple[str, ...] = ()  # Those whose ids are written both as 10 and as 10.0.


def judged(reading: Reading, options: IngestOptions) -> DataFrame:
    """Every row of the slice, with its `outcome` as far as the row alone decides it."""
    rows = union_of(by_role(part, reading, options) for part in reading.parts)
    rows = with_hashed_links(rows, options.extras)
    for side in reading.merged_sides:
        rows = rows.withColumn(side, id_text(rows, side))
    if versions := [(p.table, name) for p in reading.parts for name in p.versions]:
        rows = with_dated_versions(rows, versions, reading.times, options.time_format)
    rows = with_time(rows, reading.times)
    if options.slice.is_timed:
        time = F.col("time")
        is_unreadable = F.col("has_time") & time.isNull()
        may_delete = (F.col("change") == DELETION) & is_blank_or_zero(time, "timestamp")
        rows = rows.where(options.slice.holds(time) | is_unreadable | may_delete)
    is_ignored = F.col("rating") == F.lit(options.ignore_rating)
    for side, ids in zip(SIDES, (options.ignore_users, options.ignore_products), strict=True):
        if ids:
            is_ignored |= id_text(rows, side).isin([plain_id(each) for each in ids])
    has_id = F.col(RATING_ID).isNotNull() if RATING_ID in rows.columns else F.lit(False)
    rows = rows.withColumn("fault", F.coalesce("fault", damage(rows)))
    rows = rows.withColumn("outcome", outcome_alone(is_ignored, has_id, options.scale))
    return with_strangers(rows, options.guests)


def by_role(part: Part, reading: Reading, options: IngestOptions) -> DataFrame:
    times = reading.times
    user, product, rating = (str(part.columns[role]) for role in (*SIDES, "rating"))
    table = options.slice.pushed_down(
        part.table, part.columns["time"], options.time_format, bool(reading.marks)
    )
    table = options.rules.tested(table)
    in_words = part.type_of("rating") == "string" and are_words(part.first_values("rating"))
    number, out_of = rating_of(table, rating, in_words)
    if top := column_named(table, part.columns, OF_A_RANGE):
        last = F.regexp_extract(value_of(table, top).cast("string"), r"(\d+(\.\d+)?)\D*$", 1)
        out_of = F.coalesce(out_of, F.nullif(as_number(last, "string"), F.lit(0)))
    channel = column_named(table, part.columns, OF_A_CHANNEL)
    cells = {
        "channel": (value_of(table, channel) if channel else F.lit(None)).cast("string"),
        "user": id_of(table, user),
        "product": id_of(table, product),
        "rating": number,
        "out_of": out_of,
        "has_rating": is_filled(table, rating),
        **time_cells(table, part.columns["time"], times),
        "change": change_of(table, reading.marks),
        **version_cells(table, part.versions, times),
        "fault": fault_of(table, part.columns),
        **{slot: F.col(slot) for slot in options.rules.slots},
        **extra_cells(table, options.extras, part.columns),
    }
    named = [cell.alias(name) for name, cell in cells.items()]
    row = without_links(table, options.withheld, part.columns)
    origin = row.alias("row"), table.file.alias("file")
    if not table.is_text:
        return table.frame.select(*named, *origin)
    # The generator keeps a later filter from parsing each line many times, as in `computed_once`.
    packed = table.frame.select(F.struct(*named).alias("cells"), *origin)
    return packed.select(F.inline(F.array("cells")), "row", "file")
