"""List the ratings to remove and the accounts to suspend, from people's verdicts."""

from __future__ import annotations

import argparse

from fairjudge_spark.cli import flags
from fairjudge_spark.cli.arguments import Parser
from fairjudge_spark.verdicts.takedown import REINSTATE, REMOVE, RESTORE, SUSPEND
from fairjudge_spark.words import counted

_NOUNS = {REMOVE: "rating", SUSPEND: "account", RESTORE: "rating", REINSTATE: "account"}


def add_flags(parser: Parser) -> None:
    parser.add_argument("run", metavar="RUN")
    flags.add_verdicts_flag(parser, required=True)
    flags.add_output_flags(parser, "TABLE")
    flags.add_format_flag(parser)
    text = "the last takedown, for the ratings that have left the site (default: the one at --out)"
    parser.add_argument("--previous", metavar="TABLE", help=text)


def run(args: argparse.Namespace) -> None:
    from fairjudge_spark.workflows.takedown import publish_takedown

    output = flags.output_of(args)
    with flags.session_for(args, args.run, args.verdicts, args.previous) as spark:
        table = publish_takedown(spark, args.run, args.verdicts, output, args.format, args.previous)
        counts = {row[0]: row[1] for row in table.groupBy("action").count().collect()}
    said = (
        f"{counted(counts.get(action, 0), noun)} to {action}" for action, noun in _NOUNS.items()
    )
    print(f"{', '.join(said)}.\nThe table is in {args.out}")
