"""The `fanout` engine: every task holds the whole network and solves a stretch of the grid.

The network passes through the driver. `selection` checks that it fits before this runs.
"""

from __future__ import annotations

import functools
import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark import Accumulator
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from fairjudge_spark.errors import ConvergenceError
from fairjudge_spark.runtime.compat import from_arrow, is_connect, to_arrow
from fairjudge_spark.runtime.concurrency import side_by_side
from fairjudge_spark.runtime.countdown import Countdown
from fairjudge_spark.runtime.spreading import results_of_tasks, task_slots
from fairjudge_spark.runtime.sql import broadcast_if_few
from fairjudge_spark.solver.averaged import Means, solve_packed
from fairjudge_spark.solver.convergence import report_progress
from fairjudge_spark.solver.grid import Grid, Setting, split_evenly
from fairjudge_spark.solver.network import Network, Solution
from fairjudge_spark.solver.packing import LANES, PackedNetwork, pack

# Ratings times settings that one task takes on: a few seconds of work, so that progress shows.
_TASK_WORK = 2_000_000_000
_BROADCAST_JOIN_ROWS = 4_000_000


class Gathered(NamedTuple):
    packed: PackedNetwork
    user_keys: np.ndarray
    product_keys: np.ndarray


def solve(network: Network, grid: Grid) -> Solution:
    spark = network.ratings.sparkSession
    gathered = gather(network)
    stretches = plan_tasks(grid.path(), network.size.ratings, task_slots(spark))
    run_tasks = _through_arrow if is_connect(spark) else _through_an_rdd
    means = run_tasks(spark, gathered.packed, stretches, len(grid))
    if isinstance(means, ConvergenceError):
        raise means
    return _solution(spark, gathered, Means(*means))


def _through_an_rdd(
    spark: SparkSession, packed: PackedNetwork, stretches: list[Sequence[Setting]], grid_size: int
) -> Any:
    context = spark.sparkContext
    shipped, solved = context.broadcast(packed), context.accumulator(0)

    def task(stretch: Sequence[Setting]) -> Any:
        share = _share(shipped.value, stretch, grid_size)
        solved.add(len(stretch))
        return share

    try:
        with _reporting(solved, grid_size):
            return context.parallelize(stretches, len(stretches)).map(task).treeReduce(_combine)
    finally:
        shipped.destroy()


def _through_arrow(
    spark: SparkSession, packed: PackedNetwork, stretches: list[Sequence[Setting]], grid_size: int
) -> Any:
    def task(packed: PackedNetwork, number: int) -> Any:
        return _share(packed, stretches[number], grid_size)

    return functools.reduce(_combine, results_of_tasks(spark, packed, len(stretches), task))


def _share(packed: PackedNetwork, stretch: Sequence[Setting], grid_size: int) -> Any:
    from fairjudge_spark.solver.sweep import share_of_means

    try:
        return tuple(share_of_means(packed, stretch, grid_size))
    except ConvergenceError as error:
        return error  # Raised here, it would be retried and come back as a Java stack trace.


def solve_averaged(network: Network, grid: Grid) -> Solution:
    """One solve is too little work to spread, so the driver does it."""
    gathered = gather(network)
    return _solution(network.ratings.sparkSession, gathered, solve_packed(gathered.packed, grid))


def _solution(spark: SparkSession, gathered: Gathered, means: Means) -> Solution:
    packed, user_keys, product_keys = gathered
    fairness, goodness, deviation, convergence = means

    def frame(**columns: np.ndarray) -> DataFrame:
        table = pa.table(columns)
        return broadcast_if_few(from_arrow(spark, table), table.num_rows, _BROADCAST_JOIN_ROWS)

    level_keys = product_keys[packed.levels.product]
    return Solution(
        frame(user_key=user_keys, fairness=fairness),
        frame(product_key=product_keys, goodness=goodness),
        frame(product_key=level_keys, score=packed.levels.score, deviation=deviation),
        convergence,
    )


def gather(network: Network) -> Gathered:
    def accounts(frame: DataFrame, key: str) -> pa.Table:
        normality = F.coalesce("normality", F.lit(0.0)).alias("normality")
        table = to_arrow(frame.select(F.col(key).alias("key"), "ratings", normality))
        # Busiest first: the rows that are read most stay together in the cache, and runs of
        # accounts with equally many ratings make the kernel's loops predictable.
        return table.sort_by([("ratings", "descending"), ("key", "ascending")]).combine_chunks()

    def numbered(keys: pa.ChunkedArray, table: pa.Table) -> np.ndarray:
        return np.asarray(pc.index_in(keys, table["key"]))

    ratings, users, products = side_by_side(
        network.ratings.sparkSession,
        lambda: to_arrow(network.ratings.select("user_key", "product_key", "score")),
        lambda: accounts(network.users, "user_key"),
        lambda: accounts(network.products, "product_key"),
    )
    packed = pack(
        numbered(ratings["user_key"], users),
        numbered(ratings["product_key"], products),
        np.asarray(ratings["score"]),
        np.array(users["normality"]),
        np.array(products["normality"]),
    )
    return Gathered(packed, users["key"].to_numpy(), products["key"].to_numpy())


def plan_tasks(path: Sequence[Setting], ratings: int, slots: int) -> list[Sequence[Setting]]:
    """Whole waves of tasks. Each task starts cold, so a small network gets a single wave."""
    full_batches = math.ceil(len(path) / LANES)
    waves = math.ceil(ratings * len(path) / (_TASK_WORK * slots))
    waves = max(1, min(waves, full_batches // (8 * slots)))
    return split_evenly(path, min(waves * slots, full_batches), LANES)


def _combine(left: Any, right: Any) -> Any:
    for side in (left, right):
        if isinstance(side, ConvergenceError):
            return side
    return tuple(mine + theirs for mine, theirs in zip(left, right, strict=True))


@contextmanager
def _reporting(solved: Accumulator[int], settings: int) -> Iterator[None]:
    finished, countdown = threading.Event(), Countdown(settings)

    def watch() -> None:
        reported, is_last_look = 0, False
        while not is_last_look:
            is_last_look = finished.wait(1.0)
            if (count := min(solved.value, settings)) > reported:  # A retried task counts twice.
                report_progress(countdown, reported := count, is_milestone=False)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        finished.set()
        watcher.join()
