"""One `fanout` task: solve a stretch of the grid, a batch of lanes at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fairjudge_spark.solver import kernel, lanes
from fairjudge_spark.solver.convergence import NEWTON_PASSES, Convergence, is_finished
from fairjudge_spark.solver.grid import Setting, batches
from fairjudge_spark.solver.packing import LANES, PackedNetwork


class SolvedBatch(NamedTuple):
    """Column i of each table belongs to `settings[i]`. The next batch overwrites the tables."""

    settings: list[Setting]
    fairness: np.ndarray
    goodness: np.ndarray
    convergence: Convergence


class Means(NamedTuple):
    """Some settings' share of the means over the grid."""

    fairness: np.ndarray
    goodness: np.ndarray
    deviation: np.ndarray
    convergence: Convergence


def solve_batches(network: PackedNetwork, path: Sequence[Setting]) -> Iterator[SolvedBatch]:
    fairness = lanes.table(len(network.users.normality))
    goodness = lanes.table(len(network.products.normality))
    # Lanes that a narrow batch leaves over keep their last setting, and are ignored.
    settings = np.zeros((len(Setting._fields), LANES))
    largest_step = np.zeros((1, LANES))
    for batch in batches(path, LANES):
        settings[:, : len(batch)] = np.transpose(batch)
        passes = 0
        while True:
            passes += 1
            newton = float(passes <= NEWTON_PASSES)
            kernel.update_fairness(network.users, settings, goodness, fairness)
            kernel.update_goodness(
                network.products, settings, fairness, goodness, newton, largest_step
            )
            steps = largest_step[0, : len(batch)].tolist()
            if is_finished(steps, passes):
                break
        yield SolvedBatch(batch, fairness, goodness, Convergence.of_batch(batch, steps, passes))


def share_of_means(network: PackedNetwork, path: Sequence[Setting], grid_size: int) -> Means:
    fairness = np.zeros(len(network.users.normality))
    goodness = np.zeros(len(network.products.normality))
    deviation = np.zeros(len(network.levels.score))
    convergence = Convergence()
    for solved in solve_batches(network, path):
        shares = np.zeros((1, LANES))
        shares[0, : len(solved.settings)] = 1 / grid_size
        kernel.add_lanes(solved.fairness, shares, fairness)
        kernel.add_lanes(solved.goodness, shares, goodness)
        kernel.add_deviations(network.levels, solved.goodness, shares, deviation)
        convergence += solved.convergence
    return Means(fairness, goodness, deviation, convergence)


def fairness_of(network: PackedNetwork, path: Sequence[Setting], users: np.ndarray) -> np.ndarray:
    """A row for each of `users`, and a column for each setting.

    Each batch starts cold. From its neighbour's answer it would end a little differently, so the
    scores would depend on how the grid was cut into tasks, and a forest's splits can tell.
    """
    scores = np.empty((len(users), len(path)), np.float32)
    for first in range(0, len(path), LANES):
        (solved,) = solve_batches(network, path[first : first + LANES])
        scores[:, first : first + LANES] = solved.fairness[users, : len(solved.settings)]
    return scores
