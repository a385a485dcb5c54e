"""Timing the engines inside one session: python -m benchmarks.solves WORK PART CORES."""

from __future__ import annotations

import json
import logging
import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from pyspark.sql import SparkSession

from benchmarks import plain
from fairjudge_spark.cli.session import spark_session
from fairjudge_spark.runs.run import RunFolder
from fairjudge_spark.runtime.lineage import ExecutorWorkspace, ParquetWorkspace, Workspace
from fairjudge_spark.runtime.savepoints import SavePoints
from fairjudge_spark.runtime.storage import Location
from fairjudge_spark.solver import fanout_engine, join_engine, sweep
from fairjudge_spark.solver.grid import Grid
from fairjudge_spark.solver.network import Network


class Solves:
    def __init__(self, spark: SparkSession, work: Path, cores: int) -> None:
        self.spark, self.work, self.cores = spark, work, cores
        self.scratch = Location(spark, work / "scratch")

    def each(self, names: tuple[str, ...], measure: Callable[[Network], Any]) -> dict[str, Any]:
        found = {}
        for name in filter(lambda name: (self.work / f"{name}-run").exists(), names):
            with ExecutorWorkspace() as workspace:
                found[name] = measure(self._network(name, workspace))
        return found

    def fanout(self) -> dict[str, Any]:
        def measure(network: Network) -> dict[str, float]:
            packed, spread = fanout_engine.gather(network).packed, Grid().settings()[40::81]
            seconds, rounds, fairness = plain.compiled_loop(packed, spread, self.cores)
            ours = sweep.fairness_of(packed, spread, np.arange(len(fairness[0])))
            return {
                "ratings": network.size.ratings,
                "seconds": min(self._fanout_seconds(network) for _ in range(2)),
                "plain_seconds": seconds * len(Grid()),
                "plain_rounds": rounds,
                "largest_difference": float(np.abs(ours - np.transpose(fairness)).max()),
            }

        return self.each(("otc", "tenth", "third", "amazon", "epinions", "flipkart"), measure)

    def cores_used(self) -> dict[str, Any]:
        return self.each(("epinions",), lambda n: min(self._fanout_seconds(n) for _ in range(3)))

    def join(self) -> dict[str, Any]:
        def measure(network: Network) -> dict[str, float]:
            first, second = self._two_batches(network)
            batches = len(Grid()) // join_engine.BATCH_WIDTH
            return {
                "ratings": network.size.ratings,
                "first_batch": first,
                "next_batch": second,
                "seconds": first + (batches - 1) * second,
                "plain_round": plain.dataframe_round(network),
            }

        return self.each(("tenth", "epinions"), measure)

    def _fanout_seconds(self, network: Network) -> float:
        return _timed(lambda: fanout_engine.solve(network, Grid()))

    def _two_batches(self, network: Network) -> tuple[float, float]:
        """The whole grid's solve, stopped when it has reported its second batch."""
        moments = [time.perf_counter()]

        def note(record: logging.LogRecord) -> bool:
            moments.append(time.perf_counter())
            if len(moments) == 3:
                raise InterruptedError
            return False

        progress = logging.getLogger("fairjudge_spark.solver.convergence")
        progress.setLevel(logging.INFO)
        progress.addFilter(note)
        with ParquetWorkspace(self.scratch) as workspace, suppress(InterruptedError):
            join_engine.solve(
                network, Grid(), workspace, SavePoints(self.spark, self.scratch / "s")
            )
        progress.removeFilter(note)
        self.scratch.delete()
        return moments[1] - moments[0], moments[2] - moments[1]

    def _network(self, name: str, workspace: Workspace) -> Network:
        """As the solve stage of `score` meets it: ratings and priors computed and stored."""
        scored = RunFolder.open(self.spark, str(self.work / f"{name}-run")).result
        return Network.of(
            workspace.materialize(scored.ratings.select("user", "product", "score")),
            workspace.materialize(scored.users.select("user", "ratings", "normality")),
            workspace.materialize(scored.products.select("product", "ratings", "normality")),
        )


def _timed(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


if __name__ == "__main__":
    work, part, cores = Path(sys.argv[1]), sys.argv[2], int(sys.argv[3])
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    settings = {"spark.driver.memory": "6g", "spark.sql.shuffle.partitions": str(2 * cores)}
    with spark_session(f"local[{cores}]", settings, None) as session:
        result = getattr(Solves(session, work, cores), part)()
    (work / "solves.json").write_text(json.dumps(result))
