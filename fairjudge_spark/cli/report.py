"""Write a run's report: one HTML file with the queue, the evidence and the rings."""

from __future__ import annotations

import argparse

from fairjudge_spark.cli import flags
from fairjudge_spark.cli.arguments import Parser
from fairjudge_spark.investigation.report import DEFAULT_QUEUE


def add_flags(parser: Parser) -> None:
    parser.add_argument("run", metavar="RUN")
    parser.add_argument(
        "--top",
        metavar="N",
        type=int,
        default=DEFAULT_QUEUE,
        help="in the queue (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> None:
    from fairjudge_spark.workflows.report import add_report

    with flags.session_for(args, args.run) as spark:
        print(f"The report is {add_report(spark, args.run, args.top)}")
