"""The sums of `RunningSums`, for a batch of whole groups, at some of its rows."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from fairjudge_spark.detection.running import last_second_of

_SECOND_BITS = 45  # A million years, which is more than a timestamp can span.
_ALL_SECONDS = (1 << _SECOND_BITS) - 1


@dataclass(frozen=True)
class RunningArrays:
    moments: np.ndarray  # Ascending: the group in the high bits, and the second in the low ones.
    sums: dict[str, np.ndarray]  # Of the batch's first so many rows.
    rows: np.ndarray
    is_up: np.ndarray
    _ends: dict[float, np.ndarray] = field(default_factory=dict)

    @staticmethod
    def of(
        group: np.ndarray, second: np.ndarray, score: np.ndarray, side: np.ndarray
    ) -> RunningArrays:
        """From ratings in order of group and second. The rows are those on a side."""
        number = np.cumsum(np.diff(group, prepend=group[:1]) > 0)
        moments = (number << _SECOND_BITS) + _ALL_SECONDS // 2 + second
        terms = {"ups": side > 0, "downs": side < 0, "total": score, "squares": score * score}
        sums = {name: np.append(0, np.cumsum(term)) for name, term in terms.items()}
        rows = np.flatnonzero(side)
        return RunningArrays(moments, sums, rows, side[rows] > 0)

    def where(self, holds: np.ndarray) -> RunningArrays:
        kept = np.flatnonzero(holds)
        ends = {day: end[kept] for day, end in self._ends.items()}
        return replace(self, rows=self.rows[kept], is_up=self.is_up[kept], _ends=ends)

    def between(self, name: str, start: float | None, end: float | None) -> np.ndarray:
        if name == "alike":
            return np.where(self.is_up, *(self.between(n, start, end) for n in ("ups", "downs")))
        first = self._end(-math.inf if start is None else start)
        last = self._end(math.inf if end is None else end)
        return last - first if name == "count" else self.sums[name][last] - self.sums[name][first]

    def _end(self, day: float) -> np.ndarray:
        if day not in self._ends:
            own = self.moments[self.rows]
            if math.isfinite(day):
                last = own + last_second_of(day)
            else:
                last = own | _ALL_SECONDS if day > 0 else own & ~_ALL_SECONDS
            self._ends[day] = np.searchsorted(self.moments, last, "right")
        return self._ends[day]
