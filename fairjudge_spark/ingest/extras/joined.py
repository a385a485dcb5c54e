"""When each account was created. It may be written otherwise than the ratings' times are."""

from __future__ import annotations

import logging

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError, Option, excerpt
from fairjudge_spark.ingest.table import SAMPLE_CHARACTERS, SAMPLE_ROWS, Table
from fairjudge_spark.ingest.values.time_formats import DATE_ORDERS, TELLS_ORDER, TimeFormat
from fairjudge_spark.ingest.values.times import in_capitals, time_cells, with_time
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.words import counted

log = logging.getLogger(__name__)

_OPTION = Option("joined_col")
_YEAR_1980 = 315_532_800  # Exports write 0 or 1900-01-01 for "none", and no site is that old.
_CLOCKS_DIFFER = 2 * 86_400  # An account that was made later than this after it rated was migrated.
_MOST = 0.5


def read_joined(
    rows: DataFrame, ratings: DataFrame, time_format: str, workspace: Workspace
) -> DataFrame:
    """`user, joined`, from text. Of several for one user, the earliest counts."""
    # A year or a month alone stands for its first day.
    dated = F.regexp_replace("joined", r"^((?:19|20)\d\d)$", "$1-01")
    dated = F.regexp_replace(dated, r"^(\d{4}-\d\d)$", "$1-01")
    texts = workspace.materialize(rows.distinct().withColumn("joined", dated))
    requested = time_format if time_format in (*DATE_ORDERS, "spreadsheet") else "auto"

    def widened(known: TimeFormat, by: DataFrame) -> TimeFormat:
        some = by.select(F.substring("joined", 1, SAMPLE_CHARACTERS)).head(SAMPLE_ROWS)
        try:
            known = known.widened((text for (text,) in some), requested)
            if known.open_date and by is not telling:
                return widened(known, telling)
            known.check_settled()
        except InputError as error:
            raise InputError("Cannot read ", _OPTION, ". ", *error.parts) from None
        return known

    def parsed(known: TimeFormat) -> DataFrame:
        cells = time_cells(Table.typed(texts), "joined", known)
        return workspace.materialize(with_time(texts.withColumns(cells), known))

    telling = texts.where(in_capitals(F.col("joined")).rlike("|".join(TELLS_ORDER.values())))
    is_unread = F.col("has_time") & F.col("time").isNull()
    known = widened(TimeFormat(), texts)
    timed = parsed(known)
    if (wider := widened(known, timed.where(is_unread))) != known:
        timed = parsed(wider)

    read, unread, example = timed.agg(
        F.count("time"), F.count_if(is_unread), F.min(F.when(is_unread, F.col("joined")))
    ).collect()[0]
    if unread > _MOST * (read + unread):
        raise InputError(
            _OPTION, f" holds {excerpt(example)}, which is no time. Write it as 2021-03-04."
        )
    if unread:
        log.warning(
            "%s has %s that cannot be read, such as %s. Each counts as a blank.",
            *(_OPTION, counted(unread, "value"), excerpt(example)),
        )
    return _possible(timed, ratings, workspace)


def _possible(timed: DataFrame, ratings: DataFrame, workspace: Workspace) -> DataFrame:
    second = F.unix_seconds("time")
    firsts = ratings.groupBy("user").agg(F.min(second).alias("first"))
    is_late = F.coalesce(second > F.col("first") + _CLOCKS_DIFFER, F.lit(False))
    possible = F.min(F.when((second >= _YEAR_1980) & ~is_late, F.col("time"))).alias("joined")
    given = timed.dropna(subset="time").join(firsts, "user", "inner")
    users = workspace.materialize(given.groupBy("user").agg(possible))
    kept, count = users.agg(F.count("joined"), F.count("*")).collect()[0]
    if kept < _MOST * count:
        log.warning(
            "By %s, %s of %s accounts were made before 1980, or after they first rated. Each "
            "counts as a blank. Check the column.",
            *(_OPTION, f"{count - kept:,}", f"{count:,}"),
        )
    return users.dropna()
