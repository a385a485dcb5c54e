"""One look at the stored rows, for the counts, the scale and the range of the times."""

from __future__ import annotations

import logging
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from pyspark.sql import Column, DataFrame, Row
from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError, Option
from fairjudge_spark.ingest.outcomes import IGNORED, SUPERSEDED, UNREADABLE_TIME, Counts
from fairjudge_spark.ingest.values.scale import WELL_KNOWN, Scale, check_for_codes, infer_scale

log = logging.getLogger(__name__)

_YEAR = 365 * 86_400
# In seconds. Exports write 0, -1 or 1900-01-01 for "none", and no rating site is that old.
_YEAR_1971, _YEAR_1980 = _YEAR, 10 * _YEAR
_BEYOND_SCALES = 1 + max(max(-scale.low, scale.high) for scale in WELL_KNOWN)
_MANY_ZEROS, _FEW = 0.05, 2  # A share of the ratings, and a number of them.
_ZEROS_STAND_OUT = 5  # Times the ratings just above 0.


@dataclass(frozen=True)
class Survey:
    # A row for each outcome and band of ratings. No band straddles the end of a well-known scale.
    _groups: Sequence[Row]

    @staticmethod
    def of(rows: DataFrame) -> Survey:
        rating, seconds = F.col("rating"), F.unix_seconds("time")
        halves = 2 * F.greatest(F.least(rating, F.lit(_BEYOND_SCALES)), F.lit(-_BEYOND_SCALES))
        groups = rows.groupBy("outcome", F.floor(halves) + F.ceil(halves)).agg(
            F.count("*").alias("rows"),
            F.min(rating).alias("lowest"),
            F.max(rating).alias("highest"),
            F.min("out_of").alias("least_top"),
            F.max("out_of").alias("greatest_top"),
            F.min(seconds).alias("first"),
            F.max(seconds).alias("last"),
            F.count_if(seconds < _YEAR_1971).alias("stand_ins"),
            F.count_if("has_point").alias("points"),
        )
        return Survey(groups.collect())

    @property
    def reasons(self) -> dict[str, int]:
        """The rejected rows, the commonest reason first."""
        rows = self._rows_by_outcome()
        found = (reason for reason in rows if reason not in (None, SUPERSEDED, IGNORED))
        return {reason: rows[reason] for reason in sorted(found, key=lambda r: (-rows[r], r))}

    @property
    def counts(self) -> Counts:
        rows, rejected = self._rows_by_outcome(), sum(self.reasons.values())
        return Counts(rows.total(), rows[None], rows[SUPERSEDED], rejected, rows[IGNORED])

    @property
    def has_ids_with_points(self) -> bool:
        return any(group.points for group in self._groups)

    @property
    def has_tops(self) -> bool:
        return any(group.greatest_top for group in self._groups)

    @property
    def has_times(self) -> bool:
        return bool(self._timed())

    @property
    def newest(self) -> int | None:
        """The second of the last rating that is used."""
        return max((group.last for group in self._timed()), default=None)

    def scale(
        self, given: Scale | None, ignored_rating: float | None, top_column: str | None
    ) -> Scale:
        rated = [g for g in self._groups if g.outcome in (None, SUPERSEDED, UNREADABLE_TIME)]
        count = sum(group.rows for group in rated)
        lowest, highest = min(g.lowest for g in rated), max(g.highest for g in rated)

        def within(low: float, high: float) -> int:
            return sum(g.rows for g in rated if low <= g.lowest and g.highest <= high)

        tops = sorted({top for g in rated for top in (g.least_top, g.greatest_top) if top})
        if len(tops) > 1:
            raise InputError(
                f"Some ratings are out of {tops[0]:g}, and others out of {tops[-1]:g}"
                f"{f', as {top_column!r} says' if top_column else ''}. Put them on one scale, "
                "or score each scale's by itself with ",
                Option("where"),
                ".",
            )
        if given is not None:
            return given
        zeros = within(0, 0)
        are_many = zeros > max(_MANY_ZEROS * count, _ZEROS_STAND_OUT * (within(0, 1) - zeros), _FEW)
        held = {scale: within(scale.low, scale.high) for scale in WELL_KNOWN}
        if not tops:
            check_for_codes([(g.lowest, g.highest, g.rows) for g in rated])
        scale = infer_scale(lowest, highest, held, count, *tops)
        if ignored_rating is None and lowest == 0 and highest > 2 and are_many:
            raise InputError(
                f'{zeros / count:.0%} of the ratings are 0. If 0 means "not rated", give ',
                *(Option("ignore_rating", 0), ". If it is the lowest rating, give "),
                *(Option("scale", (0, int(scale.high))), "."),
            )
        log.info("  scale: %s, the smallest well-known one that holds the ratings", scale)
        return scale

    def checked_time(self, unit_was_given: bool) -> Column:
        """`time`, less the values that stand in for none. An unlikely range gets a warning."""
        value, timed = F.col("time"), self._timed()
        if not timed:
            return value
        first, last = min(group.first for group in timed), max(group.last for group in timed)
        stand_ins = sum(group.stand_ins for group in timed)
        if (last < _YEAR_1980 and not unit_was_given) or last > time.time() + _YEAR:
            log.warning(
                "The times run from %s to %s, which is unlikely. Check %s and %s.",
                *(_day(first), _day(last), Option("time_col"), Option("time_format")),
            )
        if last < _YEAR_1980 or not stand_ins:
            return value
        log.warning(
            "%s of the times are in 1970 or before, as a 0 is. Those ratings count as having none.",
            f"{stand_ins:,}",
        )
        return F.when(F.unix_seconds(value) >= _YEAR_1971, value).alias("time")

    def _rows_by_outcome(self) -> Counter[Any]:
        rows: Counter[Any] = Counter()
        for group in self._groups:
            rows[group.outcome] += group.rows
        return rows

    def _timed(self) -> list[Row]:
        return [group for group in self._groups if not group.outcome and group.last is not None]


def _day(seconds: int) -> str:
    return (datetime(1970, 1, 1) + timedelta(seconds=seconds)).date().isoformat()
