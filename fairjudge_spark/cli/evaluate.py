"""Measure a run, or a table from predict, against labels."""

from __future__ import annotations

import argparse
import json

from fairjudge_spark.cli import flags
from fairjudge_spark.cli.arguments import Parser, add_switch


def add_flags(parser: Parser) -> None:
    flags.add_run_argument(parser)
    parser.add_argument(
        "--top",
        metavar="K,...",
        type=flags.counts,
        default=(10, 100),
        help="precision among this many labelled users (default: 10,100)",
    )
    parser.add_argument(
        "--targets", metavar="DIR", help="from simulate (default: beside its labels)"
    )
    add_switch(parser, "--json", "print JSON instead of a table")
    flags.add_scratch_flag(parser)
    flags.add_label_flags(parser)
    flags.add_text_flags(parser)


def run(args: argparse.Namespace) -> None:
    from fairjudge_spark.workflows.evaluate import evaluate_folder

    labels = flags.labels_file(args, flags.text_options(args))
    with flags.session_for(args, args.run, args.labels) as spark:
        found = evaluate_folder(spark, args.run, labels, args.top, args.targets, args.scratch)
    print(json.dumps(found, indent=2) if args.json else found)
