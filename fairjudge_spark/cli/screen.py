"""Decide which new ratings to hold for a moderator, from the last run and the ledger."""

from __future__ import annotations

import argparse

import pyspark
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.cli import flags
from fairjudge_spark.cli.arguments import Parser, add_switch
from fairjudge_spark.cli.tuning import combined
from fairjudge_spark.ingest.streams import KAFKA, kafka_package
from fairjudge_spark.report.rows import text_id
from fairjudge_spark.words import counted, table

_SHOWN = 5


def add_flags(parser: Parser) -> None:
    flags.add_run_argument(parser)
    text = f"the new ratings; to follow, a folder, a Delta table or {KAFKA}HOST:PORT/TOPIC"
    parser.add_argument("ratings", metavar="RATINGS", help=text)
    flags.add_output_flags(parser, "TABLE")
    add_switch(parser, "--follow", "go on as a stream, from where it last stopped")
    flags.add_notify_flag(parser)
    flags.add_verdicts_flag(parser)
    flags.add_format_flag(parser)
    flags.add_text_flags(parser)


def run(args: argparse.Namespace) -> None:
    from fairjudge_spark.workflows.follow import follow
    from fairjudge_spark.workflows.screen import ScreenJob, publish_screen

    output, text, webhook = flags.output_of(args), flags.text_options(args), flags.webhook(args)
    job = ScreenJob(args.run, args.ratings, output, text, args.format, args.verdicts, webhook)
    inputs = [args.run, args.verdicts]
    if not args.ratings.startswith(KAFKA):
        inputs.append(args.ratings)
    elif not any("kafka" in value for key, value in args.conf if key.startswith("spark.jars")):
        ours = {"spark.jars.packages": kafka_package(pyspark.__version__)}
        args.conf = list(combined(ours, dict(args.conf)).items())
    with flags.session_for(args, *inputs) as spark:
        if args.follow:
            follow(spark, job)
        else:
            print(f"{summary(publish_screen(spark, job))}\nThe table is in {args.out}")


def summary(decisions: DataFrame) -> str:
    held = decisions.where("decision = 'hold'")
    count, holds = decisions.agg(F.count("*"), F.count_if(F.expr("decision = 'hold'"))).collect()[0]
    first = held.orderBy("time", "user").select(text_id("user"), text_id("product"), "reason")
    shown = f"\n{table(first.columns, first.head(_SHOWN))}" if holds else ""
    return f"Of {counted(count, 'new rating')}, it holds {holds:,}.{shown}"
