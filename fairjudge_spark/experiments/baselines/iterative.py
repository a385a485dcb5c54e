"""Baselines that, like FairJudge, score users and products by turns."""

from __future__ import annotations

import numpy as np

from fairjudge_spark.experiments.baselines.edges import DAY, Edges, mean_by

_ROUNDS = 100
_SETTLED = 1e-7
_NEIGHBOURHOOD = 90 * DAY


def bias_and_deserve(edges: Edges) -> np.ndarray:
    """Mishra and Bhattacharya, WWW 2011. A rating counts less if it leans the rater's own way."""
    bias = np.zeros(len(edges.given))
    for _ in range(_ROUNDS):
        lean = np.maximum(0, bias[edges.user] * np.sign(edges.score))
        deserve = mean_by(edges.product, edges.score * (1 - lean))
        bias, before = mean_by(edges.user, edges.score - deserve[edges.product]) / 2, bias
        if np.abs(bias - before).max() < _SETTLED:
            break
    return np.abs(bias)


def trustiness(edges: Edges, rounds: int = _ROUNDS) -> np.ndarray:
    """Wang et al., ICDM 2011. A rating is honest if trusted neighbours in time agree with it."""
    seconds = np.nan_to_num(edges.seconds)
    seconds = (seconds - seconds.min()).astype(np.int64)
    place = edges.product * (seconds.max() + 2 * _NEIGHBOURHOOD) + seconds
    order = np.argsort(place, kind="stable")
    first = np.searchsorted(place[order], place - _NEIGHBOURHOOD, "left")
    last = np.searchsorted(place[order], place + _NEIGHBOURHOOD, "right")
    camp = np.where(edges.score > 0, 1, -1)

    trust, reliability = np.ones(len(edges.given)), np.ones(edges.product.max() + 1)
    for _ in range(rounds):
        vote = trust[edges.user] * camp
        so_far = np.concatenate([[0], vote[order].cumsum()])
        agreement = camp * (so_far[last] - so_far[first] - vote)
        honesty = np.abs(reliability)[edges.product] * _squashed(agreement)
        trust, before = _squashed(np.bincount(edges.user, honesty)), trust
        stars_above_middle = 2 * edges.score
        support = np.maximum(trust, 0)[edges.user] * stars_above_middle
        reliability = _squashed(np.bincount(edges.product, support))
        if np.abs(trust - before).max() < _SETTLED:
            break
    return -trust


def _squashed(total: np.ndarray) -> np.ndarray:
    return np.tanh(total / 2)  # The paper's 2 / (1 + exp(-x)) - 1.
