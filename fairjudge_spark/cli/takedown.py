"""List the ratings to remove and the accounts to suspend, from people's verdicts."""

from __future__ import annotations

import argparse

from pyspark.sql import DataFrame

from fairjudge_spark.cli import flags
from fairjudge_spark.cli.arguments import Parser, add_switch
from fairjudge_spark.runs.formats import FORMATS
from fairjudge_spark.verdicts.takedown import REINSTATE, REMOVE, RESTORE, SUSPEND
from fairjudge_spark.words import counted

_NOUNS = {REMOVE: "rating", SUSPEND: "account", RESTORE: "rating", REINSTATE: "account"}


def add_flags(parser: Parser) -> None:
    add = parser.add_argument
    flags.add_run_argument(parser)
    flags.add_verdicts_flag(parser)
    add("--out", metavar="TABLE", help="the folder to publish (default: the site's takedown)")
    add_switch(parser, "--overwrite", "replace an earlier takedown (a site's always is)")
    flags.add_scratch_flag(parser)
    add("--format", choices=FORMATS, help="default: parquet, or that of the site's takedown")
    text = "an earlier takedown, whose decisions still count (default: the one at --out)"
    add("--previous", metavar="TABLE", help=text)


def run(args: argparse.Namespace) -> None:
    from fairjudge_spark.workflows.takedown import TakedownJob, publish_takedown

    job = TakedownJob(
        args.run, args.verdicts, args.out, args.overwrite, args.format, args.previous, args.scratch
    )
    with flags.session_for(args, args.run, args.verdicts, args.previous) as spark:
        print(summary(*publish_takedown(spark, job)))


def summary(place: object, table: DataFrame) -> str:
    counts = {row[0]: row[1] for row in table.groupBy("action").count().collect()}
    said = (
        f"{counted(counts.get(action, 0), noun)} to {action}" for action, noun in _NOUNS.items()
    )
    return f"{', '.join(said)}.\nThe table is in {place}"
