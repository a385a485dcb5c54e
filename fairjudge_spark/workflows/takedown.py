"""Act on verdicts: publish the takedown, and count what was done."""

from __future__ import annotations

import logging
from contextlib import nullcontext
from dataclasses import dataclass

from pyspark.sql import DataFrame, SparkSession

from fairjudge_spark.errors import InputError, Option
from fairjudge_spark.result import Result
from fairjudge_spark.runs.publish import finished_folder
from fairjudge_spark.runs.run import RunFolder
from fairjudge_spark.runs.single_table import (
    TABLE,
    read_ledger_beside,
    read_single_table,
    write_ledger_beside,
    write_single_table,
)
from fairjudge_spark.runtime.delta import require_delta
from fairjudge_spark.runtime.lineage import ExecutorWorkspace, Workspace
from fairjudge_spark.runtime.locations import location_of
from fairjudge_spark.runtime.storage import Location
from fairjudge_spark.verdicts.importing import as_requests
from fairjudge_spark.verdicts.ledger import empty_ledger
from fairjudge_spark.verdicts.merging import another_sites, ledger_from, merged
from fairjudge_spark.verdicts.summary import summary
from fairjudge_spark.verdicts.takedown import check_ids, takedown
from fairjudge_spark.words import Findings
from fairjudge_spark.workflows.export_checks import has_some_of, sample_of
from fairjudge_spark.workflows.files import Output, scratch_folder, writing
from fairjudge_spark.workflows.verdict_files import VerdictFiles
from fairjudge_spark.workflows.verdicts import (
    history,
    history_of,
    ledger_of,
    store_in_site,
    with_new_verdicts,
    with_sites_rows,
)

log = logging.getLogger(__name__)

_MADE_BY = "fairjudge takedown"


@dataclass(frozen=True)
class TakedownJob:
    run: str  # Or a site.
    verdicts: str | None = None
    out: str | None = None  # Default: the site's own.
    overwrite: bool = False
    format: str | None = None  # Default: Parquet, or what the site's takedown has now.
    previous: str | None = None  # Default: the takedown that is replaced.
    scratch: str | None = None


def publish_takedown(spark: SparkSession, job: TakedownJob) -> tuple[Location, DataFrame]:
    site = RunFolder.open(spark, job.run).site
    if site is None and job.out is None:
        raise InputError("A run that is in no site needs ", Option("out"), ".")
    with nullcontext() if site is None else site.claimed():
        run = RunFolder.open(spark, job.run)
        place = location_of(spark, job.out) if job.out or site is None else site.takedown
        is_sites = site is not None and place.resolved().uri == site.takedown.resolved().uri
        output = Output(place.uri, job.overwrite or is_sites, job.scratch, in_site=is_sites)
        table_format = (
            job.format or (_marker(place).get("format") if is_sites else None) or "parquet"
        )
        with writing(spark, output, TABLE, run.place.uri, job.verdicts) as (draft, workspace):
            files = VerdictFiles.read(spark, job.verdicts, site, draft.scratch)
            earlier = location_of(spark, job.previous) if job.previous else place
            if job.previous:
                read_single_table(spark, finished_folder(earlier), _MADE_BY)
            ledger = with_sites_rows(spark, run.result.ledger, site, workspace)
            ledger = with_earlier_takedown(run.result, ledger, files, earlier, workspace)
            ledger = with_new_verdicts(spark, ledger, files, history_of(run), workspace, bool(site))
            if site is not None:
                store_in_site(spark, ledger, files)
            elif ledger is None:
                raise InputError(
                    "The run has no verdicts. Give them with ", Option("verdicts"), "."
                )
            write_takedown(run, ledger, draft.staged, table_format, is_sites, workspace)
        return place, read_single_table(spark, place, _MADE_BY)


def write_takedown(
    run: RunFolder,
    ledger: DataFrame | None,
    folder: Location,
    table_format: str,
    is_sites: bool,
    workspace: Workspace,
) -> None:
    """Outside a site, it keeps its own copy of the ledger, since the run's may lack some rows."""
    if table_format == "delta":
        require_delta(run.spark)
    log.info("Listing what the verdicts cover")
    ledger = empty_ledger(run.spark) if ledger is None else ledger
    table = takedown(ledger, run.result.ratings, workspace)
    facts = {"run": str(run.place), "sample": sample_of(run.result.ratings), "is_sites": is_sites}
    check_ids(table, run.result)
    if not is_sites:
        write_ledger_beside(ledger, folder)
    write_single_table(table, folder, table_format, **facts)


def with_earlier_takedown(
    result: Result,
    ledger: DataFrame | None,
    files: VerdictFiles,
    place: Location,
    workspace: Workspace,
) -> DataFrame | None:
    """What a takedown at `place` has listed stays decided. A site's own follows from its ledger."""
    spark, folder, marker = result.spark, finished_folder(place), _marker(place)
    is_of_this_site = files.site is not None and files.site.folder.contains(place)
    if not {"verdicts", "sample"} & marker.keys() or (is_of_this_site and marker.get("is_sites")):
        return ledger
    if "sample" in marker and not has_some_of(result.ratings, marker["sample"]):
        raise another_sites("the run has almost none of the ratings that its own run had")
    if (own := read_ledger_beside(spark, folder, _MADE_BY)) is not None:
        return own if ledger is None else merged(own, ledger, workspace)
    table = read_single_table(spark, folder, _MADE_BY)
    return _with_table(result, ledger, files, table, workspace)


def _with_table(
    result: Result,
    ledger: DataFrame | None,
    files: VerdictFiles,
    table: DataFrame,
    workspace: Workspace,
) -> DataFrame:
    spark = result.spark
    ledger = empty_ledger(spark) if ledger is None else ledger
    given = None if files.rows is None else as_requests(spark, files.rows)
    return merged(ledger_from(table, ledger, result.ratings, given, workspace), ledger, workspace)


def _marker(place: Location) -> dict:
    return TABLE.marker_in(finished_folder(place)) or {}


def takedown_of(
    result: Result, files: VerdictFiles, previous: DataFrame | None, workspace: Workspace
) -> DataFrame:
    ledger = result.ledger
    if previous is not None:
        ledger = _with_table(result, ledger, files, previous, workspace)
    table = takedown(_updated(result, ledger, files, workspace), result.ratings, workspace)
    check_ids(table, result)
    return table


def summary_of(result: Result, files: VerdictFiles, workspace: Workspace) -> Findings:
    return summary(result, _updated(result, result.ledger, files, workspace), workspace)


def _updated(
    result: Result, ledger: DataFrame | None, files: VerdictFiles, workspace: Workspace
) -> DataFrame:
    ledger = with_new_verdicts(result.spark, ledger, files, history(result), workspace, False)
    return empty_ledger(result.spark) if ledger is None else ledger


def summary_of_run(
    spark: SparkSession, path: str, verdicts: str | None, scratch: str | None
) -> Findings:
    run = RunFolder.open(spark, path)
    with scratch_folder(spark, scratch, path) as work, ExecutorWorkspace() as workspace:
        ledger = ledger_of(run, VerdictFiles.read(spark, verdicts, run.site, work), workspace)
        return summary(run.result, empty_ledger(spark) if ledger is None else ledger, workspace)
