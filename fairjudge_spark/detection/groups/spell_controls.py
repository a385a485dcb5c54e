"""The scores of each spell, and of the ratings that it is compared with.

A spell must stand out from the target's other ratings, from what its kind of account said before,
and from what they said after. Its controls are the one of these that is most like it.
"""

from __future__ import annotations

import numpy as np

from fairjudge_spark.detection.groups.nomination import CONTROL_PRIOR
from fairjudge_spark.detection.measures.context import Totals
from fairjudge_spark.detection.measures.levels import LEVELS
from fairjudge_spark.detection.measures.spells import Timeline, spread_out
from fairjudge_spark.detection.scoring import CONTROL_SIZE, NOTABLE, contrast_evidence
from fairjudge_spark.runtime.groups import Groups

_STANDS_OUT = 2 * NOTABLE
_FAINT = 1e-3  # Of the prior, so that no histogram is empty.


class SpellControls:
    def __init__(
        self,
        targets: Groups,
        everything: Timeline,
        spans: np.ndarray,
        side: np.ndarray,
        is_baseline: np.ndarray,
        totals: Totals,
    ) -> None:
        """`spans` has each spell's start and end in `everything`."""
        self._first, self._rows, self._spans = targets.first, everything.rows, spans
        self._side, self._is_baseline = side, is_baseline
        self._kind, self._levels = everything.key[spans[0]], np.eye(LEVELS)[targets["level"]]
        self._edges = np.vstack([everything.whole(self._kind), spans])[[0, 2, 3, 1]]
        self._prior = CONTROL_PRIOR * np.array(totals.levels)
        self._meanwhile = everything.between(self._kind ^ 1, *everything.ends_of(*spans)[1:])
        self.observed = self._between(self._levels, spans)[0]

    def inside(self, chosen: np.ndarray) -> np.ndarray:
        """For each rating, whether it is in one of the `chosen` spells."""
        is_inside = np.zeros(len(self._levels), bool)
        is_inside[self._rows[spread_out(*self._spans[:, chosen])[1]]] = True
        return is_inside

    def stand_out(self, chosen: np.ndarray) -> np.ndarray:
        """Those of the `chosen` that are unlike the target's own ratings outside all of them.

        What the other kind of account said meanwhile counts too: it is no earlier or later wave.
        """
        if not chosen.any():
            return chosen
        is_inside = self.inside(chosen)
        witnesses = self._between(self._levels * is_inside[:, None], self._meanwhile)[0]
        contrast = self._nearest(is_inside, witnesses + _FAINT * self._prior)[1]
        return chosen & (contrast >= _STANDS_OUT)

    def controls(self) -> np.ndarray:
        control, contrast = self._nearest(self.inside(self._side == 0), self._prior)
        # A bomb drags down the ratings that the product's fans are compared with, and the reverse.
        for own in (self._side > 0, self._side < 0):
            if (is_opposed := ~own & (contrast >= _STANDS_OUT)).any():
                control[own] = self._nearest(self.inside(is_opposed), self._prior)[0][own]
        return control

    def _between(self, levels: np.ndarray, edges: np.ndarray) -> np.ndarray:
        """For each spell, the histogram from each row of `edges` to the next."""
        running = np.vstack([np.zeros(LEVELS), levels[self._rows].cumsum(axis=0)])
        return np.diff(running[edges], axis=0)

    def _nearest(self, left_out: np.ndarray, added: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each spell's controls, and its contrast with them."""
        kept = self._levels * (self._is_baseline & ~left_out)[:, None]
        before, inside, after = self._between(kept, self._edges)
        others = np.add.reduceat(kept, self._first)[self._kind // 2] - inside + added
        count = others.sum(axis=1, keepdims=True)
        periods = (period + 2 * CONTROL_PRIOR * others / count for period in (before, after))
        controls = np.array([others, *(p * count / p.sum(axis=1, keepdims=True) for p in periods)])
        contrasts = np.array(
            [contrast_evidence(self.observed, each, self._side, CONTROL_SIZE) for each in controls]
        )
        return controls[contrasts.argmin(axis=0), np.arange(len(others))], contrasts.min(axis=0)
