"""Tables in; one clean rating for each user and product out, with an account of every row."""

from __future__ import annotations

import logging
from dataclasses import dataclass, field
from typing import Any

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError, Option, excerpt
from fairjudge_spark.ingest.columns import RATING_ROLES, ColumnFinder
from fairjudge_spark.ingest.roles import fault_of, id_of, number_of, type_of, value_of
from fairjudge_spark.ingest.scale import Scale
from fairjudge_spark.ingest.slicing import Slice
from fairjudge_spark.ingest.sources import Source
from fairjudge_spark.ingest.survey import Survey
from fairjudge_spark.ingest.table import Table
from fairjudge_spark.ingest.times import TIME_FORMATS, TimeFormat, as_time_text, with_time
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.sql import computed_once

log = logging.getLogger(__name__)

DEFAULT_MAX_REJECTS = 0.01


@dataclass(frozen=True)
class IngestOptions:
    columns: ColumnFinder = field(default_factory=lambda: ColumnFinder(RATING_ROLES, {}))
    scale: Scale | None = None
    time_format: str = "auto"
    ignore_rating: float | None = None
    max_rejects: float = DEFAULT_MAX_REJECTS
    slice: Slice = field(default_factory=Slice)
    ignore_users: tuple[str, ...] = ()  # Placeholders, such as the id that all guests share.
    ignore_products: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not 0 <= self.max_rejects <= 1:
            raise InputError(Option("max_rejects"), " needs a share between 0 and 1, such as 0.05.")
        if self.time_format not in TIME_FORMATS:
            raise InputError(Option("time_format"), f" must be one of {', '.join(TIME_FORMATS)}.")


@dataclass(frozen=True)
class Counts:
    """read = used + superseded + rejected + ignored."""

    read: int
    used: int
    superseded: int
    rejected: int
    ignored: int


@dataclass(frozen=True)
class Ingested:
    ratings: DataFrame  # user, product, rating, score, time
    rejects: DataFrame  # row, file, reason
    scale: Scale
    has_times: bool
    counts: Counts
    reasons: dict[str, int]
    how: dict[str, Any]


def ingest(source: Source, options: IngestOptions, workspace: Workspace) -> Ingested:
    rows, survey, layouts = _surveyed(source, options)
    time_format = survey.time_format(options.time_format, _has_typed_times(layouts))
    rows = with_time(rows, time_format)
    if options.slice.is_timed:
        is_unreadable = F.col("time_text").isNotNull() & F.col("time").isNull()
        rows = rows.where(options.slice.holds(F.col("time")) | is_unreadable)
        survey = Survey.of(rows, source.name)
    scale = survey.scale(options.scale, options.ignore_rating)

    judged = computed_once(rows.where(~F.col("is_ignored")), reason=_reason(scale))
    latest = workspace.materialize(_latest(judged.where(F.col("reason").isNull())))
    used, usable, timed = latest.selectExpr(
        "count(*)", "coalesce(sum(copies), 0)", "count(time)"
    ).collect()[0]
    rejected = survey.rows - survey.ignored - usable
    counts = Counts(survey.rows, used, usable - used, rejected, survey.ignored)
    rejects = judged.where(F.col("reason").isNotNull() & F.lit(rejected > 0))
    rejects = rejects.select("row", "file", "reason")
    reasons = _checked_rejects(rejects, counts, options.max_rejects)

    score = scale.score(F.col("rating")).alias("score")
    ratings = latest.select("user", "product", "rating", score, "time")
    how = _how(layouts, scale, options.scale is None, time_format)
    return Ingested(ratings, rejects, scale, timed > 0, counts, reasons, how)


def _surveyed(
    source: Source, options: IngestOptions
) -> tuple[DataFrame, Survey, list[dict[str, Any]]]:
    layouts: list[dict[str, Any]] = []

    def by_role(table: Table) -> DataFrame:
        frame, layout = _by_role(table, options)
        layouts.append(layout)
        return frame

    # Most files have no line break inside quotes, and can be read in parallel, line by line.
    for join_lines in (False, True):
        layouts.clear()
        rows = source.rows(by_role, join_lines)
        survey = Survey.of(rows, source.name)
        if not survey.open_quotes:
            break
    for layout in layouts[:5]:
        log.info("  %s", _described(layout))
    return rows, survey, list(layouts)


def _by_role(table: Table, options: IngestOptions) -> tuple[DataFrame, dict[str, Any]]:
    found = options.columns.find(table.names, table.has_header)
    user, product, rating = (str(found[role]) for role in ("user", "product", "rating"))
    time = found["time"]
    table = options.slice.pushed_down(table, time, options.time_format)
    time_type = type_of(table, time) if time else None
    time_text = (
        as_time_text(value_of(table, time), str(time_type)) if time else F.lit(None).cast("string")
    )
    named = table.frame.select(
        F.struct(
            id_of(table, user).alias("user"),
            id_of(table, product).alias("product"),
            number_of(table, rating).alias("rating"),
            (F.coalesce(value_of(table, rating).cast("string"), F.lit("")) != "").alias(
                "has_rating"
            ),
            time_text.alias("time_text"),
            fault_of(table, found).alias("fault"),
        ).alias("cells"),
        table.as_it_came.alias("row"),
        table.file.alias("file"),
    )
    is_ignored = F.col("fault").isNull() & (
        (F.col("rating") == F.lit(options.ignore_rating))
        | F.col("user").cast("string").isin(*options.ignore_users)
        | F.col("product").cast("string").isin(*options.ignore_products)
    )
    rows = named.select(F.inline(F.array("cells")), "row", "file").withColumn(
        "is_ignored", F.coalesce(is_ignored, F.lit(False))
    )
    return rows, {**table.how, "columns": found, "time_type": time_type}


def _has_typed_times(layouts: list[dict[str, Any]]) -> bool:
    return layouts[0]["time_type"] == "timestamp"


def _reason(scale: Scale) -> Column:
    return (
        F.when(F.col("fault").isNotNull(), F.col("fault"))
        .when(F.col("user").isNull(), "no user")
        .when(F.col("product").isNull(), "no product")
        .when(~F.col("has_rating"), "no rating")
        .when(F.col("rating").isNull(), "the rating is not a number")
        .when(~scale.holds(F.col("rating")), f"the rating is outside the scale {scale}")
        .when(F.col("time_text").isNotNull() & F.col("time").isNull(), "the time is unreadable")
    )


def _latest(rows: DataFrame) -> DataFrame:
    """A tie in time goes to the higher rating, because tables have no row order to go by."""
    pair = Window.partitionBy("user", "product")
    newest_first = pair.orderBy(F.desc_nulls_last("time"), F.desc("rating"))
    whole_pair = newest_first.rowsBetween(Window.unboundedPreceding, Window.unboundedFollowing)
    numbered = rows.select(
        "user",
        "product",
        "rating",
        "time",
        F.row_number().over(newest_first).alias("age"),
        F.count("*").over(whole_pair).alias("copies"),
    )
    return numbered.where(F.col("age") == 1).drop("age")


def _checked_rejects(rejects: DataFrame, counts: Counts, max_share: float) -> dict[str, int]:
    if not counts.rejected:
        if not counts.used:
            raise InputError(
                "Every row is ignored. Check ",
                Option("ignore_rating"),
                ", ",
                Option("ignore_user"),
                " and ",
                Option("ignore_product"),
                ".",
            )
        return {}
    by_reason = rejects.groupBy("reason").agg(
        F.count("*").alias("rows"), F.min(F.substring("row", 1, 200)).alias("example")
    )
    found = sorted(by_reason.collect(), key=lambda row: (-row.rows, row.reason))
    considered = counts.read - counts.ignored
    if not counts.used or counts.rejected / considered > max_share:
        fix: list[str | Option] = [", or raise ", Option("max_rejects")] if counts.used else []
        limit = f", over the limit of {100 * max_share:g}%" if counts.used else ""
        raise InputError(
            f"{counts.rejected:,} of {considered:,} rows are unusable{limit}. The commonest "
            f"reason is that of {found[0].rows:,}: {found[0].reason}, as in "
            f"{excerpt(found[0].example, 120)}. Mend the rows, check the columns and ",
            Option("scale"),
            *fix,
            ".",
        )
    for row in found:
        log.warning("Rejected %s of the rows: %s.", f"{row.rows:,}", row.reason)
    return {row.reason: row.rows for row in found}


def _described(layout: dict[str, Any]) -> str:
    kind = layout["format"]
    if kind == "csv":
        kind = f"text split at {layout['separator']!r}, "
        kind += "with a header" if layout["has_header"] else "with no header"
    roles = (
        f"{role}={excerpt(name) if name else 'none'}" for role, name in layout["columns"].items()
    )
    return f"{kind}; columns: {', '.join(roles)}"


def _how(
    layouts: list[dict[str, Any]], scale: Scale, was_inferred: bool, time_format: TimeFormat
) -> dict[str, Any]:
    return {
        "layouts": layouts,
        "scale": [scale.low, scale.high],
        "scale_was_inferred": was_inferred,
        "time_format": str(time_format),
    }
