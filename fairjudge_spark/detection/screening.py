"""The scorer's two tests, from the past alone: is a flood starting? It needs no JVM.

A product's new ratings are counted by level, with weights that fade over half a day, two days and
eight days. Each of these is a group that ends at the present rating. Its baseline is the last
run's, with the new ratings that have passed. Holding a rating accuses nobody, so the bar is lower
than an alert's, and fixed.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fairjudge_spark.detection.episodes import RECENT_DAYS
from fairjudge_spark.detection.measures.calendar import DAY, LAUNCH
from fairjudge_spark.detection.measures.levels import FIRST_OF_PRAISE, LEVELS
from fairjudge_spark.detection.scoring import (
    CONTROL_SIZE,
    CONTROL_SIZE_FOR_FANS,
    NOTABLE,
    SMALLEST_GROUP,
    contrast_evidence,
    size_evidence,
)

MEMORY = 120 * DAY  # Of the baseline's pace.
_FADING = np.array([DAY / 2, 2 * DAY, 8 * DAY, MEMORY])  # The last counts the ratings that passed.
_BAR = 2 * NOTABLE
_CIRCLE = 0.75  # Ratings that are added to those expected.
_IS_PRAISE = np.arange(LEVELS) >= FIRST_OF_PRAISE


class Baseline(NamedTuple):
    levels: np.ndarray  # The product's unsuspected ratings in the run.
    paces: Sequence[float]  # Of those, how many a second are low, and high.
    born: float  # The second of its first rating, or NaN.
    prior: np.ndarray  # A few of the site's ratings.


class Flood(NamedTuple):
    size: float
    expected: float
    is_first: bool  # No rating of the product was held for a flood in the days before.


class Recent:
    """All that is kept of a product between two ratings: a fixed number of values."""

    def __init__(self, saved: bytes | None = None) -> None:
        values = [-math.inf, math.inf, -math.inf, *[0.0] * (len(_FADING) * LEVELS)]
        values = values if saved is None else np.frombuffer(saved).tolist()
        self.now: float = values[0]
        self.born: float = values[1]
        self.held_at: float = values[2]
        self.counts = np.reshape(values[3:], (-1, LEVELS))

    def saved(self) -> bytes:
        return np.array([self.now, self.born, self.held_at, *self.counts.ravel()]).tobytes()

    def floods(
        self, seconds: np.ndarray, levels: np.ndarray, is_trusted: np.ndarray, baseline: Baseline
    ) -> list[Flood | None]:
        """For ratings in order of time. Those of one instant are all counted before any is judged.

        A late one is judged as the product stands now. One with no time is in no flood.
        """
        found: list[Flood | None] = [None] * len(seconds)
        timed = np.flatnonzero(~np.isnan(seconds))
        for rows in np.split(timed, np.flatnonzero(np.diff(seconds[timed])) + 1) * bool(len(timed)):
            second = seconds[rows[0]]
            self.counts *= np.exp(min(self.now - second, 0) / _FADING)[:, None]
            self.now, self.born = max(self.now, second), min(self.born, second)
            weights, doubted = np.exp((second - self.now) / _FADING), rows[~is_trusted[rows]]
            self.counts[:-1] += np.outer(weights[:-1], np.bincount(levels[doubted], None, LEVELS))
            tested = {level: self._tested(level, baseline) for level in set(levels[doubted])}
            for row in doubted:
                if flood := tested[levels[row]]:
                    found[row] = Flood(*flood, self.now - self.held_at > RECENT_DAYS * DAY)
                    self.held_at = self.now
            passed = [levels[row] for row in rows if found[row] is None]
            self.counts[-1] += weights[-1] * np.bincount(passed, None, LEVELS)
        return found

    def _tested(self, level: int, baseline: Baseline) -> tuple[float, float] | None:
        """The size of the group that holds a rating of this level, and the size to expect."""
        observed, passed = self.counts[:-1], self.counts[-1]
        is_praise = _IS_PRAISE[level]
        on_its_side = is_praise == _IS_PRAISE
        as_extreme = np.arange(LEVELS) >= level if is_praise else np.arange(LEVELS) <= level
        size = observed[:, as_extreme].sum(axis=1)
        if size.max() < SMALLEST_GROUP - 1:
            return None
        # The start of a flood has passed too, and must not become its own control.
        earlier = np.maximum(passed - observed[0], 0)
        has_enough = earlier.sum() + baseline.levels.sum() >= CONTROL_SIZE_FOR_FANS
        control = baseline.levels + (earlier if has_enough else passed) + baseline.prior
        age = max(self.now - np.fmin(self.born, baseline.born), DAY)
        pace = max(baseline.paces[int(is_praise)], passed[on_its_side].sum() / min(age, MEMORY))
        expected = pace * _FADING[:-1] * control[as_extreme].sum() / control[on_its_side].sum()
        if age <= LAUNCH:  # It has no usual pace yet, but its scores have their shares.
            expected = observed.sum(axis=1) * control[as_extreme].sum() / control.sum()
        is_large = size_evidence(size, expected + _CIRCLE) >= _BAR
        # A score that the group has no more of than usual is a bystander's.
        is_large &= observed[:, level] / observed.sum(axis=1) > control[level] / control.sum()
        if not is_large.any():
            return None
        sides, controls = np.full(len(size), 2 * is_praise - 1), np.tile(control, (len(size), 1))
        passes = is_large & (contrast_evidence(observed, controls, sides, CONTROL_SIZE) >= _BAR)
        return (size[passes][0], expected[passes][0]) if passes.any() else None
