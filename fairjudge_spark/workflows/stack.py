"""Each user's fairness under every setting of the grid."""

from __future__ import annotations

import logging

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from fairjudge_spark.result import Result
from fairjudge_spark.runs.run import RunFolder
from fairjudge_spark.runs.single_table import TABLE, write_single_table
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.solver.stack import stacked_scores
from fairjudge_spark.words import counted
from fairjudge_spark.workflows.files import Output, writing

log = logging.getLogger(__name__)


def stack(result: Result, users: DataFrame | None, engine: str, workspace: Workspace) -> DataFrame:
    log.info("Solving %s", counted(len(result.grid), "setting"))
    only = None if users is None else users.select("user")
    return stacked_scores(result.network(), result.grid.settings(), only, engine, workspace)


def publish_stack(
    spark: SparkSession, run: str, top: int | None, engine: str, output: Output, table_format: str
) -> None:
    finished = RunFolder.open(spark, run)
    result = finished.result
    users = result.users.where(F.col("rank") <= top) if top else None
    with writing(spark, output, TABLE, finished.place.uri) as (draft, workspace):
        table, settings = stack(result, users, engine, workspace), result.grid.settings()
        write_single_table(table, draft.staged, table_format, run=run, settings=settings)
