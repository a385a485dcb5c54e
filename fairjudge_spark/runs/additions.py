"""What `rings` and `report` add to a finished run."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import StructType

from fairjudge_spark.result import Result, Rings
from fairjudge_spark.runs.formats import read_table
from fairjudge_spark.runs.marker import (
    DRAFT_MARKER,
    OutputKind,
    listed_files,
    read_marker,
    write_marker,
)
from fairjudge_spark.runs.publish import Draft, claimed, draft_of
from fairjudge_spark.runs.run import RING_TABLES, RINGS_MARKER, RunFolder, write_tables

_FORMAT_VERSION = 1
RINGS = OutputKind("set of rings", RINGS_MARKER, RING_TABLES, marker_keys=("schemas",))


@contextmanager
def adding_to(spark: SparkSession, path: str) -> Iterator[tuple[RunFolder, Draft]]:
    """For its rings or a report. No other job can replace the run meanwhile."""
    found = RunFolder.open(spark, path)
    folder = found.place.resolved()
    with claimed(folder) as (job, claim):
        run = replace(RunFolder.open(spark, found.place.uri), site=found.site)
        job.announce(RINGS, is_in_place=True)
        yield run, draft_of(job, folder)
        claim.check()
        if (folder / DRAFT_MARKER).exists():
            job.seal(RINGS, folder, claim.check)


def write_rings(
    run: RunFolder, draft: Draft, tables: Mapping[str, DataFrame], **facts: object
) -> None:
    write_tables(draft.staged, tables, run.manifest["format"])
    schemas = {name: table.schema.jsonValue() for name, table in tables.items()}
    described = {**facts, "run_edition": run.manifest.get("edition"), "schemas": schemas}
    write_marker(draft.staged, RINGS, _FORMAT_VERSION, described)


def result_with_rings(run: RunFolder) -> Result:
    return replace(run.result, rings=read_rings(run))


def read_rings(run: RunFolder) -> Rings | None:
    marker = RINGS.marker_in(run.folder)
    # An earlier run's rings are still there if the job that replaced it was killed as it tidied up.
    if marker is None or marker.get("run_edition") != run.manifest.get("edition"):
        return None
    marker = read_marker(run.folder, RINGS, _FORMAT_VERSION, "fairjudge rings")
    tables = (
        read_table(
            run.spark,
            run.folder / name,
            run.manifest["format"],
            StructType.fromJson(marker["schemas"][name]),
            listed_files(marker, name),
        )
        for name in RING_TABLES
    )
    return Rings(*tables)
