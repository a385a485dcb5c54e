"""Act on verdicts: publish the takedown, and count what was done."""

from __future__ import annotations

import logging

from pyspark.sql import DataFrame, SparkSession

from fairjudge_spark.detection.cases import having_cases
from fairjudge_spark.errors import InputError, Option
from fairjudge_spark.ingest.verdicts import VerdictFile
from fairjudge_spark.result import Result
from fairjudge_spark.runs.additions import result_with_rings
from fairjudge_spark.runs.run import RunFolder
from fairjudge_spark.runs.single_table import TABLE, read_single_table, write_single_table
from fairjudge_spark.runtime.delta import require_delta
from fairjudge_spark.runtime.lineage import ExecutorWorkspace, Workspace
from fairjudge_spark.runtime.locations import location_of
from fairjudge_spark.schema import RATING_ID, TAKEDOWN
from fairjudge_spark.verdicts.applying import record_in
from fairjudge_spark.verdicts.summary import summary
from fairjudge_spark.verdicts.takedown import check_ids, takedown
from fairjudge_spark.words import Findings
from fairjudge_spark.workflows.files import Output, scratch_folder, verdicts_in, writing
from fairjudge_spark.workflows.verdicts import record_for

log = logging.getLogger(__name__)

_MADE_BY = "fairjudge takedown"


def takedown_of(
    result: Result, file: VerdictFile, previous: DataFrame | None, workspace: Workspace
) -> DataFrame:
    if previous is not None and TAKEDOWN.types.keys() - {RATING_ID, *previous.columns}:
        raise InputError(Option("previous"), " needs an earlier takedown, with all its columns.")
    result = having_cases(result, workspace)
    table = takedown(result, record_for(result, file, workspace, previous), previous, workspace)
    check_ids(table, result.ratings)
    return table


def publish_takedown(
    spark: SparkSession,
    run: str,
    verdicts: str,
    output: Output,
    table_format: str,
    previous: str | None,
) -> DataFrame:
    """Without `previous`, a takedown that is being replaced serves as that."""
    if table_format == "delta":
        require_delta(spark)
    result, place = result_with_rings(RunFolder.open(spark, run)), location_of(spark, output.path)
    with writing(spark, output, TABLE, run, verdicts) as (draft, workspace):
        file, earlier = verdicts_in(spark, verdicts, draft.scratch), None
        if previous or "verdicts" in (TABLE.marker_in(place) or ()):
            earlier = read_single_table(
                spark, location_of(spark, previous or output.path), _MADE_BY
            )
        log.info("Listing what the verdicts cover")
        table = takedown_of(result, file, earlier, workspace)
        ordered = table.orderBy("action", "case", "user", "product", "time")
        write_single_table(ordered, draft.staged, table_format, run=run, verdicts=verdicts)
    return read_single_table(spark, place, _MADE_BY)


def summary_of(result: Result, file: VerdictFile | None, workspace: Workspace) -> Findings:
    """With no `file`, of the verdicts that the result was given."""
    result = having_cases(result, workspace)
    record = record_in(result) if file is None else record_for(result, file, workspace)
    actions = None if record is None else takedown(result, record, None, workspace)
    return summary(result, record, actions)


def summary_of_run(
    spark: SparkSession, run: str, verdicts: str | None, scratch: str | None
) -> Findings:
    result = result_with_rings(RunFolder.open(spark, run))
    with scratch_folder(spark, scratch, run) as work, ExecutorWorkspace() as workspace:
        return summary_of(
            result, verdicts_in(spark, verdicts, work) if verdicts else None, workspace
        )
