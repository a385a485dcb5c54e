"""Numbered tasks that all need one large Python object, on classic Spark and on Spark Connect."""

from __future__ import annotations

import itertools
import pickle
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from fairjudge_spark.runtime.compat import from_arrow, is_connect
from fairjudge_spark.runtime.memory import MIB

if TYPE_CHECKING:
    import pyarrow as pa

PACKAGE = Path(__file__).resolve().parents[1]
_ASSUMED_SLOTS = 8  # Spark Connect does not say how many there are.
_PIECE_BYTES = 4 * MIB  # Connect takes no row over 128 MiB.


def task_slots(spark: SparkSession) -> int:
    return _ASSUMED_SLOTS if is_connect(spark) else spark.sparkContext.defaultParallelism


def rows_of_tasks(
    spark: SparkSession,
    shared: Any,
    tasks: int,
    work: Callable[[Any, int], Iterator[pa.RecordBatch]],
    schema: str,
) -> DataFrame:
    """What `work(shared, number)` yields for each number below `tasks`, in a task of its own."""
    import pyarrow as pa

    numbers = spark.range(0, tasks, 1, tasks)
    if not is_connect(spark):
        shipped = spark.sparkContext.broadcast(shared)

        def from_broadcast(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for batch in batches:
                for number in batch["id"].to_pylist():
                    yield from work(shipped.value, number)

        return numbers.mapInArrow(from_broadcast, schema)  # type: ignore[arg-type]

    # Connect cannot broadcast an object, but it can a table: so the object travels as rows.
    def from_pieces(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        rows = sorted((r["id"], r["place"], r["piece"]) for b in batches for r in b.to_pylist())
        for number, own in itertools.groupby(rows, lambda row: row[0]):
            yield from work(pickle.loads(b"".join(piece for *_, piece in own)), number)

    pieces = list(_pieces(shared))
    table = from_arrow(spark, pa.table({"place": range(len(pieces)), "piece": pieces}))
    return numbers.crossJoin(F.broadcast(table)).mapInArrow(from_pieces, schema)  # type: ignore[arg-type]


def results_of_tasks(
    spark: SparkSession, shared: Any, tasks: int, work: Callable[[Any, int], Any]
) -> Iterator[Any]:
    """Each task's `work(shared, number)`. The caller has checked that one of them fits here."""

    def in_pieces(shared: Any, number: int) -> Iterator[pa.RecordBatch]:
        import pyarrow as pa

        for piece in _pieces(work(shared, number)):
            yield pa.record_batch([[number], [piece]], names=["task", "piece"])

    rows = rows_of_tasks(spark, shared, tasks, in_pieces, "task long, piece binary")
    for _, own in itertools.groupby(rows.toLocalIterator(), lambda row: row.task):
        yield pickle.loads(b"".join(row.piece for row in own))


def on_a_worker(spark: SparkSession, function: Callable[[], Any]) -> Any:
    """A small result from one Python worker. A nested function needs no package there."""

    def call(_: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        import pyarrow as pa

        try:
            outcome = function()
        except OSError as error:
            outcome = error  # Raised here, it would be retried and come back as a stack trace.
        yield pa.record_batch([[pickle.dumps(outcome)]], names=["outcome"])

    (row,) = spark.range(0, 1, 1, 1).mapInArrow(call, "outcome binary").collect()  # type: ignore[arg-type]
    if isinstance(outcome := pickle.loads(row.outcome), OSError):
        raise outcome
    return outcome


def zip_package(folder: str) -> str:
    archive = Path(folder, "fairjudge_spark-driver.zip")
    with zipfile.ZipFile(archive, "w") as packed:
        for source in sorted(PACKAGE.rglob("*.py")):
            packed.write(source, source.relative_to(PACKAGE.parent))
    return str(archive)


def send_package(spark: SparkSession) -> None:
    """Give this package to the workers of a Connect session."""
    with tempfile.TemporaryDirectory() as folder:
        spark.addArtifacts(zip_package(folder), pyfile=True)


def _pieces(value: Any) -> Iterator[bytes]:
    whole = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    return (whole[first : first + _PIECE_BYTES] for first in range(0, len(whole), _PIECE_BYTES))
