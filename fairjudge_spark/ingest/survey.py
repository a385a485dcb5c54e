"""One pass over the rows, for what must be decided once: the scale and the time format."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError, Option
from fairjudge_spark.ingest.scale import WELL_KNOWN, Scale, infer_scale
from fairjudge_spark.ingest.table import OPEN_QUOTE
from fairjudge_spark.ingest.times import TimeFormat, decide_format, survey_times

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Survey:
    rows: int
    ignored: int
    open_quotes: int
    _seen: dict[str, Any]

    @staticmethod
    def of(rows: DataFrame, source_name: str) -> Survey:
        is_sound = "fault IS NULL AND user IS NOT NULL AND product IS NOT NULL AND NOT is_ignored"
        sound = rows.selectExpr(
            "fault",
            "is_ignored",
            f"if({is_sound}, rating, NULL) AS rating",
            f"if({is_sound}, time_text, NULL) AS time_text",
        )
        aggregates = {
            "rows": "count(*)",
            "ignored": "count_if(is_ignored)",
            "open_quotes": f"count_if(fault = '{OPEN_QUOTE}')",
            "ratings": "count(rating)",
            "lowest": "min(rating)",
            "highest": "max(rating)",
            "zeros": "count_if(rating = 0)",
            "near_zeros": "count_if(rating > 0 AND rating <= 1)",
            **{
                f"held {scale}": f"count_if(rating BETWEEN {scale.low}d AND {scale.high}d)"
                for scale in WELL_KNOWN
            },
        }
        columns = {name: F.expr(sql) for name, sql in aggregates.items()}
        columns |= survey_times(F.col("time_text"))
        seen = dict(zip(columns, sound.agg(*columns.values()).collect()[0], strict=True))
        if not seen["rows"]:
            raise InputError(f"{source_name} has no rows to read. Check it, and any filter on it.")
        return Survey(seen["rows"], seen["ignored"], seen["open_quotes"], seen)

    def time_format(self, requested: str, is_timestamp_type: bool) -> TimeFormat:
        if is_timestamp_type:
            return TimeFormat(numbers="microseconds")
        return decide_format(self._seen, requested)

    def scale(self, given: Scale | None, ignored_rating: float | None) -> Scale:
        seen = self._seen
        if not seen["ratings"]:
            return given or WELL_KNOWN[0]  # Every row is about to be rejected, with its reason.
        if given is None:
            held = {scale: seen[f"held {scale}"] for scale in WELL_KNOWN}
            given = infer_scale(seen["lowest"], seen["highest"], held, seen["ratings"])
            log.info("  scale: %s, the smallest well-known one that holds the ratings", given)
        zeros_stand_out = seen["zeros"] > max(seen["ratings"] / 20, 5 * seen["near_zeros"])
        if (
            ignored_rating is None
            and seen["lowest"] == 0
            and seen["highest"] > 2
            and zeros_stand_out
        ):
            log.warning(
                '%.0f%% of the ratings are 0. If 0 means "not rated", give %s.',
                100 * seen["zeros"] / seen["ratings"],
                Option("ignore_rating", 0),
            )
        return given
