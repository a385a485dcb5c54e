"""Write a run's report: one HTML file with the queue, the evidence and the rings."""

from __future__ import annotations

import argparse
import logging

from pyspark.sql import SparkSession

from fairjudge_spark.cli import flags
from fairjudge_spark.cli.arguments import Parser
from fairjudge_spark.runs.additions import adding_to, read_rings, write_report
from fairjudge_spark.runs.run import REPORT

log = logging.getLogger(__name__)

QUEUE = 100


def add_flags(parser: Parser) -> None:
    parser.add_argument("run", metavar="RUN")
    parser.add_argument(
        "--top", metavar="N", type=int, default=QUEUE, help=f"in the queue (default: {QUEUE})"
    )


def run(args: argparse.Namespace) -> None:
    with flags.session_for(args, args.run) as spark:
        print(add_report(spark, args.run, args.top))


def add_report(spark: SparkSession, path: str, top: int = QUEUE) -> str:
    """Returns a line that says where it is."""
    from fairjudge_spark.detection.rings import Rings
    from fairjudge_spark.investigation.report import report_page

    with adding_to(spark, path) as (finished, draft):
        log.info("Gathering the evidence")
        tables = read_rings(finished)
        rings = Rings(*tables) if tables else None
        write_report(draft, report_page(finished.scored(), rings, finished.manifest, top))
    return f"The report is {finished.folder / REPORT}"
