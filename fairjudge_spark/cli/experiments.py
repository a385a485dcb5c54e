"""Run the paper's five experiments, against its nine baselines, on any ratings and labels."""

from __future__ import annotations

import argparse
import re
from dataclasses import asdict
from importlib.util import find_spec

from fairjudge_spark.cli import flags, inputs
from fairjudge_spark.cli.arguments import Parser
from fairjudge_spark.cli.terminal import MEASURES, table
from fairjudge_spark.errors import InputError
from fairjudge_spark.ingest.dialect import TextOptions
from fairjudge_spark.runs.publish import OutputKind
from fairjudge_spark.runs.run import write_marker
from fairjudge_spark.runtime.progress import Stages

_FORMAT_VERSION = 1
_TITLES = {
    "unsupervised": "Without labels",
    "supervised": "A forest under cross-validation",
    "training_share": "AUC against the share of the labels that is used for training",
    "ablation": "Network (N), cold start (C) and behaviour (B)",
    "scaling": "Time against the size of a generated network",
}
_RESULTS = OutputKind(
    "set of experiments",
    "experiments.json",
    ("experiments.json", *(f"{name}.{kind}" for name in _TITLES for kind in ("csv", "png"))),
)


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
    inputs.add_label_flags(parser)
    flags.add_ingest_flags(parser)
    flags.add_grid_flags(parser)


def run(args: argparse.Namespace) -> None:
    if not (find_spec("sklearn") and find_spec("matplotlib")):
        raise InputError('Experiments need their extra: pip install ".[experiments]".')
    from fairjudge_spark.experiments.paper import Design, check_size, run_experiments
    from fairjudge_spark.experiments.plots import plot
    from fairjudge_spark.solver.scored import Scored
    from fairjudge_spark.workflows.stages import ScoreOptions, score

    check_size(max(args.sizes))
    design = Design(args.folds, args.samples, args.sizes, args.seed, args.engine)
    with (
        flags.session_for(args, args.ratings, args.labels) as spark,
        inputs.writing(spark, args, _RESULTS, args.ratings, args.labels) as (draft, workspace),
    ):
        try:
            labels = inputs.labels_of(spark, args, TextOptions(), draft.scratch)
        except InputError as error:
            if not re.search("--(header|no-header|sep|encoding|quoting)", str(error)):
                raise
            raise InputError(
                f"{error} Here that flag is the ratings', so save the labels as plain CSV with "
                "the header user,label."
            ) from None
        ingested = inputs.ratings_of(spark, args, draft.scratch, workspace)
        check_size(ingested.counts.used)
        options = ScoreOptions(flags.grid_of(args), args.engine)
        scores = score(ingested.ratings, ingested.has_times, options, workspace, Stages())
        users, products, ratings = map(
            workspace.materialize, (scores.users, scores.products, scores.ratings)
        )
        scored = Scored(users, products, ratings, scores.grid)
        tables = run_experiments(scored, labels, design, workspace)
        for name, rows in tables.items():
            (draft.staged / f"{name}.csv").write_text(rows.round(4).to_csv(index=False))
            (draft.staged / f"{name}.png").write_bytes(plot(name, rows))
        facts = {"ratings": args.ratings, "labels": args.labels, "grid": asdict(scores.grid)}
        write_marker(draft.staged, _RESULTS, _FORMAT_VERSION, facts | asdict(design))

    by_share = tables["training_share"].pivot_table("auc", "method", "share", sort=False)
    tables["training_share"] = by_share.rename(columns="{:.0%}".format).reset_index()
    for name, rows in tables.items():
        header = [MEASURES.get(column, column) for column in rows.columns]
        print(f"{_TITLES[name]}:\n{table(header, list(rows.itertuples(index=False)))}\n")
    print(f"Tables and plots are in {args.out}")
