"""Score a small made-up marketplace with planted fraud."""

from __future__ import annotations

import argparse
import logging

from pyspark.sql import functions as F

from fairjudge_spark.cli import flags
from fairjudge_spark.cli.arguments import Parser, add_switch
from fairjudge_spark.cli.report import add_report
from fairjudge_spark.cli.rings import add_rings
from fairjudge_spark.cli.score import summary
from fairjudge_spark.ingest.ratings import IngestOptions
from fairjudge_spark.ingest.sources import Source
from fairjudge_spark.runs.publish import finished_folder
from fairjudge_spark.runs.run import RUN, Run
from fairjudge_spark.runtime.storage import Location

log = logging.getLogger(__name__)

_INPUT = "the demo marketplace"


def add_flags(parser: Parser) -> None:
    parser.add_argument("--out", metavar="RUN", default="demo-run", help="default: demo-run")
    add_switch(parser, "--overwrite", "replace a finished run (an earlier demo always is)")
    flags.add_engine_flag(parser)


def run(args: argparse.Namespace) -> None:
    from fairjudge_spark.runtime.lineage import ExecutorWorkspace
    from fairjudge_spark.simulation.campaigns import Campaign
    from fairjudge_spark.simulation.marketplace import SCALE, Marketplace
    from fairjudge_spark.workflows.score import ScoreJob, run_score_job
    from fairjudge_spark.workflows.simulate import generated

    with (
        flags.session_for(args, input_bytes=0, with_graphframes=True) as spark,
        ExecutorWorkspace() as workspace,
    ):
        log.info("Generating a marketplace, and planting fraud in it")
        campaigns = [Campaign(kind, 20, cover=0.25) for kind in ("smear", "ring", "script")]
        site = generated(spark, Marketplace(), campaigns, 0, workspace)
        planted = site.labels.where(F.col("label") == "unfair")
        source = Source.of(site.ratings, _INPUT)

        is_earlier_demo = RUN.is_at(finished_folder(Location(spark, args.out))) and (
            Run.open(spark, args.out).manifest["input"] == _INPUT
        )
        job = ScoreJob(
            source,
            args.out,
            ingest=IngestOptions(scale=SCALE),
            engine=args.engine,
            overwrite=args.overwrite or is_earlier_demo,
        )
        finished = run_score_job(spark, job)
        count = planted.count()
        top = finished.table("users").where(F.col("rank") <= count)
        found = top.join(planted, "user", "left_semi").count()
        scores = summary(finished)
        rings = add_rings(spark, args.out, shared_ids=False, scratch=None)
        caught = f"{found} of the {count} planted accounts are among the top {count}."
        print(scores, caught, rings, add_report(spark, args.out), sep="\n\n")
