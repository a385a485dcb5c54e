"""Find rings, and add them to a run."""

from __future__ import annotations

import logging

from pyspark.sql import SparkSession

from fairjudge_spark.detection.rings.finding import find_rings
from fairjudge_spark.result import Rings
from fairjudge_spark.runs.additions import adding_to, read_rings, write_rings
from fairjudge_spark.runs.run import RING_TABLES, RunFolder
from fairjudge_spark.runtime.lineage import workspace_for

log = logging.getLogger(__name__)


def add_rings(
    spark: SparkSession, path: str, shared_ids: bool = False, scratch: str | None = None
) -> Rings:
    with (
        adding_to(spark, path) as (run, draft),
        workspace_for(spark, [run.folder], scratch, draft.scratch) as workspace,
    ):
        log.info("Looking for rings")
        found = find_rings(run.result, shared_ids, workspace)
        write_rings(run, draft, dict(zip(RING_TABLES, found, strict=True)), shared_ids=shared_ids)
    stored = read_rings(RunFolder.open(spark, run.place.uri))
    assert stored is not None
    return stored
