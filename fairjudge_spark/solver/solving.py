"""Solve a grid on the engine that suits it, exactly or approximately."""

from __future__ import annotations

import logging
import math

from pyspark.sql import SparkSession

from fairjudge_spark.errors import Option
from fairjudge_spark.runtime.countdown import duration
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.savepoints import SavePoints
from fairjudge_spark.runtime.spreading import task_slots
from fairjudge_spark.solver import averaged_join, fanout_engine, join_engine
from fairjudge_spark.solver.grid import Grid
from fairjudge_spark.solver.network import Network, Solution
from fairjudge_spark.solver.selection import Choice, choose_engine

log = logging.getLogger(__name__)

# Fitted to the times of `join` in docs/performance.md.
_SECONDS_A_BATCH = 15
_CORE_SECONDS_A_RATING_AND_SETTING = 0.9e-6


def solve(
    network: Network,
    grid: Grid,
    engine: str,
    approximate: bool,
    workspace: Workspace,
    save_points: SavePoints | None = None,
) -> tuple[Choice, Solution]:
    spark = network.ratings.sparkSession
    choice = choose_engine(spark, network.size, engine, approximate)
    if choice.engine == "fanout":
        on_fanout = fanout_engine.solve_averaged if approximate else fanout_engine.solve
        return choice, on_fanout(network, grid)
    if approximate:
        return choice, averaged_join.solve(network, grid, workspace)
    if engine == "auto" and len(grid) > join_engine.BATCH_WIDTH:
        _warn_of_the_wait(spark, network.size.ratings, len(grid))
    return choice, join_engine.solve(network, grid, workspace, save_points)


def _warn_of_the_wait(spark: SparkSession, ratings: int, settings: int) -> None:
    cores = task_slots(spark)
    fixed = _SECONDS_A_BATCH * math.ceil(settings / join_engine.BATCH_WIDTH)
    seconds = fixed + _CORE_SECONDS_A_RATING_AND_SETTING * ratings * settings / cores
    log.warning(
        "On the join engine, %s settings will take roughly %s on %s cores. %s gives their mean "
        "from one solve, with fairness within about 0.003.",
        f"{settings:,}",
        duration(seconds),
        cores,
        Option("approximate", True),
    )
