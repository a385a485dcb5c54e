"""One night's work for a site: score, find rings, write the reports and update the takedown.

Each step publishes whole or not at all, and can be done again. The ledger is published before the
run, so no verdict is resolved twice, and the rest after it. A job that is killed between two
steps therefore leaves a site that any command can read, and that the next job completes.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timezone
from typing import NamedTuple

from pyspark.sql import DataFrame, SparkSession

from fairjudge_spark.errors import InputError, Option, excerpt
from fairjudge_spark.ingest.sources import Source
from fairjudge_spark.report.rendering import ReportOptions
from fairjudge_spark.report.selection import MOST_SHARES, Share
from fairjudge_spark.result import Rings
from fairjudge_spark.runs.run import RUN, RunFolder
from fairjudge_spark.runs.single_table import TABLE, read_single_table
from fairjudge_spark.runs.site import Site
from fairjudge_spark.runtime.concurrency import in_background
from fairjudge_spark.runtime.locations import location_of
from fairjudge_spark.runtime.storage import Location
from fairjudge_spark.verdicts.states import is_open
from fairjudge_spark.words import printable
from fairjudge_spark.workflows.files import Output, writing
from fairjudge_spark.workflows.notify import MOST_MESSAGES, NOTIFIED, Webhook, at_most
from fairjudge_spark.workflows.report import add_report
from fairjudge_spark.workflows.rings import add_rings
from fairjudge_spark.workflows.score import RunOutput, ScoreJob, run_score_job
from fairjudge_spark.workflows.takedown import write_takedown


@dataclass(frozen=True)
class NightlyJob:
    score: ScoreJob  # The path of its output is the site's.
    night: str | None = None  # Default: today, in UTC.
    shares: int = 1
    shared_ids: bool = False
    report: ReportOptions = field(default_factory=ReportOptions)
    names: Mapping[str, str | Source | None] = field(default_factory=dict)
    webhook: Webhook | None = None

    def __post_init__(self) -> None:
        if not 1 <= self.shares <= MOST_SHARES:
            raise InputError(Option("shares"), f" must be from 1 to {MOST_SHARES:,}.")
        self.date()

    def date(self) -> str:
        try:
            return str(date.fromisoformat(self.night or str(datetime.now(timezone.utc).date())))
        except ValueError:
            raise InputError(
                Option("night"), f" needs a date such as 2026-01-31, not {excerpt(self.night)}."
            ) from None


class Night(NamedTuple):
    run: RunFolder
    rings: Rings
    reports: list[tuple[Location, list[str]]]  # Each with its cases' sentences.
    takedown: tuple[Location, DataFrame]


def run_night(spark: SparkSession, job: NightlyJob) -> Night:
    output, night = job.score.output, job.date()
    site, scratch = Site(location_of(spark, output.path).for_publishing()), output.scratch
    if RUN.is_at(site.folder):
        raise InputError(f"{site.folder} is a run. Give another folder as ", Option("site"), ".")
    with site.claimed():
        previous = _previous_night(site, night, output.previous)
        path = (site.runs / night).uri
        output = replace(output, path=path, overwrite=True, previous=previous, in_site=True)
        run = run_score_job(spark, replace(job.score, output=output), site)
        # The reports' many small jobs leave the cores idle, and the takedown needs none of them.
        with in_background(spark, lambda: _update_takedown(run, site, output)) as taken_down:
            rings = add_rings(spark, path, job.shared_ids, scratch)
            shares = (Share(number, job.shares) for number in range(1, job.shares + 1))
            reports = [
                add_report(spark, path, replace(job.report, share=share), job.names, None, scratch)
                for share in shares
            ]
            taken_down()
        if job.webhook:
            job.webhook.tell(_news(run), site.folder / NOTIFIED)
    return Night(run, rings, reports, (site.takedown, read_single_table(spark, site.takedown)))


def _news(run: RunFolder) -> list[tuple[str, str]]:
    """A message for each open case that the previous night lacked, under its id."""
    cases = run.table("cases")
    new = cases.where(is_open(cases)).where("is_new" if "is_new" in cases.columns else "true")
    first = new.orderBy("rank").select("case", "kind", "evidence").head(MOST_MESSAGES)
    said = [
        (case, f"FairJudge has a new case, {case} ({kind}). {printable(why)}")
        for case, kind, why in first
    ]
    return at_most(said, new.count(), "new cases")


def _update_takedown(run: RunFolder, site: Site, output: RunOutput) -> None:
    table = Output(site.takedown.uri, True, output.scratch, in_site=True)
    with writing(run.spark, table, TABLE, run.place.uri) as (draft, workspace):
        write_takedown(run, run.result.ledger, draft.staged, output.format, True, workspace)


def _previous_night(site: Site, night: str, adopted: str | None) -> str | None:
    """A site's first night may go on from an `adopted` run that was made without one."""
    for run in site.good_runs(RUN):
        if run.name > night:
            raise InputError(
                f"{site.folder} already has the later night {run.name}. Give that or a later ",
                *(Option("night"), f", or delete {run}."),
            )
        if run.name < night and adopted:
            raise InputError(
                Option("previous"),
                f" is for a site's first night, and {site.folder} has {run.name}. Leave it out.",
            )
        if run.name < night:
            return run.uri
    return adopted
