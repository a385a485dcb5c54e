"""A heavy pass, written once: a kernel from arrays to arrays, run over whole groups of rows.

The rows are shuffled by their key, into tasks of a fixed size, and each task sorts its own. The
same kernel runs on the driver in two cases. On one machine a shuffle spreads nothing, so rows that
fit are collected. And executors that cannot run it send their rows, one task's at a time.
"""

from __future__ import annotations

import itertools
import logging
import math
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import reduce

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

from fairjudge_spark.runtime.compat import from_arrow, is_local, to_arrow
from fairjudge_spark.runtime.groups import Groups, Kernel, batches_of_groups
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.memory import limits_on_collecting, machine_bytes
from fairjudge_spark.runtime.spreading import task_slots
from fairjudge_spark.runtime.workers import how_to_mend, why_no_import

log = logging.getLogger(__name__)

ROWS_IN_A_TASK = 500_000  # A Python worker holds so many, and any one group that is larger.
DRIVER_MAX_ROWS = 20_000_000
_COLLECTED_BYTES, PEAK_BYTES = 50, 200  # For each row.
_BATCHES_FOR_A_THREAD = 4  # In memory at once.


@dataclass(frozen=True)
class _Pass:
    kernel: Kernel
    key: str
    order: str | None
    schema: pa.Schema

    def batches(self, table: pa.Table) -> Iterator[Groups]:
        return batches_of_groups(table, self.key, self.order)

    def apply(self, groups: Groups) -> pa.Table:
        return pa.table(dict(self.kernel(groups))).select(self.schema.names).cast(self.schema)

    def task(self, rows: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        if held := list(rows):
            for groups in self.batches(pa.Table.from_batches(held)):
                yield from self.apply(groups).to_batches()


def tasks_for(rows: int) -> int:
    return max(1, math.ceil(rows / ROWS_IN_A_TASK))


def over_groups(
    frame: DataFrame,
    kernel: Kernel,
    workspace: Workspace,
    *,
    key: str,
    order: str | None = None,
    rows: int,
    gives: dict[str, pa.DataType],
    keeps_columns: bool = False,
    is_read_once: bool = False,
) -> DataFrame:
    """All that `kernel` gives for `frame`, which is at most the size of `rows` narrow rows.

    `key` and `order` are integer columns, and `key` is never null. The kernel is a module's own
    function, or a `partial` of one. With `keeps_columns`, it also gives those of `frame`. The
    result is stored, unless it `is_read_once`.
    """
    kept = to_arrow_schema(frame.schema) if keeps_columns else ()
    work = _Pass(kernel, key, order, pa.schema([*kept, *gives.items()]))
    if _fits_the_driver(frame, rows):
        return workspace.from_tables(frame.sparkSession, _in_threads(frame, work), work.schema)
    # After a join on the key itself, Spark could reuse that shuffle, and split its large groups.
    spread = frame.repartition(tasks_for(rows), F.xxhash64(key))
    if not _runs_on_executors(frame, getattr(kernel, "func", kernel).__module__, workspace):
        return _task_by_task(spread, work, workspace)
    found = spread.mapInArrow(work.task, from_arrow_schema(work.schema))  # type: ignore[arg-type]
    return found if is_read_once else workspace.materialize(found)


def _fits_the_driver(frame: DataFrame, rows: int) -> bool:
    spark, has_text = frame.sparkSession, "string" in dict(frame.dtypes).values()
    if not is_local(spark) or has_text or rows > DRIVER_MAX_ROWS:
        return False
    limits = limits_on_collecting(spark, _COLLECTED_BYTES * rows)
    can_collect = all(needed <= allowed for needed, allowed, _ in limits)
    return can_collect and PEAK_BYTES * rows <= machine_bytes() // 4


def _in_threads(frame: DataFrame, work: _Pass) -> Iterator[pa.Table]:
    batches, threads = work.batches(to_arrow(frame)), task_slots(frame.sparkSession)
    with ThreadPoolExecutor(threads) as pool:
        while some := list(itertools.islice(batches, _BATCHES_FOR_A_THREAD * threads)):
            yield from pool.map(work.apply, some)


def _runs_on_executors(frame: DataFrame, module: str, workspace: Workspace) -> bool:
    """A job asks once for each module, and warns once."""
    spark, failed = frame.sparkSession, workspace.failed_imports
    for name in (__name__, module):
        if name not in failed and (cause := why_no_import(spark, name)):
            is_first = not failed
            failed.add(name)
            if is_first:
                log.warning(
                    "Passes over the ratings will run on the driver, which is slow: %s. %s",
                    *(cause, how_to_mend(spark)),
                )
        if name in failed:
            return False
    return True


def _task_by_task(spread: DataFrame, work: _Pass, workspace: Workspace) -> DataFrame:
    spark, given = spread.sparkSession, to_arrow_schema(spread.schema)
    nulls = (F.lit(None).cast(f.dataType).alias(f.name) for f in from_arrow_schema(work.schema))
    parts = [spark.range(0).select(*nulls)]
    numbered = spread.select("*", F.spark_partition_id()).toLocalIterator()
    for _, rows in itertools.groupby(numbered, lambda row: row[-1]):
        *columns, _ = zip(*rows, strict=True)
        batch = pa.record_batch([*map(pa.array, columns, given.types)], schema=given)
        if len(found := pa.Table.from_batches(work.task([batch]), work.schema)):
            parts.append(workspace.materialize(from_arrow(spark, found)))
    return reduce(lambda rows, more: rows.union(more), parts)
