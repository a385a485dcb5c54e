"""A heavy pass, written once: a kernel from arrays to arrays, run over whole groups of rows.

The rows are shuffled by their key, into tasks of a fixed size. A task sorts its own rows, which
NumPy does faster than Spark. That is the same in local mode, on a cluster and over Connect. Where
the executors cannot run a kernel, the driver runs it, for one task's rows at a time.
"""

from __future__ import annotations

import itertools
import logging
import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial, reduce

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

from fairjudge_spark.runtime.compat import from_arrow
from fairjudge_spark.runtime.groups import Kernel, batches_of_groups
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.workers import how_to_mend, why_no_import

log = logging.getLogger(__name__)

ROWS_IN_A_TASK = 400_000  # A Python worker holds so many, and any one group that is larger.

_Task = Callable[[Iterable[pa.RecordBatch]], Iterator[pa.RecordBatch]]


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
    keeps_columns: bool = False,
    gives: dict[str, pa.DataType],
) -> DataFrame:
    """All that `kernel` gives for `frame`, which has at most about `rows` rows.

    `key` and `order` are integer columns, and `key` is never null. The kernel is a module's own
    function, or a `partial` of one. With `keeps_columns`, it also gives those of `frame`.
    """
    kept = to_arrow_schema(frame.schema) if keeps_columns else ()
    schema = pa.schema([*kept, *gives.items()])
    task = partial(_task, kernel, key, order, schema)
    spread = frame.repartition(tasks_for(rows), key)
    if _runs_on_executors(frame, getattr(kernel, "func", kernel).__module__, workspace):
        return spread.mapInArrow(task, from_arrow_schema(schema))  # type: ignore[arg-type]
    return _on_the_driver(spread, task, schema, workspace)


def _task(
    kernel: Kernel,
    key: str,
    order: str | None,
    schema: pa.Schema,
    batches: Iterable[pa.RecordBatch],
) -> Iterator[pa.RecordBatch]:
    if held := list(batches):
        for groups in batches_of_groups(pa.Table.from_batches(held), key, order):
            yield from pa.table(dict(kernel(groups))).select(schema.names).cast(schema).to_batches()


def _runs_on_executors(frame: DataFrame, module: str, workspace: Workspace) -> bool:
    """A job asks once for each module, and warns once."""
    spark, failed = frame.sparkSession, workspace.failed_imports
    for name in (__name__, module):
        if name not in failed and (cause := why_no_import(spark, name)):
            if not failed:
                log.warning(
                    "Passes over the ratings will run on the driver, which is slow: %s. %s",
                    *(cause, how_to_mend(spark)),
                )
            failed.add(name)
        if name in failed:
            return False
    return True


def _on_the_driver(
    spread: DataFrame, task: _Task, schema: pa.Schema, workspace: Workspace
) -> DataFrame:
    spark, given = spread.sparkSession, to_arrow_schema(spread.schema)
    numbered = spread.select("*", F.spark_partition_id()).toLocalIterator()
    parts = []
    for _, rows in itertools.groupby(numbered, lambda row: row[-1]):
        *columns, _ = zip(*rows, strict=True)
        batch = pa.record_batch([*map(pa.array, columns, given.types)], schema=given)
        if found := list(task([batch])):
            parts.append(workspace.materialize(from_arrow(spark, pa.Table.from_batches(found))))
    if not parts:
        return spark.range(0).select(
            *(
                F.lit(None).cast(each.dataType).alias(each.name)
                for each in from_arrow_schema(schema)
            )
        )
    return reduce(lambda rows, more: rows.union(more), parts)
