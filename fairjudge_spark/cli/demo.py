"""Score a small made-up marketplace with planted fraud."""

from __future__ import annotations

import argparse

from fairjudge_spark.cli import flags, report, rings, score, screen
from fairjudge_spark.cli.arguments import Parser, add_switch
from fairjudge_spark.report.rendering import ReportOptions


def add_flags(parser: Parser) -> None:
    parser.add_argument("--out", metavar="RUN", default="demo-run", help="default: demo-run")
    add_switch(parser, "--overwrite", "replace a finished run (an earlier demo always is)")
    flags.add_engine_flag(parser)


def run(args: argparse.Namespace) -> None:
    from fairjudge_spark.workflows.demo import score_demo, screened_morning
    from fairjudge_spark.workflows.report import add_report
    from fairjudge_spark.workflows.rings import add_rings

    with flags.session_for(args, input_bytes=0, with_graphframes=True) as spark:
        finished, planted, caught = score_demo(spark, args.out, args.overwrite, args.engine)
        print(
            score.summary(finished),
            f"{caught} of the {planted} planted accounts are among the top {planted}.",
            f"A bomb begins on the next morning. {screen.summary(screened_morning(finished))}",
            rings.summary(add_rings(spark, args.out).rings),
            report.summary(*add_report(spark, args.out, ReportOptions(), {})),
            sep="\n\n",
        )
