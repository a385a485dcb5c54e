"""Write each user's fairness under every setting of the grid, as a table."""

from __future__ import annotations

import argparse

from fairjudge_spark.cli import flags
from fairjudge_spark.cli.arguments import Parser
from fairjudge_spark.runs.single_table import TABLE


def add_flags(parser: Parser) -> None:
    flags.add_run_argument(parser)
    flags.add_output_flags(parser, "TABLE")
    flags.add_format_flag(parser, ("parquet", "delta"))
    parser.add_argument("--top", metavar="N", type=flags.count, help="only the first N by rank")
    flags.add_engine_flag(parser)


def run(args: argparse.Namespace) -> None:
    from fairjudge_spark.workflows.stack import publish_stack

    with flags.session_for(args, args.run) as spark:
        publish_stack(spark, args.run, args.top, args.engine, flags.output_of(args), args.format)
    print(f"The table is in {args.out}. Its {TABLE.marker} lists the settings in order.")
