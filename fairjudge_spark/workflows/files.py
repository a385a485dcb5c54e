"""Where a workflow's inputs come from, and where its result goes."""

from __future__ import annotations

import tempfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from itertools import takewhile
from typing import TYPE_CHECKING

from pyspark.sql import DataFrame, SparkSession

from fairjudge_spark.errors import InputError, Option
from fairjudge_spark.ingest.columns.extra import Extra
from fairjudge_spark.ingest.extras.side_tables import side_columns
from fairjudge_spark.ingest.formats.dialect import TextOptions
from fairjudge_spark.ingest.labels import LabelOptions, read_labels
from fairjudge_spark.ingest.names import name_columns, read_names
from fairjudge_spark.ingest.options import IngestOptions
from fairjudge_spark.ingest.ratings import Ingested, ingest
from fairjudge_spark.ingest.sources import Source, locate, open_source
from fairjudge_spark.runs.marker import OutputKind
from fairjudge_spark.runs.publish import Draft, publishing
from fairjudge_spark.runs.run import RUN
from fairjudge_spark.runtime.compat import is_local
from fairjudge_spark.runtime.lineage import Workspace, workspace_for
from fairjudge_spark.runtime.locations import location_of
from fairjudge_spark.runtime.scratch import scratch_in
from fairjudge_spark.runtime.storage import Location

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class RatingsFile:
    path: str  # A file, folder or glob, or table:NAME.
    text: TextOptions = field(default_factory=TextOptions)
    options: IngestOptions = field(default_factory=IngestOptions)

    def open(self, spark: SparkSession, scratch: Location) -> Source:
        return open_source(spark, self.path, self.options.columns, self.text, scratch)

    def read(self, spark: SparkSession, scratch: Location, workspace: Workspace) -> Ingested:
        return ingest(self.open(spark, scratch), self.options, workspace)


@dataclass(frozen=True)
class LabelsFile:
    path: str
    text: TextOptions = field(default_factory=TextOptions)
    options: LabelOptions = field(default_factory=LabelOptions)

    def read(self, spark: SparkSession, scratch: Location) -> pd.DataFrame:
        source = open_source(spark, self.path, self.options.columns, self.text, scratch)
        return read_labels(source, self.options)


def names_in(
    spark: SparkSession, files: Mapping[str, str | Source | None], scratch: Location
) -> dict[str, DataFrame]:
    """By side: user or product."""
    names = {}
    with plain_file("Save it as CSV in UTF-8, with the header id,name."):
        for side, file in files.items():
            if isinstance(file, str):
                file = open_source(spark, file, name_columns(side), TextOptions(), scratch)
            if file is not None:
                names[side] = read_names(file, side)
    return names


def side_tables_in(
    spark: SparkSession,
    files: Mapping[str, str | Source],
    extras: Sequence[Extra],
    scratch: Location,
) -> dict[str, Source]:
    """By side: user or product."""
    text = TextOptions(header=True)
    with plain_file("Save it as CSV in UTF-8, with a header."):
        return {
            side: open_source(spark, file, side_columns(side, extras), text, scratch)
            if isinstance(file, str)
            else file
            for side, file in files.items()
        }


@contextmanager
def plain_file(advice: str, options: Collection[str] | None = None) -> Iterator[None]:
    """For a file that `options` (by default, all) do not reach: `advice` takes their place."""
    try:
        yield
    except InputError as error:
        named = [part.name for part in error.parts if isinstance(part, Option)]
        if not any(options is None or name in options for name in named):
            raise
        before = "".join(map(str, takewhile(lambda part: isinstance(part, str), error.parts)))
        cause = before.rpartition(". ")[0] or before.rstrip(" ,:")
        raise InputError(f"{cause}. {advice}") from None


@dataclass(frozen=True)
class Output:
    path: str
    overwrite: bool = False
    scratch: str | None = None  # Default: beside the result.
    in_site: bool = False  # A new folder then takes the access of the one that it is in.


@contextmanager
def writing(
    spark: SparkSession, output: Output, kind: OutputKind, *inputs: str | None
) -> Iterator[tuple[Draft, Workspace]]:
    """Publish `output`. It may sit inside a run, which is never read as a whole folder."""
    places = [place for name in inputs if name for place in locate(spark, name)]
    guarded = [place / RUN.marker if (place / RUN.marker).exists() else place for place in places]
    with (
        publishing(
            location_of(spark, output.path), kind, output.overwrite, guarded, output.in_site
        ) as draft,
        workspace_for(spark, places, output.scratch, draft.scratch) as workspace,
    ):
        yield draft, workspace


def scratch_folder(
    spark: SparkSession, chosen: str | None, near: str
) -> AbstractContextManager[Location]:
    """For a command with no output folder. On a cluster the executors must reach it too."""
    if chosen or is_local(spark):
        return scratch_in(location_of(spark, chosen or f"file:{tempfile.gettempdir()}"))
    return scratch_in(locate(spark, near)[0].parent)
