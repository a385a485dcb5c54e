"""Bring a ledger up to date, lay it over a result, and learn from it."""

from __future__ import annotations

import logging
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime, timezone
from functools import partial
from typing import Any

from pyspark.sql import DataFrame, SparkSession

from fairjudge_spark.errors import InputError, Option
from fairjudge_spark.learning.description import lessons
from fairjudge_spark.result import Result
from fairjudge_spark.runs.additions import result_with_rings
from fairjudge_spark.runs.marker import listed_files
from fairjudge_spark.runs.publish import finished_folder, publishing
from fairjudge_spark.runs.run import RunFolder
from fairjudge_spark.runs.single_table import TABLE, read_single_table, write_single_table
from fairjudge_spark.runs.site import Site
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.schema import LEDGER
from fairjudge_spark.verdicts import importing
from fairjudge_spark.verdicts.applying import with_ledger, with_outcomes
from fairjudge_spark.verdicts.importing import SeenRun
from fairjudge_spark.verdicts.ledger import empty_ledger, extended, missing_from
from fairjudge_spark.verdicts.links import unfair_links
from fairjudge_spark.verdicts.muting import by_verdicts, muted
from fairjudge_spark.verdicts.tracing import colleagues_of_the_unfair
from fairjudge_spark.words import counted
from fairjudge_spark.workflows.verdict_files import VerdictFiles

log = logging.getLogger(__name__)

_MOST_LEDGER_FILES = 100  # Then it is written afresh, in a few.


def history(result: Result) -> Iterator[SeenRun]:
    """The result, and the runs before it for as long as they are still there."""
    yield SeenRun(lambda: result, *_times(result.facts))
    yield from runs_before(result.spark, result.facts)


def runs_before(
    spark: SparkSession, facts: Mapping[str, Any], near: RunFolder | None = None
) -> Iterator[SeenRun]:
    while (near := RunFolder.previous_of(spark, facts, near)) is not None:
        facts = near.manifest
        yield seen_run(near)


def history_of(run: RunFolder) -> Iterator[SeenRun]:
    yield seen_run(run)
    yield from runs_before(run.spark, run.manifest, run)


def seen_run(run: RunFolder) -> SeenRun:
    return SeenRun(partial(result_with_rings, run), *_times(run.manifest))


def _times(facts: Mapping[str, Any]) -> Iterator[float]:
    """When a run was finished and, if it is a site's, when its night began."""
    yield datetime.fromisoformat(facts["finished_at"]).timestamp()
    if night := facts.get("night"):
        yield datetime.fromisoformat(night).replace(tzinfo=timezone.utc).timestamp()


def with_sites_rows(
    spark: SparkSession, ledger: DataFrame | None, site: Site | None, workspace: Workspace
) -> DataFrame | None:
    """A run's ledger, with what its site has recorded since."""
    if site is None or not TABLE.is_at(folder := finished_folder(site.ledger)):
        return ledger
    stored = read_single_table(spark, folder, "fairjudge nightly")
    own = empty_ledger(spark) if ledger is None else ledger
    later = missing_from(stored, own)
    return ledger if later is None else extended(own, later, workspace)


def with_new_verdicts(
    spark: SparkSession,
    ledger: DataFrame | None,
    files: VerdictFiles,
    runs: Iterable[SeenRun],
    workspace: Workspace,
    is_kept: bool,
) -> DataFrame | None:
    """The very same `ledger` if nothing is new. One that `is_kept` must serve learning later."""
    from fairjudge_spark.learning.chances import account_features

    own = empty_ledger(spark) if ledger is None else ledger
    if files.rows is None or (rows := importing.unread(files.rows, own, time.time())).empty:
        return ledger
    log.info("Working out what is covered by %s of verdicts", counted(len(rows), "new row"))
    describe = account_features if is_kept else None
    added, missed = importing.new_rows(rows, own, runs, workspace, describe)
    importing.check_matches(files.rows, missed)
    importing.check_order(rows, added)
    ledger = extended(own, added, workspace)
    importing.report_conflicts(ledger, added)
    return ledger


def store_in_site(spark: SparkSession, ledger: DataFrame | None, files: VerdictFiles) -> None:
    """The caller has claimed the site. From here on, losing a verdict file loses nothing."""
    assert files.site is not None
    rows = added = LEDGER.select(empty_ledger(spark) if ledger is None else ledger)
    folder, kept = finished_folder(files.site.ledger), []
    if (marker := TABLE.marker_in(folder)) is not None:
        new = missing_from(rows, read_single_table(spark, folder))
        if new is None and files.listing is None:
            return
        if len(names := listed_files(marker) or []) < _MOST_LEDGER_FILES:
            added, kept = rows.limit(0) if new is None else new, names
    listing = (marker or {}).get("files_read", {}) if files.listing is None else files.listing
    with publishing(files.site.ledger, TABLE, True, in_site=True) as draft:
        write_single_table(added, draft.staged, "parquet", files_read=listing)
        for name in kept:  # Copying a file costs far less than encoding its rows again.
            (files.site.ledger / name).copy(draft.staged / f"part-{uuid.uuid4().hex}.parquet")


def applied(result: Result, ledger: DataFrame, learn: bool, workspace: Workspace) -> Result:
    """In place of any earlier ledger, and of what was learnt from it."""
    from fairjudge_spark.learning.chances import with_chances, without_chances

    if learn and result.alerts is None:
        raise InputError(Option("learn"), " needs a run with alerts. Score the ratings again.")
    result = with_ledger(without_chances(result, workspace), ledger, workspace)
    result = muted(result, by_verdicts(ledger), workspace)
    result = result.with_tables(colleagues=colleagues_of_the_unfair(result, workspace))
    result = _with_links(result)
    if not learn:
        return result
    log.info("Learning from the verdicts")
    result = with_chances(result, workspace)
    if not result.facts["learning"]["learnt"]:
        log.warning("%s", lessons(result.facts["learning"])[0])
        return result
    return with_outcomes(result, workspace)


def ledger_of(
    run: RunFolder, files: VerdictFiles, workspace: Workspace, is_kept: bool = False
) -> DataFrame | None:
    """The run's own, with its site's later rows and the new verdicts."""
    ledger = with_sites_rows(run.spark, run.result.ledger, files.site, workspace)
    return with_new_verdicts(run.spark, ledger, files, history_of(run), workspace, is_kept)


def as_decided(run: RunFolder, files: VerdictFiles, workspace: Workspace) -> Result:
    """A run as an investigator sees it now. What is stored is not changed."""
    result, ledger = result_with_rings(run), ledger_of(run, files, workspace)
    if ledger is None or ledger is result.ledger:
        return result
    return _with_links(with_ledger(result, ledger, workspace))


def _with_links(result: Result) -> Result:
    links = unfair_links(result)
    return result if links is None else result.with_tables(unfair_links=links)
