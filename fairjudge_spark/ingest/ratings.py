"""Tables in; one clean rating for each user and product out, with an account of every row.

The first values of each table suggest how to read it. The input is then scanned once, and every
count comes from the rows that this scan stored. Only if they show that the first values misled
is it scanned again.
"""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError, Option, excerpt
from fairjudge_spark.ingest.columns.cells import (
    TIME_TYPES,
)
from fairjudge_spark.ingest.columns.changes import marks_of
from fairjudge_spark.ingest.columns.guessing import checked_columns, is_vague
from fairjudge_spark.ingest.columns.versions import version_columns
from fairjudge_spark.ingest.doubts import (
    OF_A_CHANNEL,
    OF_A_RANGE,
    check_no_dimensions,
    check_one_scale,
    column_named,
)
from fairjudge_spark.ingest.options import IngestOptions
from fairjudge_spark.ingest.outcomes import (
    IGNORED,
    SUPERSEDED,
    UNREADABLE_TIME,
    Counts,
    check_outcomes,
    with_superseded,
    without_deletions,
)
from fairjudge_spark.ingest.rows import Part, Reading, by_role, judged
from fairjudge_spark.ingest.sources import Source
from fairjudge_spark.ingest.survey import Survey
from fairjudge_spark.ingest.table import OPEN_QUOTE, SAMPLE_CHARACTERS, SAMPLE_ROWS, union_of
from fairjudge_spark.ingest.values.id_checks import SIDES, check_ids, split_id
from fairjudge_spark.ingest.values.scale import Scale
from fairjudge_spark.ingest.values.time_formats import (
    MICROS_IN,
    TELLS_ORDER,
    TimeFormat,
)
from fairjudge_spark.ingest.values.times import in_capitals
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.sql import plain_id
from fairjudge_spark.schema import CLEAN_RATINGS, RATING_ID, REJECTS

log = logging.getLogger(__name__)

_LAYOUTS_LOGGED = 5
_FEWEST_PARTS = 3  # Repeated rows, before they are taken for the dimensions of a review.


@dataclass(frozen=True)
class Ingested:
    ratings: DataFrame  # CLEAN_RATINGS, and each extra column under its `slot`
    rejects: DataFrame  # REJECTS
    superseded: DataFrame  # As `ratings`, less the score.
    scale: Scale
    counts: Counts
    newest: int | None  # In seconds.
    reasons: dict[str, int]
    how: dict[str, Any]
    unused: list[str]  # The columns that have no role.


def ingest(source: Source, options: IngestOptions, workspace: Workspace) -> Ingested:
    reading = _first_reading(source, options)
    while True:  # Each correction adds to the reading, and there are only a few to make.
        rows = judged(reading, options)
        held = workspace.materialize(_slim(rows, reading, options))
        stored = without_deletions(with_superseded(held, workspace))
        survey = Survey.of(stored)
        corrected = _corrected(reading, rows, stored, survey, source, options)
        if corrected is None:
            break
        workspace.release(held)
        reading = corrected

    counts, outcome, first = survey.counts, F.col("outcome"), reading.parts[0]
    if not counts.read:
        raise InputError(f"{source.name} has no rows to read. Check it, and any filter on it.")
    check_outcomes(rows, counts, survey.reasons, options.max_rejects)
    scale = survey.scale(
        options.scale, options.ignore_rating, column_named(first.table, first.columns, OF_A_RANGE)
    )
    _check_repeats(stored, counts, reading)
    time = survey.checked_time(unit_was_given=options.time_format in MICROS_IN)
    if not survey.has_times and (name := first.columns["time"]):
        log.warning("The column %s holds no times, so no prior can use them.", excerpt(name))
    usable = _usable(stored).select(*SIDES, "rating", outcome.isNotNull().alias("is_repeat"))
    check_ids(
        usable,
        counts.used + counts.superseded,
        _user_is_a_guess(first, options),
        bool(options.guests),
    )

    used = stored if counts.used == counts.read else stored.where(outcome.isNull())
    if options.scale is None and not survey.has_tops:
        check_one_scale(used, scale, column_named(first.table, first.columns, OF_A_CHANNEL))
    clean = CLEAN_RATINGS.plus(**dict.fromkeys(options.slots))
    ratings = clean.select(used.withColumns({"score": scale.score(F.col("rating")), "time": time}))
    options.rules.check(ratings, counts.used)
    # The rows as they came are not stored: for a wide table that would read every column.
    rejects = rows.where((outcome != IGNORED) & F.lit(counts.rejected > 0))
    return Ingested(
        options.rules.summed_up(ratings),
        REJECTS.plus(**dict.fromkeys({RATING_ID} & {*rows.columns})).select(
            rejects.withColumnRenamed("outcome", "reason")
        ),
        stored.where(outcome == SUPERSEDED).withColumn("time", time),
        scale,
        counts,
        survey.newest,
        survey.reasons,
        _how(reading, scale, options.scale is None),
        [name for name in first.table.names if name not in first.columns.values()],
    )


def _check_repeats(stored: DataFrame, counts: Counts, reading: Reading) -> None:
    if "unordered" in stored.columns and counts.superseded:
        again = stored.where(F.col("outcome") == SUPERSEDED)
        unread = stored.dropna(subset="unordered").join(again, list(SIDES), "left_semi")
        for row in unread.select("unordered").head(1):
            raise InputError(
                f"A rating has several versions, and {excerpt(row.unordered)} does not tell which "
                "is the last. Name a time or a position with ",
                *(Option("updated_col"), "."),
            )
    elif counts.superseded >= max(counts.used / 2, _FEWEST_PARTS) and not reading.marks:
        check_no_dimensions(reading.parts[0].table, reading.parts[0].columns)


def _first_reading(source: Source, options: IngestOptions) -> Reading:
    tables = map(options.slice.filtered, source.tables(join_lines=False))
    roles = [(table, checked_columns(table, options.columns)) for table in tables]
    named = options.changes.get("updated")
    parts = [Part(table, own, version_columns(table, named, own)) for table, own in roles]
    for part in parts[:_LAYOUTS_LOGGED]:
        log.info("  %s", _described(part))
    to_parse = (part for part in parts if part.type_of("time") not in (None, *TIME_TYPES))
    values = (value for part in to_parse for value in part.first_values("time"))
    reading = Reading(parts, TimeFormat().widened(values, options.time_format))
    return _with_date_order(_with_marks(reading, options), options)


def _with_marks(reading: Reading, options: IngestOptions) -> Reading:
    tables = [(part.table, part.columns) for part in reading.parts]
    return replace(
        reading, marks=marks_of(tables, options.changes.get("deleted"), options.slice.where)
    )


def _corrected(
    reading: Reading,
    rows: DataFrame,
    stored: DataFrame,
    survey: Survey,
    source: Source,
    options: IngestOptions,
) -> Reading | None:
    """A better reading, if the scan met something that the first values did not show."""
    if OPEN_QUOTE in survey.reasons and not reading.joins_lines:
        tables = map(options.slice.filtered, source.tables(join_lines=True))
        parts = [part._replace(table=t) for part, t in zip(reading.parts, tables, strict=True)]
        return _with_marks(replace(reading, parts=parts, joins_lines=True), options)
    if UNREADABLE_TIME in survey.reasons:
        unread = _time_texts(rows.where(F.col("outcome") == UNREADABLE_TIME), distinct=True)
        if (times := reading.times.widened(unread, options.time_format)) != reading.times:
            return _with_date_order(replace(reading, times=times), options)
    if survey.has_ids_with_points and not reading.merged_sides:
        split = {side: name for side in SIDES if (name := split_id(_usable(stored), side))}
        for side, name in split.items():
            both = excerpt(plain_id(name)), excerpt(name)
            log.warning("Some %ss are written in two ways, as %s and %s. Each is one.", side, *both)
        if split:
            return replace(reading, merged_sides=tuple(split))
    return None


def _with_date_order(reading: Reading, options: IngestOptions) -> Reading:
    """If the dates so far fit both orders, read on until one tells."""
    times = reading.times
    if times.open_date:
        rows = union_of(by_role(part, reading, options) for part in reading.parts)
        tells = in_capitals(F.col("time_text")).rlike("|".join(TELLS_ORDER.values()))
        telling = _time_texts(rows.where(F.col("fault").isNull() & tells), distinct=False)
        times = times.widened(telling, options.time_format)
        times.check_settled()
    return replace(reading, times=times)


def _time_texts(rows: DataFrame, distinct: bool) -> list[str]:
    texts = rows.select(F.substring("time_text", 1, SAMPLE_CHARACTERS)).dropna()
    return [text for (text,) in (texts.distinct() if distinct else texts).head(SAMPLE_ROWS)]


def _slim(rows: DataFrame, reading: Reading, options: IngestOptions) -> DataFrame:
    has_point = F.lit(False)
    for side in SIDES:
        if dict(rows.dtypes)[side] == "string":
            has_point |= F.col(side).endswith(".0") | F.col(side).endswith(".00")
    kept = (*SIDES, "rating", "time", *options.slots)
    has_versions = any(part.versions for part in reading.parts)
    kept += ("change", "position", "version") * bool(reading.marks or has_versions)
    kept += ("unordered",) * has_versions
    return rows.select(*kept, "outcome", "out_of", "channel", has_point.alias("has_point"))


def _usable(stored: DataFrame) -> DataFrame:
    return stored.where(F.col("outcome").isNull() | (F.col("outcome") == SUPERSEDED))


def _user_is_a_guess(part: Part, options: IngestOptions) -> bool:
    was_named = options.columns.named.get("user") is not None
    return not was_named and (not part.table.has_header or is_vague(str(part.columns["user"])))


def _described(part: Part) -> str:
    how = part.table.how
    kind = how["format"]
    if kind == "csv":
        kind = f"text split at {how['separator']!r}, "
        kind += "with a header" if how["has_header"] else "with no header"
    columns = part.columns | {"updated": " ".join(part.versions)} if part.versions else part.columns
    roles = (f"{role}={excerpt(name) if name else 'none'}" for role, name in columns.items())
    return f"{kind}; columns: {', '.join(roles)}"


def _how(reading: Reading, scale: Scale, was_inferred: bool) -> dict[str, Any]:
    layouts = [
        {
            "names": part.table.names,
            **part.table.how,
            "columns": part.columns,
            "changes": {"marks": list(reading.marks), "versions": part.versions},
            "time_type": part.type_of("time"),
        }
        for part in reading.parts
    ]
    is_typed = layouts[0]["time_type"] in TIME_TYPES
    return {
        "layouts": layouts,
        "scale": [scale.low, scale.high],
        "scale_was_inferred": was_inferred,
        "time_format": "typed" if is_typed else str(reading.times),
    }
