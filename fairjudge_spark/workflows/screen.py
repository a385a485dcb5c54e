"""Decide which new ratings to hold: a batch of them, or a stream."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from fairjudge_spark.ingest.arrivals import arrivals, columns_as_in
from fairjudge_spark.ingest.formats.dialect import TextOptions
from fairjudge_spark.ingest.sources import open_source
from fairjudge_spark.ingest.table import Table
from fairjudge_spark.result import Result
from fairjudge_spark.runs.formats import write_table
from fairjudge_spark.runs.run import RunFolder
from fairjudge_spark.runs.single_table import REJECTS, TABLE, read_single_table, write_single_table
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.locations import location_of
from fairjudge_spark.runtime.storage import Location
from fairjudge_spark.screening.decisions import decided
from fairjudge_spark.screening.lookups import lookups
from fairjudge_spark.words import counted, day_of, printable
from fairjudge_spark.workflows.files import Output, writing
from fairjudge_spark.workflows.notify import MOST_MESSAGES, NOTIFIED, Webhook, at_most
from fairjudge_spark.workflows.verdict_files import VerdictFiles
from fairjudge_spark.workflows.verdicts import as_decided

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ScreenJob:
    run: str
    ratings: str
    output: Output
    text: TextOptions
    format: str = "parquet"
    verdicts: str | None = None
    webhook: Webhook | None = None


def screened(result: Result, tables: Sequence[Table], workspace: Workspace) -> DataFrame:
    rows, rules = arrivals(tables, result.facts), result.facts["options"].get("suspect_where", ())
    return decided(rows, lookups(result, workspace), rules, workspace)


def with_verdicts(
    run: RunFolder, job: ScreenJob, scratch: Location, workspace: Workspace
) -> Result:
    return as_decided(run, VerdictFiles.read(run.spark, job.verdicts, run.site, scratch), workspace)


def publish_screen(spark: SparkSession, job: ScreenJob) -> DataFrame:
    run, place = RunFolder.open(spark, job.run), location_of(spark, job.output.path)
    with writing(spark, job.output, TABLE, run.place.uri, job.ratings) as (draft, workspace):
        source = open_source(
            spark, job.ratings, columns_as_in(run.manifest), job.text, draft.scratch
        )
        log.info("Screening %s", source)
        result = with_verdicts(run, job, draft.scratch, workspace)
        decisions, rejects = parted(screened(result, source.tables(), workspace))
        if count := rejects.count():
            log.warning("%s could not be read: see %s.", counted(count, "row"), place / REJECTS)
            write_table(rejects, draft.staged / REJECTS, "parquet")
        write_single_table(decisions, draft.staged, job.format, run=job.run)
    table = read_single_table(spark, place, "fairjudge screen")
    tell_of_floods(table, job.webhook, place)
    return table


def parted(rows: DataFrame) -> tuple[DataFrame, DataFrame]:
    """The decisions, and the rejects."""
    rejects = rows.where("decision IS NULL").select("row", "reason")
    return rows.dropna(subset="decision").drop("row"), rejects


def tell_of_floods(decisions: DataFrame, webhook: Webhook | None, table: Location) -> None:
    if webhook is None:
        return
    floods = decisions.where("starts_a_flood").select(
        F.col("product").cast("string"), F.unix_seconds("time").alias("second")
    )
    messages = [
        (
            f"{product} {second}",
            f"FairJudge holds a flood of ratings of {printable(product)}, from {day_of(second)}.",
        )
        for product, second in floods.orderBy("second", "product").head(MOST_MESSAGES)
    ]
    count = floods.count() if len(messages) == MOST_MESSAGES else 0
    webhook.tell(at_most(messages, count, "floods"), table / NOTIFIED)
