"""Label files, ratings and scratch space, for the commands that need them."""

from __future__ import annotations

import argparse
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from pyspark.sql import SparkSession

from fairjudge_spark.cli import flags
from fairjudge_spark.cli.arguments import Parser
from fairjudge_spark.ingest.dialect import TextOptions
from fairjudge_spark.ingest.labels import MEANINGS, LabelOptions, read_labels
from fairjudge_spark.ingest.ratings import Ingested, ingest
from fairjudge_spark.ingest.sources import locate, open_source
from fairjudge_spark.runs.publish import Draft, OutputKind, publishing
from fairjudge_spark.runtime.compat import is_local
from fairjudge_spark.runtime.lineage import Workspace, workspace_for
from fairjudge_spark.runtime.storage import Location

if TYPE_CHECKING:
    import pandas as pd


def add_label_flags(parser: Parser) -> None:
    add = parser.add_argument_group("labels").add_argument
    add("--labels", metavar="FILE", required=True, help="a user and a verdict on each row")
    add("--id-col", metavar="C", help="the users' column: a name, or a position from 1")
    add("--label-col", metavar="C", help="the verdicts' column")
    add("--one-means", choices=MEANINGS, help="what 1, true or yes means")


def labels_of(
    spark: SparkSession, args: argparse.Namespace, text: TextOptions, scratch: Location
) -> pd.DataFrame:
    options = LabelOptions(args.id_col, args.label_col, args.one_means)
    return read_labels(open_source(spark, args.labels, options.columns, text, scratch), options)


def ratings_of(
    spark: SparkSession, args: argparse.Namespace, scratch: Location, workspace: Workspace
) -> Ingested:
    options = flags.ingest_options(args)
    source = open_source(spark, args.ratings, options.columns, flags.text_options(args), scratch)
    return ingest(source, options, workspace)


@contextmanager
def writing(
    spark: SparkSession, args: argparse.Namespace, kind: OutputKind, *inputs: str | None
) -> Iterator[tuple[Draft, Workspace]]:
    """Publish `--out`. It may sit inside a run, which is never read as a whole folder."""
    output = Location(spark, args.out)
    places = [place for name in inputs if name for place in locate(spark, name)]
    guarded = [place / "run.json" if (place / "run.json").exists() else place for place in places]
    with (
        publishing(output, kind, args.overwrite, guarded) as draft,
        workspace_for(spark, places, args.scratch, draft.scratch) as workspace,
    ):
        yield draft, workspace


@contextmanager
def scratch_folder(spark: SparkSession, chosen: str | None, near: str) -> Iterator[Location]:
    """For a command with no output folder. On a cluster the executors must reach it too."""
    parent = Location(spark, chosen or tempfile.gettempdir())
    if not chosen and not is_local(spark):
        parent = locate(spark, near)[0].parent
    folder = parent / f".fairjudge-{uuid.uuid4().hex}"
    try:
        yield folder
    finally:
        folder.delete()
