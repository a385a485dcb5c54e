"""Fraudar: Hooi, Song, Beutel, Shah, Shin and Faloutsos, KDD 2016."""

from __future__ import annotations

import numpy as np

from fairjudge_spark.experiments.baselines.edges import Edges

_BLOCKS = 10
_DEGREE_OFFSET = 5  # The paper's, which keeps the least rated products from weighing too much.
# Peeling one account at a time is too slow outside compiled code, so a round takes all that are
# within this share of the lightest. The block's guarantee weakens by no more than that.
_NEAR_TIE = 0.05


def fraudar(edges: Edges) -> np.ndarray:
    """Find a block, remove its ratings, and repeat. A user has the density of their densest."""
    users, products = len(edges.given), edges.product.max() + 1
    ends = np.stack([edges.user, users + edges.product])
    suspicion = np.zeros(users + products)
    for _ in range(_BLOCKS):
        if not ends.size:
            break
        # A popular product's ratings weigh less, so camouflage cannot thin a block out.
        weights = 1 / np.log(np.bincount(ends[1])[ends[1]] + _DEGREE_OFFSET)
        block, density = densest_block(ends, weights, users + products)
        suspicion[block] = np.maximum(suspicion[block], density)
        ends = ends[:, ~block[ends].all(axis=0)]
    return suspicion[:users]


def densest_block(ends: np.ndarray, weights: np.ndarray, nodes: int) -> tuple[np.ndarray, float]:
    """Peel off the lightest nodes, and keep the set that had the most weight for each node."""
    is_left = np.bincount(ends.ravel(), minlength=nodes) > 0
    best, best_density, floor = is_left.copy(), 0.0, 0.0
    while len(weights):
        if (density := weights.sum() / is_left.sum()) > best_density:
            best, best_density = is_left.copy(), float(density)
        load = np.bincount(ends[0], weights, nodes) + np.bincount(ends[1], weights, nodes)
        floor = max(floor, load[is_left].min() * (1 + _NEAR_TIE))
        is_left &= load > floor
        is_kept = is_left[ends].all(axis=0)
        ends, weights = ends[:, is_kept], weights[is_kept]
    return best, best_density
