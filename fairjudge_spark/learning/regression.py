"""A logistic regression that starts from `risk`, and leaves it only as far as verdicts insist.

    log odds = start(risk) + the weighted sum of a user's statistics

Each weight has a normal prior around 0. The site's own columns have a wide one, because the shipped
weights know little of them. Those that come from ratings have a narrow one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import expit

# Deviations of the priors: for a level, for the slope on `start`, and for a statistic of each sort.
_LEVEL, _LEVEL_OF_THE_FLAGGED, _SLOPE = 3.0, 1.5, 0.15
OF_RATINGS, OF_A_SIGNAL, OF_THE_SITE = 0.06, 1.0, 0.5
# The narrow prior is doubled, up to so many times, while each time explains so many more nats.
_DOUBLINGS, _NATS_FOR_A_DOUBLING = 3, 1.0
_WITHOUT_AN_AUDIT = 0.5  # Of each deviation. The queue's head says little of the rest of the site.
_FIXED = 1e-6
_STEPS, _LARGEST_STEP, _SETTLED = 100, 3.0, 1e-8  # In log odds.


class Examples(NamedTuple):
    start: np.ndarray
    flagged: np.ndarray  # From 0 to 1: how far a signal, and not the profile, gives the risk.
    values: np.ndarray  # A row for each user.
    unfair: np.ndarray
    is_audit: np.ndarray
    case: np.ndarray

    def at(self, chosen: np.ndarray) -> Examples:
        return Examples(*(each[chosen] for each in self))


class Regression(NamedTuple):
    level: float
    level_of_the_flagged: float
    slope: float
    weights: np.ndarray

    def log_odds(self, of: Examples) -> np.ndarray:
        level = self.level + (self.level_of_the_flagged - self.level) * of.flagged
        return np.asarray(level + self.slope * of.start + of.values @ self.weights)


def fitted(examples: Examples, priors: np.ndarray, has_audit: bool) -> Regression:
    """`priors` has a deviation for each statistic.

    Investigators choose what to open, so the others' verdicts get a level of their own, which is
    then dropped. Only the audit sets that of the site. One verdict may label a whole case, so n
    accounts of a case count for the square root of n.
    """
    ordinary, sizes = 1 - examples.flagged, np.bincount(examples.case)[examples.case]
    chosen = ordinary * ~(examples.is_audit & has_audit)
    terms = np.column_stack([chosen, ordinary, examples.flagged, examples.start, examples.values])
    levels = [_LEVEL, _LEVEL if has_audit else _FIXED, _LEVEL_OF_THE_FLAGGED]
    fits = []
    for doublings in range(1 + _DOUBLINGS * has_audit):
        wider = np.append(_SLOPE, np.where(priors == OF_RATINGS, priors * 2**doublings, priors))
        deviations = np.append(levels, wider * (1 if has_audit else _WITHOUT_AN_AUDIT))
        found, evidence = _most_probable(terms, examples, sizes**-0.5, deviations)
        fits.append((evidence - _NATS_FOR_A_DOUBLING * doublings, found))
    _, level, of_the_flagged, steeper, *weights = max(fits, key=lambda fit: fit[0])[1]
    return Regression(level, of_the_flagged, 1 + steeper, np.array(weights))


def _most_probable(
    terms: np.ndarray, examples: Examples, counts: np.ndarray, deviations: np.ndarray
) -> tuple[np.ndarray, float]:
    """The weights by Newton's method, and the log evidence for the priors by Laplace's."""
    scaled, found = terms * deviations, np.zeros(len(deviations))
    for _ in range(_STEPS):
        odds = examples.start + scaled @ found
        chance = expit(odds)
        curvature = scaled.T * (counts * chance * (1 - chance)) @ scaled + np.eye(len(found))
        step = np.linalg.solve(curvature, scaled.T @ (counts * (examples.unfair - chance)) - found)
        if (move := np.abs(scaled @ step).max()) < _SETTLED:
            break
        found += step / max(1, move / _LARGEST_STEP)
    fit = counts @ (examples.unfair * odds - np.logaddexp(0, odds))
    return found * deviations, float(fit - found @ found / 2 - np.linalg.slogdet(curvature)[1] / 2)
