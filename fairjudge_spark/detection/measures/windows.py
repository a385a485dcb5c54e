"""The windows of time in which one side of a product's ratings came faster than usual.

Every rating is the middle of four windows, each with a baseline before it and one after:

    day   -32 ........... -2 .. 0 .. 2 ........... 32
          3 one-star        40 one-star        5 one-star

The busier baseline would put about one such rating in the window, so 40 is a rise. Newcomers and
established accounts are counted apart, so that a regular is not blamed for the day's newcomers.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.context import DAY, Context
from fairjudge_spark.detection.measures.likelihood import damped_for_a_crowd
from fairjudge_spark.runtime.groups import Arrays, Groups
from fairjudge_spark.runtime.kernels import over_groups
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.schema import KEYS

WEAKEST = 4.5  # Nats. No signal makes anything of less.
_RISE_WEIGHT = 0.7  # Of the evidence in a window's traffic.
# Days each way from a rating: to the end of its window, and to the end of the baseline.
_WIDTHS = ((0.5, 8), (2, 32), (8, 128), (32, 128))
_NEWCOMER_DAYS = 28  # The longest life of an account that is made for one job.
_PRAISE, _BLAME = 0.3, 0.0  # Scores from here outwards are on a side: four stars, and three.
_FEWEST = 5  # Ratings on one side of a window.
_EVEN_PRIOR = 2  # Ratings on this side, and as many off it, beside those of the baselines.
_LAUNCH_RISE = 6  # Honest attention at a launch is up to this many times what follows it.
_SECOND_BITS = 45  # A million years, which is more than a timestamp can span.

_MEASURES = {
    **dict.fromkeys(("side", "alike", "count", "earlier_count", "later_count"), pa.int64()),
    **dict.fromkeys(("total", "squares", "earlier_total", "later_total"), pa.float64()),
    **dict.fromkeys(("half_width", "usual_rate", "surplus", "rise"), pa.float64()),
}


def windows(context: Context, workspace: Workspace) -> DataFrame:
    """A row for each rating and window that rose, with the columns of its product, and:

    side, alike            1 for praise or -1 for blame, and the window's ratings on that side
    count, total, squares  of all its scores; earlier_ and later_ are of those outside it
    usual_rate, surplus    ratings a day on that side, and how many more than usual it has
    rise                   the evidence in that, in nats
    """
    is_newcomer = (F.col("lifespan_days") <= _NEWCOMER_DAYS).alias("is_newcomer")
    rows = context.by_author.where(F.col("second").isNotNull())
    return over_groups(
        rows.select(*KEYS, "score", "second", "user_ratings", is_newcomer),
        partial(rising_windows, last_second=context.totals.last_second or 0),
        workspace,
        key="product_key",
        order="second",
        rows=context.totals.ratings,
        keeps_columns=True,
        gives=_MEASURES,
        is_read_once=True,
    ).join(context.products, "product_key", "inner")


def rising_windows(products: Groups, last_second: int) -> Arrays:
    """A kernel over each product's ratings, in order of `second`."""
    second, is_newcomer = products["second"], products["is_newcomer"]
    age = (second - second[products.first][products.number]) / DAY
    remaining = (last_second - second) / DAY

    def of_each_kind_and_width() -> Iterator[dict[str, np.ndarray]]:
        for rows in map(np.flatnonzero, (is_newcomer, ~is_newcomer)):
            timeline = Timeline(products.number[rows], second[rows], products["score"][rows])
            for half_width, outer in _WIDTHS:
                own, measures = _rising(timeline, half_width, outer, age[rows], remaining[rows])
                yield {"row": rows[own], **measures}

    parts = list(of_each_kind_and_width())
    found = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return products.rows(found.pop("row")) | found


class Timeline:
    """Running sums over ratings that are in order of group and second."""

    def __init__(self, group: np.ndarray, second: np.ndarray, score: np.ndarray) -> None:
        self.side = (score >= _PRAISE).astype(np.int64) - (score <= _BLAME)
        self._group = group
        self._moments = (group << _SECOND_BITS) + second
        self._on_a_side = np.append(0, np.cumsum([self.side > 0, self.side < 0]))
        self.total, self.squares = (np.append(0, np.cumsum(score**power)) for power in (1, 2))

    def within(self, rows: np.ndarray, days: float) -> tuple[np.ndarray, np.ndarray]:
        """The start and end of the ratings up to so many days from each, both ends included."""
        own, seconds = self._moments[rows], int(days * DAY)
        start = np.searchsorted(self._moments, own - seconds, "left")
        return start, np.searchsorted(self._moments, own + seconds, "right")

    def whole_group(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        own = self._group[rows]
        return np.searchsorted(self._group, own, "left"), np.searchsorted(self._group, own, "right")

    def alike(self, rows: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """How many from `start` to `end` are on the side of each row."""
        blame = (self.side[rows] < 0) * len(self.side)  # Its counts follow those of praise.
        return self._on_a_side[blame + end] - self._on_a_side[blame + start]


def _rising(
    timeline: Timeline, half_width: float, outer: float, age: np.ndarray, remaining: np.ndarray
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    rows = np.flatnonzero(timeline.side)
    start, end = timeline.within(rows, half_width)
    alike = timeline.alike(rows, start, end)
    rows, start, end, alike = (each[alike >= _FEWEST] for each in (rows, start, end, alike))
    outer_start, outer_end = timeline.within(rows, outer)
    alike_before = timeline.alike(rows, outer_start, start)
    alike_after = timeline.alike(rows, end, outer_end)
    count = end - start
    count_around = outer_end - outer_start - count

    # The product's first rating and the site's last cut a window and its baselines short.
    ends = np.array([age[rows], remaining[rows]])
    days = np.maximum(np.minimum(ends, half_width).sum(axis=0), half_width)
    before, after = baseline_days = np.clip(ends - half_width, 0, outer - half_width)
    rates = (np.array([alike_before, alike_after]) + 0.5) / (baseline_days + days)
    usual_rate = (rates * (baseline_days > 0)).max(axis=0)
    usual_alike = usual_rate * days
    usual_count = days * (count_around + 1) / (before + after + days)

    # Where the other sides grew too, as at a launch or in a sale, this one is due to as well.
    others, alike_around = count - alike, alike_before + alike_after
    odds = (alike_around + _EVEN_PRIOR) / (count_around - alike_around + _EVEN_PRIOR)
    in_step = (others - np.sqrt(others)) * odds
    at_its_age = usual_alike * np.where(before < half_width, _LAUNCH_RISE, 1)
    # Ratings that only changed sides add nothing to the traffic, and are no surge.
    changed_sides = alike - 2 * (count - usual_count)
    expected = np.clip(np.max([at_its_age, changed_sides, in_step], axis=0), 1e-3, alike)
    nats = alike * np.log(alike / expected) - alike + expected
    rise = _RISE_WEIGHT * damped_for_a_crowd(nats, alike)

    rose = np.flatnonzero(rise >= WEAKEST)
    rows, start, end = rows[rose], start[rose], end[rose]
    first, last = timeline.whole_group(rows)
    total = timeline.total
    return rows, {
        "side": timeline.side[rows],
        "half_width": np.full(len(rows), float(half_width)),
        "alike": alike[rose],
        "count": end - start,
        "total": total[end] - total[start],
        "squares": timeline.squares[end] - timeline.squares[start],
        "earlier_count": start - first,
        "earlier_total": total[start] - total[first],
        "later_count": last - end,
        "later_total": total[last] - total[end],
        "usual_rate": usual_rate[rose],
        "surplus": np.maximum(alike - np.maximum(usual_alike, in_step), 1e-3)[rose],
        "rise": rise[rose],
    }
