"""Write the report: into a run, or to a file of its own."""

from __future__ import annotations

import logging
from collections.abc import Mapping

from pyspark.sql import DataFrame, SparkSession

from fairjudge_spark.errors import InputError, Option
from fairjudge_spark.ingest.sources import Source
from fairjudge_spark.ingest.values.id_checks import report_matches
from fairjudge_spark.report.rendering import PAGE_START, Page, ReportOptions, report_page
from fairjudge_spark.result import Result
from fairjudge_spark.runs.additions import adding_to
from fairjudge_spark.runs.run import RunFolder, report_name
from fairjudge_spark.runtime.lineage import Workspace, workspace_for
from fairjudge_spark.runtime.locations import location_of
from fairjudge_spark.runtime.storage import Location
from fairjudge_spark.workflows.demo import own_names
from fairjudge_spark.workflows.files import names_in
from fairjudge_spark.workflows.verdict_files import VerdictFiles
from fairjudge_spark.workflows.verdicts import as_decided

log = logging.getLogger(__name__)


def opened(
    run: RunFolder,
    verdicts: str | None,
    name_files: Mapping[str, str | Source | None],
    scratch: Location,
    workspace: Workspace,
) -> tuple[Result, dict[str, DataFrame]]:
    """A run as an investigator sees it, and its names by side. Its tables are not changed."""
    given = {side: file for side, file in name_files.items() if file}
    names = names_in(run.spark, own_names(run) | given, scratch)
    files = VerdictFiles.read(run.spark, verdicts, run.site, scratch)
    return as_decided(run, files, workspace), names


def add_report(
    spark: SparkSession,
    path: str,
    options: ReportOptions,
    name_files: Mapping[str, str | Source | None],
    verdicts: str | None = None,
    scratch: str | None = None,
) -> tuple[Location, list[str]]:
    """Returns where it is, and its cases' sentences."""
    name = report_name(options.share.number, options.share.of)
    with (
        adding_to(spark, path) as (run, draft),
        workspace_for(spark, [run.folder], scratch, draft.scratch) as workspace,
    ):
        result, names = opened(run, verdicts, name_files, draft.scratch, workspace)
        page = _page(result, options, names, workspace)
        (draft.staged / name).replace_text(page.html, draft.scratch)
    return run.folder / name, page.sentences


def save_report(
    result: Result,
    path: str,
    options: ReportOptions,
    names: Mapping[str, DataFrame],
    workspace: Workspace,
) -> None:
    """It replaces an earlier report, and nothing else."""
    file = location_of(result.spark, path).for_publishing()
    if file.exists() and (file.is_folder() or file.head(len(PAGE_START)) != PAGE_START):
        raise InputError(f"{file} exists and is not a report. Choose another ", Option("path"), ".")
    page = _page(result, options, names, workspace)
    file.replace_text(page.html)


def _page(
    result: Result, options: ReportOptions, names: Mapping[str, DataFrame], workspace: Workspace
) -> Page:
    log.info("Gathering the evidence")
    for side, table in names.items():
        report_matches(
            result.tables[f"{side}s"].select(side),
            table,
            Option(f"{side}_names"),
            may_have_more=True,
        )
    return report_page(result, options, names, workspace)
