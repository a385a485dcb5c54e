"""Write the report: into a run, or to a file of its own."""

from __future__ import annotations

import logging
from collections.abc import Mapping

from pyspark.sql import DataFrame, SparkSession

from fairjudge_spark.errors import InputError, Option
from fairjudge_spark.ingest.sources import Source
from fairjudge_spark.investigation.report import DEFAULT_AUDIT, PAGE_START, Page, report_page
from fairjudge_spark.investigation.verdicts import with_verdicts
from fairjudge_spark.result import Result
from fairjudge_spark.runs.additions import adding_to, result_with_rings, write_report
from fairjudge_spark.runs.run import REPORT
from fairjudge_spark.runtime.lineage import Workspace, workspace_for
from fairjudge_spark.runtime.locations import location_of
from fairjudge_spark.runtime.storage import Location
from fairjudge_spark.workflows.files import names_in, verdicts_in

log = logging.getLogger(__name__)


def add_report(
    spark: SparkSession,
    path: str,
    top: int,
    name_files: Mapping[str, str | Source | None],
    verdicts: str | None = None,
    scratch: str | None = None,
    audit: int = DEFAULT_AUDIT,
) -> tuple[Location, list[str]]:
    """Returns where it is, and its cases' sentences. Verdicts change none of the run's tables."""
    with (
        adding_to(spark, path) as (run, draft),
        workspace_for(spark, [run.folder], scratch, draft.scratch) as workspace,
    ):
        result, names = result_with_rings(run), names_in(spark, name_files, draft.scratch)
        if verdicts:
            result = with_verdicts(result, verdicts_in(spark, verdicts, draft.scratch), workspace)
        page = _page(result, top, audit, names, workspace)
        write_report(draft, page.html)
    return run.folder / REPORT, page.sentences


def save_report(
    result: Result,
    path: str,
    top: int,
    audit: int,
    names: Mapping[str, DataFrame],
    workspace: Workspace,
) -> None:
    """It replaces an earlier report, and nothing else."""
    file = location_of(result.spark, path).for_publishing()
    if file.exists() and (file.is_folder() or file.head(len(PAGE_START)) != PAGE_START):
        raise InputError(f"{file} exists and is not a report. Choose another ", Option("path"), ".")
    file.replace_text(_page(result, top, audit, names, workspace).html, file.parent)


def _page(
    result: Result, top: int, audit: int, names: Mapping[str, DataFrame], workspace: Workspace
) -> Page:
    log.info("Gathering the evidence")
    return report_page(result, top, audit, names, workspace)
