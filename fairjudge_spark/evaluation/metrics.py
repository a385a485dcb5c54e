"""How well a score separates unfair users from fair ones. The order of tied users plays no part."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

MEASURES = {"ap_unfair": "AP unfair", "ap_fair": "AP fair", "auc": "AUC"}


class Ranking(NamedTuple):
    unfair: np.ndarray
    suspicion: np.ndarray  # Higher is worse.

    def measures(self) -> dict[str, float]:
        return {
            "ap_unfair": average_precision(self.unfair, self.suspicion),
            "ap_fair": average_precision(~self.unfair, -self.suspicion),
            "auc": auc(self.unfair, self.suspicion),
        }


def average_precision(is_hit: np.ndarray, score: np.ndarray) -> float:
    hits, seen = _curve(is_hit, score)
    return float(np.diff(hits) @ (hits[1:] / seen[1:]) / hits[-1])


def auc(is_hit: np.ndarray, score: np.ndarray) -> float:
    hits, seen = _curve(is_hit, score)
    misses = seen - hits
    return float(np.diff(misses) @ (hits[1:] + hits[:-1]) / (2 * hits[-1] * misses[-1]))


def precision_at(top: int, is_hit: np.ndarray, score: np.ndarray) -> float:
    """A tie across the cut counts by its share of hits."""
    hits, seen = _curve(is_hit, score)
    top = min(top, len(score))
    return float(np.interp(top, seen, hits) / top)


def _curve(is_hit: np.ndarray, score: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The hits and the users at or above each distinct score, from the highest down, after a 0."""
    level = np.unique(-np.asarray(score, float), return_inverse=True)[1] + 1
    return np.bincount(level, is_hit).cumsum(), np.bincount(level).cumsum()
