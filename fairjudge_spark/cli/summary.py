"""Count what was detected, decided and reversed, by month and kind."""

from __future__ import annotations

import argparse
import json

from fairjudge_spark.cli import flags
from fairjudge_spark.cli.arguments import Parser, add_switch


def add_flags(parser: Parser) -> None:
    flags.add_run_argument(parser)
    flags.add_verdicts_flag(parser)
    add_switch(parser, "--json", "print JSON instead of a table")
    flags.add_scratch_flag(parser)


def run(args: argparse.Namespace) -> None:
    from fairjudge_spark.workflows.takedown import summary_of_run

    with flags.session_for(args, args.run, args.verdicts) as spark:
        found = summary_of_run(spark, args.run, args.verdicts, args.scratch)
    print(json.dumps(found, indent=2) if args.json else found)
