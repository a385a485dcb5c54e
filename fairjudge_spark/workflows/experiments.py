"""Run the paper's experiments on ratings and labels, and publish a table and a plot of each."""

from __future__ import annotations

from dataclasses import asdict

import pandas as pd
from pyspark.sql import SparkSession

from fairjudge_spark.experiments.paper import TITLES, Design, check_size, run_experiments
from fairjudge_spark.experiments.plots import plot
from fairjudge_spark.runs.marker import OutputKind, write_marker
from fairjudge_spark.solver.grid import Grid
from fairjudge_spark.workflows.files import LabelsFile, Output, RatingsFile, plain_file, writing
from fairjudge_spark.workflows.score import score_source
from fairjudge_spark.workflows.stages import ScoreOptions

_FORMAT_VERSION = 1
_RESULTS = OutputKind(
    "set of experiments",
    "experiments.json",
    ("experiments.json", *(f"{name}.{kind}" for name in TITLES for kind in ("csv", "png"))),
)
_TEXT_OPTIONS = ("header", "sep", "encoding", "quoting")  # They describe the ratings.


def publish_experiments(
    spark: SparkSession,
    ratings: RatingsFile,
    labels: LabelsFile,
    grid: Grid,
    design: Design,
    output: Output,
) -> dict[str, pd.DataFrame]:
    with writing(spark, output, _RESULTS, ratings.path, labels.path) as (draft, workspace):
        with plain_file("Save the labels as CSV with the header user,label.", _TEXT_OPTIONS):
            verdicts = labels.read(spark, draft.scratch)
        source, options = ratings.open(spark, draft.scratch), ScoreOptions(grid, design.engine)
        result = score_source(source, ratings.options, options, workspace, check_size)
        kept = {name: workspace.materialize(table) for name, table in result.tables.items()}
        tables = run_experiments(result.with_tables(**kept), verdicts, design, workspace)
        for name, rows in tables.items():
            (draft.staged / f"{name}.csv").write_text(rows.round(4).to_csv(index=False))
            (draft.staged / f"{name}.png").write_bytes(plot(name, rows))
        facts = {"ratings": ratings.path, "labels": labels.path, "grid": result.facts["grid"]}
        write_marker(draft.staged, _RESULTS, _FORMAT_VERSION, facts | asdict(design))
    return tables
