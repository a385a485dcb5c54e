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

from fairjudge_spark.errors import InputError, excerpt
from fairjudge_spark.ingest.columns.cells import (
    TIME_TYPES,
)
from fairjudge_spark.ingest.columns.changes import (
    change_columns,
    warn_of_deletions,
)
from fairjudge_spark.ingest.columns.guessing import checked_columns, is_vague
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
from fairjudge_spark.ingest.values.id_checks import ROUNDED, SIDES, check_ids, split_id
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
    if "deleted" not in options.changes:
        warn_of_deletions(stored, (part.changes["deleted"] for part in reading.parts))
    check_outcomes(rows, counts, survey.reasons, options.max_rejects)
    scale = survey.scale(options.scale, options.ignore_rating)
    time = survey.checked_time(unit_was_given=options.time_format in MICROS_IN)
    if not survey.has_times and (name := first.columns["time"]):
        log.warning("The column %s holds no times, so no prior can use them.", excerpt(name))
    usable = _usable(stored).select(*SIDES, "rating", outcome.isNotNull().alias("is_repeat"))
    check_ids(usable, counts.used + counts.superseded, _user_is_a_guess(first, options))

    used = stored if counts.used == counts.read else stored.where(outcome.isNull())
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


def _first_reading(source: Source, options: IngestOptions) -> Reading:
    tables = map(options.slice.filtered, source.tables(join_lines=False))
    roles = ((table, checked_columns(table, options.columns)) for table in tables)
    parts = [Part(table, own, change_columns(table, options.changes, own)) for table, own in roles]
    for part in parts[:_LAYOUTS_LOGGED]:
        log.info("  %s", _described(part))
    to_parse = (part for part in parts if part.type_of("time") not in (None, *TIME_TYPES))
    values = (value for part in to_parse for value in part.first_values("time"))
    reading = Reading(parts, TimeFormat().widened(values, options.time_format))
    return _with_date_order(reading, options)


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
        return replace(reading, parts=parts, joins_lines=True)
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
        rows = union_of(by_role(part, times, options) for part in reading.parts)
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
    if any(name for part in reading.parts for name in part.changes.values()):
        kept += ("change", "version")
    text = F.col("time_text")
    is_short = F.octet_length(text) <= len("1.23456E+12")  # This spares most times the pattern.
    rounded = F.when(is_short & text.rlike(f"(?i)^{ROUNDED}$"), text).alias("rounded_time")
    return rows.select(*kept, "outcome", "out_of", has_point.alias("has_point"), rounded)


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
    columns = part.columns | {role: name for role, name in part.changes.items() if name}
    roles = (f"{role}={excerpt(name) if name else 'none'}" for role, name in columns.items())
    return f"{kind}; columns: {', '.join(roles)}"


def _how(reading: Reading, scale: Scale, was_inferred: bool) -> dict[str, Any]:
    layouts = [
        {
            "names": part.table.names,
            **part.table.how,
            "columns": part.columns,
            "changes": part.changes,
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
