"""Write the report: into a run, or to a file of its own."""

from __future__ import annotations

import logging

from pyspark.sql import SparkSession

from fairjudge_spark.errors import InputError, Option
from fairjudge_spark.investigation.report import PAGE_START, report_page
from fairjudge_spark.runs.additions import adding_to, write_report
from fairjudge_spark.runs.run import REPORT
from fairjudge_spark.runtime.storage import Location
from fairjudge_spark.workflows.files import replace_file
from fairjudge_spark.workflows.result import Result

log = logging.getLogger(__name__)


def add_report(spark: SparkSession, path: str, top: int) -> Location:
    with adding_to(spark, path) as (run, draft):
        write_report(draft, _page(Result.of_run(run), top))
    return run.folder / REPORT


def save_report(result: Result, path: str, top: int) -> None:
    """It replaces an earlier report, and nothing else."""
    file = Location(result.spark, path)
    if file.exists() and (file.is_folder() or file.head(len(PAGE_START)) != PAGE_START):
        raise InputError(f"{file} exists and is not a report. Choose another ", Option("path"), ".")
    replace_file(file, _page(result, top))


def _page(result: Result, top: int) -> str:
    log.info("Gathering the evidence")
    return report_page(result.scored, result.rings, result.facts, top)
