"""Train a random forest on a run and investigators' verdicts."""

from __future__ import annotations

import argparse
from typing import Any

from fairjudge_spark.cli import flags
from fairjudge_spark.cli.arguments import Parser
from fairjudge_spark.evaluation.metrics import MEASURES
from fairjudge_spark.learning.features import FEATURES
from fairjudge_spark.words import table

_FEATURES_SHOWN = 10


def add_flags(parser: Parser) -> None:
    add = parser.add_argument
    flags.add_run_argument(parser)
    flags.add_output_flags(parser, "MODEL")
    add("--features", choices=FEATURES, default="all", help="grid is the paper's (default: all)")
    add(
        "--folds", metavar="N", type=int, default=10, help="0 for no cross-validation (default: 10)"
    )
    flags.add_seed_flag(parser)
    flags.add_engine_flag(parser)
    flags.add_label_flags(parser)
    flags.add_text_flags(parser)


def run(args: argparse.Namespace) -> None:
    from fairjudge_spark.learning.training import TrainOptions
    from fairjudge_spark.workflows.train import train_model

    labels = flags.labels_file(args, flags.text_options(args))
    options = TrainOptions(args.features, args.folds, args.seed, args.engine)
    with flags.session_for(args, args.run, args.labels) as spark:
        trained = train_model(spark, args.run, labels, options, flags.output_of(args))
    print(f"{_as_text(trained.summary)}\n\nThe model is in {args.out}")


def _as_text(summary: dict[str, Any]) -> str:
    from fairjudge_spark.evaluation.matching import described_labels

    parts = [described_labels(summary["labels"])]
    if measures := summary["cross_validation"]:
        rows = [[MEASURES[name], *spread.values()] for name, spread in measures.items()]
        parts.append(table([f"{summary['folds']} folds, by case", "mean", "deviation"], rows))
    ranked = sorted(summary["importance"].items(), key=lambda item: -item[1])
    parts.append(table(["feature", "importance"], ranked[:_FEATURES_SHOWN]))
    by_weight = [
        [name, "  ".join(f"{weight}: {share:.2f}" for weight, share in shares.items())]
        for name, shares in summary["importance_by_weight"].items()
    ]
    parts.append(table(["parameter", "importance of the settings with each weight"], by_weight))
    return "\n\n".join(parts)
