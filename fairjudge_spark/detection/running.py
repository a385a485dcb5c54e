"""Sums over a product's ratings, up to so many days before or after each one.

Spark adds up a sliding frame anew for each row. Frames that only grow take linear time, and a
window is the difference of two. Each sum in each frame has a cost, so counts share one number.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.context import DAY

_COUNTS = ("count", "ups", "downs")
_BITS_IN_A_NUMBER = 63


@dataclass(frozen=True)
class RunningSums:
    """The sums are `count`, `alike` (on the rating's own side), `total` and `squares`."""

    days: Sequence[float]  # The day None is the end of time.
    most_ratings: int  # In any one group.

    def added_to(self, ratings: DataFrame, *group: str) -> DataFrame:
        """`ratings` holds `second`, `score` and `side`, which is 1, 0 or -1."""
        score, side = F.col("score"), F.col("side")
        terms = {"total": score, "squares": score * score}
        for name, holds in zip(_COUNTS, (F.lit(True), side > 0, side < 0), strict=True):
            number, shift = self._place_of(name)
            terms[number] = terms.get(number, 0) + F.shiftleft(holds.cast("long"), shift)
        in_order = Window.partitionBy(*group).orderBy("second")
        ends = {day: last_second_of(day) for day in self.days}
        sums = {
            self._column(name, day): F.sum(f"own_{name}").over(frame)
            for day, end in (*ends.items(), (None, Window.unboundedFollowing))
            for frame in [in_order.rangeBetween(Window.unboundedPreceding, end)]
            for name in terms
        }
        own = {f"own_{name}": term for name, term in terms.items()}
        summed = ratings.withColumns(own).withColumns(sums)
        plain = {name: F.coalesce(name, F.lit(0)) for name in sums}
        return summed.withColumns(plain).withColumns(self._unpacked())

    def between(self, name: str, start: float | None, end: float | None) -> Column:
        until = F.col(self._column(name, end))
        return until if start is None else until - F.col(self._column(name, start))

    def _unpacked(self) -> dict[str, Column]:
        def count(name: str, day: float | None) -> Column:
            number, shift = self._place_of(name)
            return F.shiftright(self._column(number, day), shift).bitwiseAND((1 << self._bits) - 1)

        counts = {self._column("count", day): count("count", day) for day in (*self.days, None)}
        for day in self.days:
            alike = F.when(F.col("side") > 0, count("ups", day)).otherwise(count("downs", day))
            counts[self._column("alike", day)] = alike
        return counts

    @property
    def _bits(self) -> int:
        return self.most_ratings.bit_length()

    def _place_of(self, count: str) -> tuple[str, int]:
        number, place = divmod(_COUNTS.index(count), _BITS_IN_A_NUMBER // self._bits)
        return f"packed{number}", place * self._bits

    def _column(self, name: str, day: float | None) -> str:
        return f"{name}_{[*self.days, None].index(day)}"


def last_second_of(day: float) -> int:
    """So that a window holds both of its ends."""
    return int(day * DAY) - (day < 0)
