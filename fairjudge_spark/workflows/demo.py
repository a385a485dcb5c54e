"""Score a small made-up marketplace with planted fraud."""

from __future__ import annotations

import logging
from typing import NamedTuple

from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from fairjudge_spark.ingest.ratings import IngestOptions
from fairjudge_spark.ingest.sources import Source
from fairjudge_spark.runs.publish import finished_folder
from fairjudge_spark.runs.run import RUN, Run
from fairjudge_spark.runtime.lineage import ExecutorWorkspace
from fairjudge_spark.runtime.storage import Location
from fairjudge_spark.simulation.campaigns import Campaign
from fairjudge_spark.simulation.marketplace import SCALE, Marketplace
from fairjudge_spark.solver.grid import Grid
from fairjudge_spark.workflows.score import RunOutput, ScoreJob, run_score_job
from fairjudge_spark.workflows.simulate import generated
from fairjudge_spark.workflows.stages import ScoreOptions

log = logging.getLogger(__name__)

_INPUT = "the demo marketplace"


class Demo(NamedTuple):
    run: Run
    planted: int  # Accounts.
    caught: int  # Of those, how many rank within their own number.


def score_demo(spark: SparkSession, path: str, overwrite: bool, engine: str) -> Demo:
    is_earlier_demo = RUN.is_at(finished_folder(Location(spark, path))) and (
        Run.open(spark, path).manifest["input"] == _INPUT
    )
    output = RunOutput(path, overwrite or is_earlier_demo)
    log.info("Generating a marketplace, and planting fraud in it")
    with ExecutorWorkspace() as workspace:
        campaigns = [Campaign(kind, 20, cover=0.25) for kind in ("smear", "ring", "script")]
        site = generated(spark, Marketplace(), campaigns, 0, workspace)
        source, reading = Source.of(site.ratings, _INPUT), IngestOptions(scale=SCALE)
        run = run_score_job(spark, ScoreJob(source, output, reading, ScoreOptions(Grid(), engine)))
        planted = site.labels.where(F.col("label") == "unfair")
        count = planted.count()
        first = run.table("users").where(F.col("rank") <= count)
        return Demo(run, count, first.join(planted, "user", "left_semi").count())
