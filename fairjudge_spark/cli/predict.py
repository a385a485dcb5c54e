"""Give every user of a run a probability of being unfair."""

from __future__ import annotations

import argparse

from pyspark.sql import functions as F

from fairjudge_spark.cli import flags
from fairjudge_spark.cli.arguments import Parser
from fairjudge_spark.words import counted, table

_USERS_SHOWN = 10


def add_flags(parser: Parser) -> None:
    flags.add_run_argument(parser)
    parser.add_argument("--model", metavar="MODEL", required=True, help="the --out of train")
    flags.add_output_flags(parser, "TABLE")
    flags.add_format_flag(parser)
    flags.add_engine_flag(parser)


def run(args: argparse.Namespace) -> None:
    from fairjudge_spark.workflows.predict import predict_table

    output = flags.output_of(args)
    with flags.session_for(args, args.run) as spark:
        stored = predict_table(spark, args.run, args.model, args.engine, output, args.format)
        first = stored.orderBy(F.desc("unfair_probability"), "user").head(_USERS_SHOWN)
        print(f"Predicted for {counted(stored.count(), 'user')}. The table is in {args.out}\n")
        print(table(stored.columns, first))
