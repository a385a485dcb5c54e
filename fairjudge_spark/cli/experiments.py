"""Run the paper's five experiments, against ten baselines, on any ratings and labels."""

from __future__ import annotations

import argparse
from importlib.util import find_spec

from fairjudge_spark.cli import flags
from fairjudge_spark.cli.arguments import Parser
from fairjudge_spark.errors import InputError
from fairjudge_spark.evaluation.metrics import MEASURES
from fairjudge_spark.ingest.formats.dialect import TextOptions
from fairjudge_spark.words import table


def add_flags(parser: Parser) -> None:
    add = parser.add_argument
    add("ratings", metavar="RATINGS")
    flags.add_output_flags(parser, "DIR")
    add("--folds", metavar="N", type=flags.count, default=10, help="default: 10")
    add("--samples", metavar="N", type=flags.count, default=50, help="of each share (default: 50)")
    add(
        "--sizes",
        metavar="N,...",
        type=flags.counts,
        default=(30_000, 100_000, 300_000, 1_000_000),
        help="ratings in the timed networks (default: four, up to a million)",
    )
    flags.add_seed_flag(parser)
    flags.add_label_flags(parser)
    flags.add_ingest_flags(parser)
    flags.add_grid_flags(parser)


def run(args: argparse.Namespace) -> None:
    if not (find_spec("sklearn") and find_spec("matplotlib")):
        raise InputError('Experiments need their extra: pip install ".[experiments]".')
    from fairjudge_spark.experiments.paper import TITLES, Design
    from fairjudge_spark.workflows.experiments import publish_experiments

    design = Design(args.folds, args.samples, args.sizes, args.seed, args.engine)
    inputs = flags.ratings_file(args), flags.labels_file(args, TextOptions())
    with flags.session_for(args, args.ratings, args.labels) as spark:
        tables = publish_experiments(
            spark, *inputs, flags.grid_of(args), design, flags.output_of(args)
        )

    by_share = tables["training_share"].pivot_table("auc", "method", "share", sort=False)
    tables["training_share"] = by_share.rename(columns="{:.0%}".format).reset_index()
    for name, rows in tables.items():
        header = [MEASURES.get(column, column) for column in rows.columns]
        print(f"{TITLES[name]}:\n{table(header, list(rows.itertuples(index=False)))}\n")
    print(f"Tables and plots are in {args.out}")
