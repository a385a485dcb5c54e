"""The grid's mean from one solve: the equations, and their solution in one process.

Given goodness, fairness is linear in a user's summed deviation D = sum |s - G|:

    F(u) = base(u, alphas) - slope(u, alphas) * D(u)

Here `base` and `slope` are averaged over the alphas, and each |s - G| over the betas, so only a
product has a goodness for each pair of betas. What is lost is how these terms vary together.

Most of that is won back by averaging within three bands of the alphas. A band shifts a product's
goodness by as much as its raters' fairness there differs from the mean, to first order. So three
numbers travel with a rating, where the whole grid needs 1,296.
"""

from __future__ import annotations

import itertools
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fairjudge_spark.solver.convergence import (
    APPROXIMATE_EPSILON,
    NEWTON_PASSES,
    Convergence,
    is_finished,
)
from fairjudge_spark.solver.grid import Grid, Setting
from fairjudge_spark.solver.packing import PackedNetwork, Side

TYPICAL_RELIABILITY = 0.85  # Starting from it saves a pass.
# Of alpha1 + alpha2. Fairness changes fastest near 0, so that is where the bands are narrow.
_BAND_EDGES = (1, 4)


class Band(NamedTuple):
    share: float  # Of the grid.
    # F divides by the sum of the alphas. For each sum: it, its share of the band, its mean alpha2.
    terms: list[tuple[float, float, float]]


class Means(NamedTuple):
    fairness: np.ndarray
    goodness: np.ndarray
    deviation: np.ndarray  # Of each level.
    convergence: Convergence


def beta_pairs(grid: Grid) -> list[Setting]:
    """A setting for each pair of betas. Its alphas play no part."""
    pairs = itertools.product(grid.beta1, grid.beta2)
    return [Setting(grid.alpha1[0], grid.alpha2[0], *betas) for betas in pairs]


def alpha_bands(grid: Grid) -> list[Band]:
    alpha1, alpha2 = np.meshgrid(grid.alpha1, grid.alpha2)
    totals = alpha1 + alpha2
    band_of, bands = np.digitize(totals, _BAND_EDGES), []
    for number in np.unique(band_of):
        own = totals[band_of == number]
        terms = [
            (total, float(np.mean(own == total)), float(alpha2[totals == total].mean()))
            for total in np.unique(own).tolist()
        ]
        bands.append(Band(own.size / totals.size, terms))
    return bands


def solve_packed(network: PackedNetwork, grid: Grid) -> Means:
    users, products, levels = network
    shape = len(users.normality), len(products.normality)
    scores = sparse.csr_matrix((users.score, users.other, users.start), shape, dtype=float)
    rates_level = _ratings_by_level(network)
    level_sums = np.bincount(rates_level.indices, minlength=len(levels.score)) * levels.score
    pairs, bands = beta_pairs(grid), alpha_bands(grid)
    shares = np.array([band.share for band in bands])
    base, slope = _fairness_lines(users, bands)

    def by_product(of_levels: np.ndarray) -> np.ndarray:
        return np.bincount(levels.product, level_sums * of_levels, shape[1])

    def deviations() -> np.ndarray:
        shifted = levels.score[:, None] - shifts[levels.product]
        distances = (np.abs(shifted - own[levels.product, None]) for own in goodness)
        return reduce(np.add, distances) / len(pairs)

    received, sums = np.diff(products.start), by_product(np.ones(1))
    shifts = np.zeros((shape[1], len(bands)))
    goodness = [
        (beta2 * products.normality + TYPICAL_RELIABILITY * sums) / (beta1 + beta2 + received)
        for _, _, beta1, beta2 in pairs
    ]
    for passes in itertools.count(1):
        by_band = scores.T @ (base - slope * (rates_level @ deviations()))
        raters, steps, response = by_band @ shares, [], np.zeros(shape[1])
        for (_, _, beta1, beta2), own in zip(pairs, goodness, strict=True):
            offset, weight = levels.score - own[levels.product], beta1 + beta2 + received
            target = beta2 * products.normality + (raters + sums - by_product(abs(offset)) / 2) / 2
            shortfall, stiffness = target - weight * own, weight - by_product(np.sign(offset)) / 4
            steps.append(float(np.abs(shortfall / weight).max()))
            own += shortfall / (stiffness if passes <= NEWTON_PASSES else weight)
            response += 1 / stiffness / len(pairs)
        shifts = (by_band - raters[:, None]) / 2 * response[:, None]
        if is_finished(steps, passes, APPROXIMATE_EPSILON):
            break
    deviation = deviations()
    return Means(
        (base - slope * (rates_level @ deviation)) @ shares,
        reduce(np.add, goodness) / len(pairs),
        deviation @ shares,
        Convergence.of_averaged(pairs, steps, passes, len(grid)),
    )


def _fairness_lines(users: Side, bands: list[Band]) -> tuple[np.ndarray, np.ndarray]:
    """`base` and `slope`, with a row for each user and a column for each band."""
    half_count = np.diff(users.start) / 2
    base, slope = np.zeros((2, len(half_count), len(bands)))
    for number, band in enumerate(bands):
        for total, share, alpha2 in band.terms:
            weight = share / (total + half_count)
            prior = 0.5 * (total - alpha2) + alpha2 * users.normality
            base[:, number] += weight * (prior + half_count)
            slope[:, number] += weight / 4
    return base, slope


def _ratings_by_level(network: PackedNetwork) -> sparse.csr_matrix:
    """Users by levels. Packed scores are float32, and levels that merge there share a column."""
    users, _, levels = network

    def key(product: np.ndarray, score: np.ndarray) -> np.ndarray:
        return product.astype(np.uint64) << np.uint64(32) | score.astype(np.float32).view(np.uint32)

    keys = key(levels.product, levels.score)
    order = np.argsort(keys)
    level = order[np.searchsorted(keys[order], key(users.other, users.score))]
    shape = len(users.normality), len(keys)
    return sparse.csr_matrix((np.ones(len(level)), level, users.start), shape)
