"""A site through the same stages as `fairjudge score`, with the whole grid."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from benchmarks.quality.sites import RatedSite
from fairjudge_spark.ingest.columns.extra import named_extras
from fairjudge_spark.ingest.options import IngestOptions
from fairjudge_spark.ingest.rules import Rules
from fairjudge_spark.ingest.sources import Source
from fairjudge_spark.ingest.values.scale import Scale
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.compat import from_arrow
from fairjudge_spark.runtime.lineage import ExecutorWorkspace
from fairjudge_spark.solver.grid import Grid
from fairjudge_spark.workflows.score import score_source
from fairjudge_spark.workflows.stages import ScoreOptions


def in_spark(spark: SparkSession, site: RatedSite) -> DataFrame:
    rows = from_arrow(spark, pa.Table.from_pandas(site.ratings, preserve_index=False))
    return rows.withColumn("time", F.timestamp_seconds("seconds")).drop("seconds")


@contextmanager
def scored(
    spark: SparkSession,
    site: RatedSite,
    past: Callable[[DataFrame], DataFrame] | None = None,
    rules: Rules | None = None,
    **columns: Any,
) -> Iterator[Result]:
    """`columns` names any extra ones, as `text_col="text"` does."""
    reading = IngestOptions(
        scale=Scale(*site.scale), rules=rules or Rules(), extras=named_extras(columns)
    )
    with ExecutorWorkspace() as workspace:
        source = Source.of(in_spark(spark, site))
        yield score_source(source, reading, ScoreOptions(Grid(), past=past), workspace)
