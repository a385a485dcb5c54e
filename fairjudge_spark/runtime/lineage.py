"""Cutting lineage. Plans and size estimates grow with each round of a loop, even when cached."""

from __future__ import annotations

import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_schema

from fairjudge_spark.errors import InputError, Option
from fairjudge_spark.runtime.compat import (
    can_checkpoint,
    can_persist,
    free_local_checkpoint,
    is_local,
    local_checkpoint,
)
from fairjudge_spark.runtime.locations import location_of
from fairjudge_spark.runtime.scratch import scratch_in
from fairjudge_spark.runtime.storage import Location

_FITS_IN_MEMORY = 64 << 20  # Bytes of input.


class Workspace(ABC):
    """Holds materialised DataFrames. Leaving the `with` block frees them all."""

    def __init__(self) -> None:
        self._local_files: list[Path] = []
        self.failed_imports: set[str] = set()  # Kernels that this job's executors cannot run.

    @abstractmethod
    def materialize(self, frame: DataFrame) -> DataFrame:
        """Compute `frame` now, and return its rows with no history."""

    @abstractmethod
    def release(self, frame: DataFrame) -> None:
        """Free a DataFrame that `materialize` returned."""

    def advance(self, state: DataFrame, next_state: DataFrame) -> DataFrame:
        """One round of a loop: the next state is computed before the old one is freed."""
        stored = self.materialize(next_state)
        self.release(state)
        return stored

    def keep(self, frame: DataFrame) -> DataFrame:
        """Compute `frame` now, for use after the workspace has ended."""
        return local_checkpoint(frame)

    def from_tables(
        self, spark: SparkSession, tables: Iterable[pa.Table], schema: pa.Schema
    ) -> DataFrame:
        """Hand a local session rows of any number, through a file where it keeps its shuffles."""
        from pyspark import SparkFiles  # Connect's own client has none.

        path = Path(SparkFiles.getRootDirectory(), f"fairjudge-{uuid.uuid4().hex}.parquet")
        self._local_files.append(path)
        plainly = {"compression": "none", "use_dictionary": False, "write_statistics": False}
        with pq.ParquetWriter(path, schema, **plainly) as file:
            for table in filter(len, tables):
                file.write_table(table)
        place = location_of(spark, f"file:{path}")
        return spark.read.schema(from_arrow_schema(schema)).parquet(place.pattern)

    def __exit__(self, *error: object) -> None:
        for path in self._local_files:
            path.unlink(missing_ok=True)

    def __enter__(self) -> Workspace:
        return self


class ParquetWorkspace(Workspace):
    """Writes below a folder of its own, so a lost executor loses nothing."""

    def __init__(self, scratch: Location) -> None:
        super().__init__()
        self._cleanup = ExitStack()
        self._folder = self._cleanup.enter_context(scratch_in(scratch))
        self._held: dict[DataFrame, Location] = {}

    def materialize(self, frame: DataFrame) -> DataFrame:
        place = self._folder / uuid.uuid4().hex
        stored = through_parquet(frame, place)
        self._held[stored] = place
        return stored

    def release(self, frame: DataFrame) -> None:
        self._held.pop(frame).delete()

    def keep(self, frame: DataFrame) -> DataFrame:
        if can_checkpoint(frame.sparkSession):
            return super().keep(frame)
        return through_parquet(frame, self._folder.parent / f"fairjudge-kept-{uuid.uuid4().hex}")

    def __exit__(self, *error: object) -> None:
        super().__exit__()
        self._cleanup.close()


class ExecutorWorkspace(Workspace):
    """Keeps rows on the executors. It is quicker and needs no folder, but dies with any of them."""

    def __init__(self) -> None:
        super().__init__()
        self._held: set[DataFrame] = set()

    def materialize(self, frame: DataFrame) -> DataFrame:
        stored = local_checkpoint(frame)
        self._held.add(stored)
        return stored

    def release(self, frame: DataFrame) -> None:
        self._held.remove(frame)
        free_local_checkpoint(frame)

    def advance(self, state: DataFrame, next_state: DataFrame) -> DataFrame:
        if not can_persist(state.sparkSession):
            raise needs_scratch()
        # A checkpoint inherits its plan's size estimate, whose digits multiply with each round.
        # A trip through the cache replaces the estimate with a measured size.
        estimated = super().advance(state, next_state)
        cached = estimated.select("*").persist()
        try:
            cached.count()
            return super().advance(estimated, cached)
        finally:
            cached.unpersist()

    def __exit__(self, *error: object) -> None:
        super().__exit__()
        for frame in list(self._held):
            self.release(frame)


class LastingWorkspace(Workspace):
    """For a few small tables that outlive the call that made them. It needs no folder."""

    def materialize(self, frame: DataFrame) -> DataFrame:
        return local_checkpoint(frame) if can_checkpoint(frame.sparkSession) else frame

    def release(self, frame: DataFrame) -> None:
        """Spark frees a checkpoint once nothing refers to it."""


def workspace_for(
    spark: SparkSession, inputs: Sequence[Location], chosen: str | None, default: Location
) -> Workspace:
    """Parquet, unless the job is local and so small that the files would be most of its cost."""
    if chosen:
        return ParquetWorkspace(location_of(spark, chosen))
    if is_local(spark) and sum(place.total_size() for place in inputs) < _FITS_IN_MEMORY:
        return ExecutorWorkspace()
    return ParquetWorkspace(default)


def needs_scratch() -> InputError:
    return InputError(
        "This host does not keep rows on its executors. Give ",
        Option("scratch_dir"),
        ", a folder that Spark can write.",
    )


def through_parquet(frame: DataFrame, place: Location) -> DataFrame:
    # Keys and scores have too many distinct values for a dictionary to pay.
    frame.write.option("parquet.enable.dictionary", "false").parquet(place.uri)
    return frame.sparkSession.read.schema(frame.schema).parquet(place.pattern)
