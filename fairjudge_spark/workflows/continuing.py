"""Tonight's result as the successor of earlier runs: their cases' ids, their ledger, their size."""

from __future__ import annotations

import itertools
import logging
from dataclasses import dataclass, field

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.succession import succeeding
from fairjudge_spark.errors import Option
from fairjudge_spark.ingest.decisions import account_labels
from fairjudge_spark.ingest.table import union_of
from fairjudge_spark.ingest.values.id_checks import check_some_match
from fairjudge_spark.result import Result
from fairjudge_spark.runs.changes import with_changes
from fairjudge_spark.runs.run import RunFolder
from fairjudge_spark.runtime.compat import from_arrow
from fairjudge_spark.runtime.concurrency import side_by_side
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.sql import id_like, id_text
from fairjudge_spark.schema import UNFAIR
from fairjudge_spark.verdicts.importing import SeenRun
from fairjudge_spark.verdicts.merging import merged
from fairjudge_spark.verdicts.states import doubts, is_open
from fairjudge_spark.workflows.export_checks import another_site, check_size, has_some_of, sample_of
from fairjudge_spark.workflows.takedown import with_earlier_takedown
from fairjudge_spark.workflows.verdict_files import VerdictFiles
from fairjudge_spark.workflows.verdicts import (
    applied,
    history_of,
    seen_run,
    with_new_verdicts,
    with_sites_rows,
)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Past:
    previous: RunFolder | None = None
    replaced: RunFolder | None = None  # The run that tonight's overwrites.
    files: VerdictFiles = field(default_factory=VerdictFiles)
    allow_shrink: bool = False

    def of_ratings(self, ratings: DataFrame) -> DataFrame | None:
        """The PAST of tonight's `ratings`: last night's suspects, and what people have judged."""
        parts = [] if self.previous is None else [held_of(self.previous.result.ratings, ratings)]
        if self.files.rows is not None:
            # New verdicts are resolved only after scoring, so here they count by their accounts.
            labels = account_labels(self.files.rows)
            users = labels["user"][labels["label"] == UNFAIR]
            named = from_arrow(ratings.sparkSession, pa.table({"id": pa.array(users, pa.string())}))
            theirs = ratings.join(named, id_text(ratings, "user") == F.col("id"), "left_semi")
            parts += [theirs.selectExpr("user", "product", "true AS is_fake")] * (len(users) > 0)
        return union_of(parts) if parts else None


def held_of(earlier: DataFrame, ratings: DataFrame) -> DataFrame:
    """The PAST that an `earlier` run's ratings give, with ids of the types that `ratings` has."""
    marked = earlier.withColumns(doubts(earlier))
    is_fake = F.col("is_fake") | F.col("is_suspect")
    ids = (id_like(earlier, side, ratings) for side in ("user", "product"))
    return marked.where(is_fake | ~is_open(earlier)).select(*ids, is_fake.alias("is_fake"))


def continued(
    result: Result, past: Past, learn: bool, workspace: Workspace, checks_size: bool = True
) -> Result:
    spark, files = result.spark, past.files
    if past.previous is not None:
        result = _compared(result, past.previous, workspace)
    runs = [run for run in (past.replaced, past.previous) if run is not None]
    if files.rows is not None or files.site or any(r.result.ledger is not None for r in runs):
        result = _held(result, workspace)
    runs = _earlier_runs(result, past)

    ledger = result.ledger
    # A site's latest run has all the rows of its earlier ones.
    for own in (run.result.ledger for run in (runs[:1] if files.site else runs)):
        if own is not None:
            ledger = own if ledger is None else merged(own, ledger, workspace)
    ledger = with_sites_rows(spark, ledger, files.site, workspace)
    if files.site is not None:
        ledger = with_earlier_takedown(result, ledger, files, files.site.takedown, workspace)
    seen = [SeenRun(lambda: result), *map(seen_run, runs[:-1])]
    history = itertools.chain(seen, history_of(runs[-1]) if runs else ())
    ledger = with_new_verdicts(spark, ledger, files, history, workspace, is_kept=True)

    if checks_size and not past.allow_shrink:
        for run in runs:
            check_size(result, run.result, str(run.place), ledger)
    if ledger is None or ledger is result.ledger:
        return result
    log.info("Applying the verdicts")
    return applied(result, ledger, learn, workspace)


def _compared(result: Result, previous: RunFolder, workspace: Workspace) -> Result:
    """With what has changed since `previous`, whose cases give tonight's their ids."""
    earlier = previous.result
    check_some_match(result.users.select("user"), earlier.users.select("user"), Option("previous"))
    if result.alerts is not None:
        result = succeeding(result, earlier, workspace)
    if "unfair_links" in earlier.tables:
        result = result.with_tables(unfair_links=earlier.tables["unfair_links"])
    changed = result.with_tables(users=with_changes(result.users, earlier.users))
    return changed.with_facts(previous_run=previous.address)


def _held(result: Result, workspace: Workspace) -> Result:
    """Verdicts take several passes over these."""
    users, ratings = side_by_side(
        result.spark,
        lambda: workspace.materialize(result.users),
        lambda: workspace.materialize(result.ratings),
    )
    return result.with_tables(users=users, ratings=ratings)


def _earlier_runs(result: Result, past: Past) -> list[RunFolder]:
    """The latest first. An overwritten run is one if it is of the same input, or the same site."""
    runs = {}
    for run in (run for run in (past.replaced, past.previous) if run is not None):
        is_named = (
            run is past.previous
            or past.files.site is not None
            or run.manifest["input"] == result.facts["input"]
        )
        has_verdicts = run.result.ledger is not None or past.files.site is not None
        is_same_site = has_verdicts and _is_same_site(result.ratings, run)
        if is_named and has_verdicts and not is_same_site and not past.allow_shrink:
            check_size(result, run.result, str(run.place), run.result.ledger)  # The likelier cause.
            raise another_site(str(run.place))
        if is_named or is_same_site:
            runs[run.manifest["finished_at"], run.manifest.get("edition")] = run
    return sorted(runs.values(), key=lambda run: run.manifest["finished_at"], reverse=True)


def _is_same_site(ratings: DataFrame, run: RunFolder) -> bool:
    """Either may be much the larger, as when a vast bomb has been removed."""
    theirs = run.result.ratings
    return has_some_of(ratings, sample_of(theirs)) or has_some_of(theirs, sample_of(ratings))
