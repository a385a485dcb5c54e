"""Stacked scores: a user's fairness under each setting, rather than their mean."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from fairjudge_spark.runtime.compat import to_arrow
from fairjudge_spark.runtime.countdown import Countdown
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.memory import MIB
from fairjudge_spark.runtime.spreading import rows_of_tasks, task_slots
from fairjudge_spark.runtime.sql import aggregated
from fairjudge_spark.solver import fanout_engine, join_engine
from fairjudge_spark.solver.convergence import report_progress
from fairjudge_spark.solver.grid import Setting, split_evenly
from fairjudge_spark.solver.network import Network
from fairjudge_spark.solver.packing import LANES
from fairjudge_spark.solver.selection import choose_engine

_TASK_BYTES = 128 * MIB
_ROWS_IN_A_BATCH = 10_000


def stacked_scores(
    network: Network,
    settings: Sequence[Setting],
    only: DataFrame | None,
    engine: str,
    workspace: Workspace,
) -> DataFrame:
    """`user, stack` for the users in `only`, or for all. The stack never reaches the driver."""
    users = network.users.select("user", "user_key")
    if only is not None:
        users = users.join(only, "user", "left_semi")
    count = network.size.users if only is None else users.count()
    parts = max(1, math.ceil(4 * count * len(settings) / _TASK_BYTES))
    keys = None if only is None else users.select("user_key")
    if choose_engine(users.sparkSession, network.size, engine).engine == "fanout":
        blocks = _fanout_blocks(network, settings, keys, parts)
    else:
        blocks = _join_blocks(network, settings, keys, workspace)
    stacks = aggregated(
        blocks.repartition(4 * parts, "user_key") if parts > 1 else blocks,
        "user_key",
        "flatten(sort_array(collect_list(struct(block, scores))).scores) AS stack",
    )
    return users.join(stacks, "user_key", "inner").select("user", "stack")


def _fanout_blocks(
    network: Network, settings: Sequence[Setting], keys: DataFrame | None, parts: int
) -> DataFrame:
    spark = network.ratings.sparkSession
    packed, user_keys, _ = fanout_engine.gather(network)
    rows = np.arange(len(user_keys))
    if keys is not None:
        rows = np.sort(pc.index_in(to_arrow(keys)["user_key"], pa.array(user_keys)).to_numpy())
    tasks = max(parts, task_slots(spark))
    stretches = split_evenly(settings, min(tasks, math.ceil(len(settings) / LANES)), LANES)

    def solve(shared: Any, block: int) -> Iterator[pa.RecordBatch]:
        from fairjudge_spark.solver.sweep import fairness_of

        packed, rows, keys = shared
        scores = fairness_of(packed, stretches[block], rows)
        for first in range(0, len(rows), _ROWS_IN_A_BATCH):
            some = slice(first, first + _ROWS_IN_A_BATCH)
            offsets = np.arange(len(scores[some]) + 1, dtype=np.int32) * scores.shape[1]
            lists = pa.ListArray.from_arrays(offsets, scores[some].ravel())
            columns = [keys[some], np.full(len(lists), block), lists]
            yield pa.record_batch(columns, names=["user_key", "block", "scores"])

    schema = "user_key long, block long, scores array<float>"
    return rows_of_tasks(spark, (packed, rows, user_keys[rows]), len(stretches), solve, schema)


def _join_blocks(
    network: Network, settings: Sequence[Setting], keys: DataFrame | None, workspace: Workspace
) -> DataFrame:
    width = join_engine.BATCH_WIDTH
    plan = [list(settings[first : first + width]) for first in range(0, len(settings), width)]
    blocks = []
    with join_engine.laid_out(network) as layout:
        countdown = Countdown(len(settings))
        for block, (batch, state, _) in enumerate(
            join_engine.solve_batches(layout, plan, workspace, countdown)
        ):
            scores = join_engine.fairness(layout, state, batch)
            if keys is not None:
                scores = scores.join(keys, "user_key", "left_semi")
            values = ", ".join(f"float(f{i})" for i in range(len(batch)))
            columns = ("user_key", f"{block} AS block", f"array({values}) AS scores")
            blocks.append(workspace.materialize(scores.selectExpr(*columns)))
            report_progress(countdown, block * width + len(batch))
    return functools.reduce(lambda rows, more: rows.union(more), blocks)
