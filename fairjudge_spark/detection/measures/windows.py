"""The windows of time in which one side of a product's ratings came faster than usual.

Every rating is the middle of four windows, each with a baseline before it and one after:

    day   -32 ........... -2 .. 0 .. 2 ........... 32
          3 one-star        40 one-star        5 one-star

The busier baseline would put about one such rating in the window, so 40 is a rise. Newcomers and
established accounts are counted apart, so that a regular is not blamed for the day's newcomers.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fairjudge_spark.detection.measures.calendar import DAY, Calendar
from fairjudge_spark.detection.measures.context import BLAME, PRAISE
from fairjudge_spark.detection.measures.likelihood import damped_for_a_crowd, poisson_evidence

WEAKEST = 4.5  # Nats. No signal makes anything of less.
_RISE_WEIGHT = 0.7  # Of the evidence in a window's traffic.
# Days each way from a rating: to the end of its window, and to the end of the baseline.
_WIDTHS = ((0.5, 8), (2, 32), (8, 128), (32, 128))
_FEWEST = 5  # Ratings on one side of a window.
_EVEN_PRIOR = 2  # Ratings on this side, and as many off it, beside those of the baselines.
_LEAST_BASELINE = 1 / 8  # Of the window's length, where there is none.
_LAUNCH_RISE = 6  # Honest attention at a launch is up to this many times what follows it.
_SECOND_BITS = 45  # A million years, which is more than a timestamp can span.


class Timeline:
    """Ratings in order of product and second. A *span* is the start and end of some of them."""

    def __init__(self, product: np.ndarray, second: np.ndarray, score: np.ndarray) -> None:
        self.product, self.second, self.score = product, second, score
        self.side = (score >= PRAISE).astype(np.int64) - (score <= BLAME)
        self._moments = (product << _SECOND_BITS) + second
        self._on_a_side = np.append(0, np.cumsum([self.side > 0, self.side < 0]))
        self._sums = [np.append(0, np.cumsum(score**power)) for power in (1, 2)]

    def around(self, product: np.ndarray, second: np.ndarray, days: float | np.ndarray) -> Span:
        """Up to so many days from each moment, both ends included."""
        moments, seconds = (product << _SECOND_BITS) + second, np.int64(days * DAY)
        start = np.searchsorted(self._moments, moments - seconds, "left")
        return Span(start, np.searchsorted(self._moments, moments + seconds, "right"))

    def whole(self, product: np.ndarray) -> Span:
        return Span(*(np.searchsorted(self.product, product, end) for end in ("left", "right")))

    def on_side(self, side: np.ndarray, span: Span) -> np.ndarray:
        blame = (side < 0) * len(self.side)  # Its counts follow those of praise.
        return self._on_a_side[blame + span.end] - self._on_a_side[blame + span.start]

    def sums(self, span: Span) -> np.ndarray:
        """Three rows: the count, the total of the scores, and that of their squares."""
        return np.array([span.size, *(sums[span.end] - sums[span.start] for sums in self._sums)])


class Span(NamedTuple):
    start: np.ndarray
    end: np.ndarray

    @property
    def size(self) -> np.ndarray:
        return self.end - self.start


class Windows(NamedTuple):
    row: np.ndarray  # The rating in the middle.
    half_width: np.ndarray
    alike: np.ndarray  # The window's ratings on that rating's side.
    usual_rate: np.ndarray  # Of such ratings, in a day.
    surplus: np.ndarray  # How many more than usual there are.
    rise: np.ndarray  # The evidence in that, in nats.


def rising_windows(timeline: Timeline, born: np.ndarray, calendar: Calendar) -> Windows:
    """`born` is the second of the first rating of each row's product."""
    return Windows(
        *map(np.concatenate, zip(*_of_each_width(timeline, born, calendar), strict=True))
    )


def _of_each_width(timeline: Timeline, born: np.ndarray, calendar: Calendar) -> Iterator[Windows]:
    sided = np.flatnonzero(timeline.side)
    for half_width, outer in _WIDTHS:
        inside = timeline.around(timeline.product[sided], timeline.second[sided], half_width)
        is_enough = timeline.on_side(timeline.side[sided], inside) >= _FEWEST
        rows, inside = sided[is_enough], Span(*(each[is_enough] for each in inside))
        found = _rising(timeline, rows, inside, half_width, outer, born[rows], calendar)
        yield Windows(*(each[found.rise >= WEAKEST] for each in found))


def _rising(
    timeline: Timeline,
    rows: np.ndarray,
    inside: Span,
    half_width: float,
    outer: float,
    born: np.ndarray,
    calendar: Calendar,
) -> Windows:
    second, side = timeline.second[rows], timeline.side[rows]
    wide = timeline.around(timeline.product[rows], second, outer)
    alike, count = timeline.on_side(side, inside), inside.size
    baselines = Span(wide.start, inside.start), Span(inside.end, wide.end)
    alike_beside = np.array([timeline.on_side(side, span) for span in baselines])
    alike_around, count_around = alike_beside.sum(axis=0), wide.size - count

    # The product's first rating and the site's last cut a window and its baselines short.
    ends = np.array([second - born, calendar.last_second - second]) / DAY
    days = np.maximum(np.minimum(ends, half_width).sum(axis=0), half_width)
    days_beside = np.clip(ends - half_width, 0, outer - half_width)
    days_around = np.maximum(days_beside.sum(axis=0), days * _LEAST_BASELINE)
    # A short baseline says little by itself, so each leans on the two together.
    rate_around = (alike_around + 0.5) / days_around
    usual_rate = ((alike_beside + rate_around * days / 2) / (days_beside + days / 2)).max(axis=0)
    # Most windows are nowhere near a rise, and need no look at the site's traffic.
    near = np.flatnonzero(_RISE_WEIGHT * poisson_evidence(alike, usual_rate * days) >= WEAKEST)
    own = count[near], count_around[near]
    usual_rate[near] *= calendar.busyness(second[near], half_width, outer, *own)
    usual_alike = usual_rate * days

    # Where the other sides grew too, as at a launch or in a sale, this one is due to as well.
    others = count - alike
    odds = (alike_around + _EVEN_PRIOR) / (count_around - alike_around + _EVEN_PRIOR)
    in_step = (others - np.sqrt(others)) * odds
    at_its_age = usual_alike * np.where(days_beside[0] < half_width, _LAUNCH_RISE, 1)
    # Ratings that only changed sides add nothing to the traffic, and are no surge.
    changed_sides = alike - 2 * (count - days * (count_around + 1) / days_around)
    nats = poisson_evidence(alike, np.max([at_its_age, changed_sides, in_step], axis=0))
    return Windows(
        row=rows,
        half_width=np.full(len(rows), float(half_width)),
        alike=alike,
        usual_rate=usual_rate,
        surplus=np.maximum(alike - np.maximum(usual_alike, in_step), 1e-3),
        rise=_RISE_WEIGHT * damped_for_a_crowd(nats, alike),
    )
