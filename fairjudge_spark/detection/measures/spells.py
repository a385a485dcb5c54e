"""Finding the spells in which one side of a product's ratings came faster than usual.

    day   -16 ............ 0 .. 2 ............ 18
          3 one-star      40 one-star      5 one-star

The busier of the two baselines would put about one such rating in those two days. This is a scan
statistic (Kulldorff, 1997): runs of 5, 7, 9, 12... consecutive ratings are tried, and the ends of
the best are then moved while that improves it. So no width of window has to be chosen.

Newcomers and established accounts are scanned apart, so that a regular is not blamed for the day's
newcomers. A *lane* is the ratings of one product, by one of these two kinds, on one side.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fairjudge_spark.detection.measures.calendar import DAY, LAUNCH, Calendar
from fairjudge_spark.detection.measures.likelihood import poisson_evidence
from fairjudge_spark.detection.scoring import NOTABLE, SMALLEST_GROUP

WAVE = 8  # Ratings. So many are an alert by their number alone.
# A new wave begins after a pause that is this many times as long as it, and a day. Ratings that
# come at random times show such a pause in under 1 gap of 2,000.
PAUSE = 2
_LONGEST = 64 * DAY
_BASELINE_LENGTHS, _SHORTEST_BASELINE = 8, 16 * DAY  # Each way, in lengths of the spell.
_GROWTH = 1.4  # From one number of ratings to the next that is tried.
_REACH = 0.5  # Ratings added to those expected, so that a spell takes in its fading tail.
_MOST_SPELLS = 50  # In a lane. Each takes a pass over it.
_SECOND_BITS = 42  # Over a hundred thousand years.


class Spells(NamedTuple):
    start: np.ndarray  # Positions in `Scan.rows`. The end is just past the last.
    end: np.ndarray
    expected: np.ndarray
    evidence: np.ndarray

    def at(self, chosen: np.ndarray) -> Spells:
        return Spells(*(each[chosen] for each in self))


class Timeline:
    """Some of the ratings, in order of a key and then of time."""

    def __init__(
        self, rows: np.ndarray, key: np.ndarray, second: np.ndarray, is_baseline: np.ndarray
    ) -> None:
        self.rows = rows[np.argsort(key[rows], kind="stable")]
        self.key, self.second = key[self.rows], second[self.rows]
        self._moments = (self.key << _SECOND_BITS) + self.second
        self.baseline = np.append(0, is_baseline[self.rows].cumsum())  # So many before each place.

    def between(self, key: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        """Two rows: the start and the end of a key's ratings from one second to another."""
        start = np.searchsorted(self._moments, (key << _SECOND_BITS) + first, "left")
        return np.array(
            [start, np.searchsorted(self._moments, (key << _SECOND_BITS) + last, "right")]
        )

    def ends_of(self, start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, ...]:
        """The key of each span, its first second, and its last."""
        return self.key[start], self.second[start], self.second[end - 1]

    def whole(self, key: np.ndarray) -> np.ndarray:
        return np.array([np.searchsorted(self.key, key, end) for end in ("left", "right")])


def spread_out(start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each position in each range: the range's number, and the position."""
    sizes = end - start
    number = np.repeat(np.arange(len(sizes)), sizes)
    return number, np.arange(len(number)) + (end - sizes.cumsum())[number]


class Scan:
    def __init__(
        self, everything: Timeline, lanes: Timeline, born: np.ndarray, calendar: Calendar
    ) -> None:
        """A lane's key is twice its key in `everything`, plus 1 for praise.

        `born` is, for each rating, the second of its product's first.
        """
        self.everything, self.lanes = everything, lanes
        self._born, self._last = born[lanes.rows], calendar.last_second
        self._tick = DAY if calendar.has_dates else 1
        second, last = lanes.second, np.arange(len(lanes.rows)) + WAVE - 1
        has_a_wave = last < lanes.whole(lanes.key)[1]
        wave = second[np.minimum(last, len(second) - 1)] - second + DAY
        self._waves = np.cumsum(has_a_wave & (np.diff(second, prepend=0) > PAUSE * wave))

    def spells(self) -> Spells:
        """The best of each lane, then the best that does not overlap it, and so on."""
        runs = self._runs()
        found, is_taken = [runs.at(np.arange(0))], np.zeros(len(self.lanes.key), bool)
        while len(runs.start) and len(found) <= _MOST_SPELLS:
            best = runs.at(chosen := _best_of_each(self.lanes.key[runs.start], runs.evidence))
            for moves_the_end in (True, False, True, False):
                best = self._improved(best, moves_the_end, is_taken)
            found.append(best)
            is_taken[spread_out(best.start, best.end)[1]] = True
            is_left = _are_free(runs.start, runs.end, is_taken)
            is_left[chosen] = False
            runs = runs.at(is_left)
        return Spells(*map(np.concatenate, zip(*found, strict=True)))

    def _runs(self) -> Spells:
        lane_start, lane_end = self.lanes.whole(self.lanes.key)
        rows, length = np.arange(len(lane_start)), SMALLEST_GROUP
        starts, ends = [rows[:0]], [rows[:0]]
        while len(rows := rows[rows + length <= lane_end[rows]]):
            tried = rows[(rows - lane_start[rows]) % (length // 4) == 0]
            tried = tried[self._are_brief(tried, tried + length)]
            starts.append(tried)
            ends.append(tried + length)
            length = int(length * _GROWTH)
        runs = self._measured(np.concatenate(starts), np.concatenate(ends))
        return runs.at(runs.evidence >= NOTABLE)

    def _improved(self, spells: Spells, moves_the_end: bool, is_taken: np.ndarray) -> Spells:
        """With one end at its best place, within half of the spell's size."""
        reach = (spells.end - spells.start) // 2
        lane_start, lane_end = self.lanes.whole(self.lanes.key[spells.start])
        if moves_the_end:
            number, end = spread_out(
                spells.end - reach, np.minimum(spells.end + reach, lane_end) + 1
            )
            start = spells.start[number]
        else:
            earliest = np.maximum(spells.start - reach, lane_start)
            number, start = spread_out(earliest, spells.start + reach + 1)
            end = spells.end[number]
        is_possible = self._are_brief(start, end) & _are_free(start, end, is_taken)
        tried = self._measured(start[is_possible], end[is_possible])
        return tried.at(_best_of_each(number[is_possible], tried.evidence))

    def _are_brief(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Two waves must not pass for one slow spell."""
        is_one = self._waves[start] == self._waves[end - 1]
        return is_one & (self.lanes.second[end - 1] - self.lanes.second[start] <= _LONGEST)

    def _measured(self, start: np.ndarray, end: np.ndarray) -> Spells:
        """Each is first widened to all the ratings of its first and its last second."""
        lane, first, last = self.lanes.ends_of(start, end)
        length = last - first + self._tick
        far = np.maximum(_BASELINE_LENGTHS * length, _SHORTEST_BASELINE)
        inner, outer = (self.lanes.between(lane, first - more, last + more) for more in (0, far))
        size, beside = (
            inner[1] - inner[0],
            np.abs(self.lanes.baseline[outer] - self.lanes.baseline[inner]),
        )

        # The product's first rating and the site's last cut the baselines short. A short one says
        # little by itself, so each leans on the two together.
        lengths = np.minimum([first - self._born[start], self._last - last], far)
        around = np.maximum(lengths.sum(axis=0), length / _BASELINE_LENGTHS)
        usual = (beside.sum(axis=0) + 0.5) / around * length
        expected = ((beside + usual / 2) / (lengths / length + 0.5)).max(axis=0)

        own, wide = (self.everything.between(lane // 2, first - n, last + n) for n in (0, far))
        traffic = own[1] - own[0]
        nearby = np.abs(self.everything.baseline[wide] - self.everything.baseline[own]).sum(axis=0)
        # When a product gets worse, its ratings change sides without adding to its traffic.
        added = traffic - (nearby + 1) / around * length
        # A launch's traffic falls day by day, so there a side may also stand out by its share.
        by_share = traffic * (beside.sum(axis=0) + 1) / (nearby + 1)
        expected = np.where(
            first - self._born[start] > LAUNCH,
            np.maximum(expected, size - 2 * added),
            np.minimum(expected, by_share),
        )
        return Spells(inner[0], inner[1], expected, poisson_evidence(size, expected + _REACH))


def _are_free(start: np.ndarray, end: np.ndarray, is_taken: np.ndarray) -> np.ndarray:
    taken = np.append(0, is_taken.cumsum())
    return taken[start] == taken[end]


def _best_of_each(key: np.ndarray, evidence: np.ndarray) -> np.ndarray:
    order = np.lexsort((-evidence, key))
    return order[np.unique(key[order], return_index=True)[1]]
