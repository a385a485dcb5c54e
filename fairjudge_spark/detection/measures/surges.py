"""Spells in which a product gets more ratings than usual, and they lean one way.

Both must hold. A sale brings more ratings that say the same, and a drop in quality brings as many
as before, which go on saying so. `windows` finds the rise in traffic, and this file the lean.

A bomb drags down the mean that the product's fans are held against, and they raise the one that it
is held against. So each side is judged again without the surges of the other.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fairjudge_spark.detection.measures.calendar import DAY
from fairjudge_spark.detection.measures.context import Totals
from fairjudge_spark.detection.measures.likelihood import (
    Opinion,
    belonging,
    damped_for_a_crowd,
    lean,
    poisson_evidence,
    with_odds_times,
)
from fairjudge_spark.detection.measures.windows import WEAKEST, Span, Timeline, rising_windows
from fairjudge_spark.runtime.groups import Groups

TELLING = 5.0  # Nats that chance seldom reaches.
_LEAN_WEIGHT = 2.5  # Above that of a rise: traffic is far burstier than opinion is.
# In ratings. What came after counts soonest: it tells a bomb from a product that went bad.
_SITE_PRIOR, _BEFORE_PRIOR, _AFTER_PRIOR = 5, 10, 5
_NEIGHBOURS = 3  # How close a rating's nearest like ones are tells the surge from its fringe.
_FRINGE_RISE = 3.5  # Times the usual rate, which honest ratings often bunch up to.
_SUREST = 0.995


class Surges(NamedTuple):
    """Ratings, each in the strongest surge that it is the middle of."""

    row: np.ndarray
    side: np.ndarray
    evidence: np.ndarray  # In nats.
    surplus: np.ndarray  # How many more ratings it has on this side than usual.
    shift: np.ndarray  # How far their scores are from the product's others, towards their side.
    share: np.ndarray  # The chance that this rating is one of the surplus.
    strangers: np.ndarray  # Nats, that newcomers are more of its raters than is usual.
    opens: np.ndarray  # The second at which its window opens.

    def at(self, chosen: np.ndarray) -> Surges:
        return Surges(*(each[chosen] for each in self))

    @staticmethod
    def joined(parts: list[Surges]) -> Surges:
        return Surges(*map(np.concatenate, zip(*parts, strict=True)))


def surging(products: Groups, totals: Totals) -> Surges:
    """From each product's ratings, in order of `second`."""
    first = _judged(products, np.ones(len(products.number), bool), totals)
    swept = first.at((first.evidence >= TELLING) & (first.share > 0.5))
    parts = []
    for side in (1, -1):
        opposed = swept.row[swept.side != side]
        if not len(opposed):
            parts.append(first.at(first.side == side))
            continue
        is_again = np.isin(products.number, products.number[opposed])
        parts.append(first.at((first.side == side) & ~is_again[first.row]))
        is_again[opposed] = False
        again = _judged(products, is_again, totals)
        parts.append(again.at(again.side == side))
    return Surges.joined(parts)


def _judged(products: Groups, is_kept: np.ndarray, totals: Totals) -> Surges:
    number, second, score = products.number, products["second"], products["score"]
    born = second[products.first][number]
    whole = np.array(
        [np.bincount(number, is_kept * score**power, len(products.first)) for power in range(3)]
    )
    is_timed, is_newcomer = is_kept & products.is_known("second"), products["is_newcomer"]
    kinds = [np.flatnonzero(is_timed & is_kind) for is_kind in (is_newcomer, ~is_newcomer)]
    timelines = [Timeline(number[rows], second[rows], score[rows]) for rows in kinds]
    parts = []
    for rows, own, other in zip(kinds, timelines, timelines[::-1], strict=True):
        found = _leaning(own, other, whole, born[rows], totals)
        parts.append(found._replace(row=rows[found.row]))
    return Surges.joined(parts)


def _leaning(
    timeline: Timeline,
    other_kind: Timeline,
    whole: np.ndarray,
    born: np.ndarray,
    totals: Totals,
) -> Surges:
    windows = rising_windows(timeline, born, totals.calendar)
    row = windows.row
    product, second, side = timeline.product[row], timeline.second[row], timeline.side[row]
    inside, life = timeline.around(product, second, windows.half_width), timeline.whole(product)
    sums = timeline.sums(inside)
    rest, count, window = whole[:, product] - sums, inside.size, Opinion.of(*sums)
    others = Opinion.of(
        *(rest + _SITE_PRIOR * np.array([[1], [totals.mean], [totals.mean_square]]))
    )

    def mean(period: Span, prior: int) -> np.ndarray:
        return (timeline.sums(period)[1] + prior * others.mean) / (period.size + prior)

    # A surge must stand out from what was said before it, and from what was said after.
    before = mean(Span(life.start, inside.start), _BEFORE_PRIOR)
    after = mean(Span(inside.end, life.end), _AFTER_PRIOR)
    usual_mean = side * np.max(side * np.array([others.mean, before, after]), axis=0)
    usual = Opinion(usual_mean, others.variance)
    shift = side * (window.mean - usual.mean)
    evidence = np.minimum(_LEAN_WEIGHT * lean(count, window, usual, rest[0]), windows.rise)
    evidence *= shift > 0

    beside = other_kind.around(product, second, windows.half_width).size
    odds = (life.size - count + 1) / (other_kind.whole(product).size - beside + 1)
    strangers = damped_for_a_crowd(poisson_evidence(count, (beside + 1) * odds), count)

    surplus_shift = np.minimum(shift * count / windows.surplus, 1 - side * usual.mean)
    fits = np.minimum(belonging(timeline.score[row], window, usual), 0)
    order = np.lexsort((windows.half_width, -evidence, row))
    best = order[np.unique(row[order], return_index=True)[1]]
    best = best[evidence[best] >= WEAKEST]
    near_share = 1 - _FRINGE_RISE * windows.usual_rate[best] * _spacing(timeline, row[best]) / DAY
    share = np.clip(np.minimum((windows.surplus / windows.alike)[best], near_share), 0, _SUREST)
    return Surges(
        row=row[best],
        side=side[best],
        evidence=evidence[best],
        surplus=windows.surplus[best],
        shift=surplus_shift[best],
        share=with_odds_times(share, np.exp(fits[best])),
        strangers=strangers[best],
        opens=(second - windows.half_width * DAY)[best],
    )


def _spacing(timeline: Timeline, rows: np.ndarray) -> np.ndarray:
    """Seconds from one of these ratings to the next of its product and side, where each is."""
    group = 2 * timeline.product[rows] + (timeline.side[rows] > 0)
    order = np.argsort(group, kind="stable")
    group, second, step = group[order], timeline.second[rows][order], _NEIGHBOURS
    spans = np.where(group[step:] == group[:-step], second[step:] - second[:-step], np.inf)
    nearest = np.full(len(rows), np.inf)
    nearest[step:] = spans
    nearest[:-step] = np.minimum(nearest[:-step], spans)
    # Ratings of one moment are in no order, so they all take the least of their spans.
    is_first = (np.diff(group, prepend=-1) != 0) | (np.diff(second, prepend=0) != 0)
    least = np.minimum.reduceat(nearest, np.flatnonzero(is_first))[np.cumsum(is_first) - 1]
    return least[np.argsort(order)] / step
