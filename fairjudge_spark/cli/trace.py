"""Rank the accounts that work with some known ones, each with its evidence."""

from __future__ import annotations

import argparse

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.cli import flags
from fairjudge_spark.cli.arguments import Parser
from fairjudge_spark.report.rows import text_id
from fairjudge_spark.words import counted, table

_SHOWN = 10


def add_flags(parser: Parser) -> None:
    flags.add_run_argument(parser)
    text = "a known account; may be repeated"
    parser.add_argument("--user", metavar="ID", action="extend", nargs="+", default=[], help=text)
    parser.add_argument(
        "--users", metavar="FILE", help="a list of them, or a table with a user column"
    )
    flags.add_output_flags(parser, "TABLE")
    flags.add_format_flag(parser)


def run(args: argparse.Namespace) -> None:
    from fairjudge_spark.workflows.trace import publish_trace

    with flags.session_for(args, args.run, args.users) as spark:
        output = flags.output_of(args)
        print(summary(publish_trace(spark, args.run, args.user, args.users, output, args.format)))
    print(f"The table is in {args.out}")


def summary(found: DataFrame) -> str:
    count, standing = found.agg(F.count("*"), F.count_if("stands_out")).collect()[0]
    if not standing:
        return (
            f"Nobody stands out: chance explains what {counted(count, 'account')} share with them."
        )
    first = found.where("stands_out").select("rank", text_id("user"), "evidence")
    shown = table(first.columns, first.orderBy("rank").head(_SHOWN))
    return f"Of {counted(count, 'account')} traced, those that stand out: {standing:,}.\n{shown}"
