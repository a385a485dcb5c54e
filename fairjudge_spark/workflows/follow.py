"""Screening as a stream, which outlives a kill and takes up each new run.

    TABLE/batch=7/           the decisions of one micro-batch
    TABLE/_rejects/batch=7/  its unusable rows
    TABLE/_checkpoint/       Spark's offsets and state

After a kill, Spark runs the last batch again with the same rows and state. It replaces its own
folder, so no rating is lost or decided twice.
"""

from __future__ import annotations

import logging
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.streaming.query import StreamingQuery

from fairjudge_spark.errors import InputError, Option
from fairjudge_spark.ingest.arrivals import columns_as_in
from fairjudge_spark.ingest.columns.extra import named_extras
from fairjudge_spark.ingest.streams import open_stream
from fairjudge_spark.runs.claim import Claim
from fairjudge_spark.runs.run import RunFolder
from fairjudge_spark.runs.single_table import REJECTS
from fairjudge_spark.runtime.compat import is_local, temporarily
from fairjudge_spark.runtime.lineage import ExecutorWorkspace
from fairjudge_spark.runtime.locations import location_of
from fairjudge_spark.runtime.scratch import scratch_in
from fairjudge_spark.runtime.spreading import task_slots
from fairjudge_spark.runtime.storage import Location
from fairjudge_spark.workflows.screen import (
    ScreenJob,
    parted,
    screened,
    tell_of_floods,
    with_verdicts,
)

log = logging.getLogger(__name__)

SECONDS_BETWEEN_LOOKS = 10.0  # For a new run, or a folder's first file.
_CHECKPOINT = "_checkpoint"
_SETTINGS = {
    # The state is then kept on disk, and not in the heap.
    "spark.sql.streaming.stateStore.providerClass": (
        "org.apache.spark.sql.execution.streaming.state.RocksDBStateStoreProvider"
    ),
    "spark.sql.streaming.stateStore.rocksdb.changelogCheckpointing.enabled": "true",
    "spark.sql.ansi.enabled": "false",  # A value that a rule cannot cast must stop nothing.
    # Spark then knows how the stored products are partitioned, and no batch shuffles them again.
    "spark.sql.adaptive.enabled": "false",
}


def follow(spark: SparkSession, job: ScreenJob, stop: threading.Event | None = None) -> None:
    """Until it fails, or `stop` is set."""
    place, stop = location_of(spark, job.output.path).for_publishing(), stop or threading.Event()
    if job.format != "parquet":
        raise InputError(
            Option("follow", True), " writes Parquet. Leave out ", Option("format"), "."
        )
    if not place.exists():
        place.make_private()
    elif not (place / _CHECKPOINT).exists() and next(place.data_files(), None):
        raise InputError(f"{place} holds other files. Give a new folder as ", Option("out"), ".")
    with Claim(place / "_claims", place).held(), scratch_in(place / "_scratch") as scratch:
        while not stop.is_set():
            run = RunFolder.open(spark, job.run)
            with _running(run, job, place, scratch) as query:
                while not stop.wait(SECONDS_BETWEEN_LOOKS) and query is not None:
                    if query.awaitTermination(1) or _has_a_successor(run, job):
                        break


def _has_a_successor(run: RunFolder, job: ScreenJob) -> bool:
    try:
        return RunFolder.open(run.spark, job.run).address != run.address
    except InputError:  # It is being replaced this moment.
        return False


@contextmanager
def _running(
    run: RunFolder, job: ScreenJob, place: Location, scratch: Location
) -> Iterator[StreamingQuery | None]:
    spark, facts = run.spark, run.manifest
    table = open_stream(spark, job.ratings, columns_as_in(facts), _keys(facts), scratch)
    if table is None:
        yield None
        return

    def write(batch: DataFrame, number: int) -> None:
        with ExecutorWorkspace() as own:
            decisions, rejects = parted(own.materialize(batch))  # The state must move only once.
            decisions.coalesce(1).write.parquet((place / f"batch={number}").uri, "overwrite")
            if not rejects.isEmpty():
                rejects.write.parquet((place / REJECTS / f"batch={number}").uri, "overwrite")
            tell_of_floods(decisions, job.webhook, place)

    with ExecutorWorkspace() as workspace:
        result = with_verdicts(run, job, scratch, workspace)
        with temporarily(spark, _settings(spark)):
            writer = screened(result, [table], workspace).writeStream.foreachBatch(write)
            query = writer.option("checkpointLocation", (place / _CHECKPOINT).uri).start()
    log.info("Screening %s against %s", job.ratings, run.place)
    try:
        yield query
    finally:
        query.stop()


def _settings(spark: SparkSession) -> dict[str, str]:
    """Those that the user has not chosen."""
    settings, given = dict(_SETTINGS), dict(spark.sparkContext.getConf().getAll())
    if is_local(spark):  # Each partition commits a state store of its own in every batch.
        settings["spark.sql.shuffle.partitions"] = str(task_slots(spark))
    return {key: value for key, value in settings.items() if key not in given}


def _keys(facts: Mapping[str, Any]) -> list[str]:
    """Those of the run's input. A run of an earlier release knows only the ones that it used."""
    layout = facts["read_as"]["layouts"][0]
    used = [*layout["columns"].values(), *(each.choice for each in named_extras(facts["options"]))]
    return [name for name in (*layout.get("names", ()), *used) if name]
