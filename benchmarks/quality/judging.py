"""A site through the same stages as `fairjudge score`, with the whole grid."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from benchmarks.quality.sites import RatedSite
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.compat import from_arrow
from fairjudge_spark.runtime.lineage import ExecutorWorkspace
from fairjudge_spark.runtime.progress import Stages
from fairjudge_spark.solver.grid import Grid
from fairjudge_spark.workflows.stages import ScoreOptions, score


def in_spark(spark: SparkSession, site: RatedSite) -> DataFrame:
    rows = pa.Table.from_pandas(site.ratings.assign(score=site.scores), preserve_index=False)
    time = F.timestamp_seconds("seconds").alias("time")
    return from_arrow(spark, rows).select("user", "product", "rating", "score", time)


@contextmanager
def scored(spark: SparkSession, site: RatedSite) -> Iterator[Result]:
    with ExecutorWorkspace() as workspace:
        ratings = workspace.materialize(in_spark(spark, site))
        yield score(ratings, ScoreOptions(Grid()), workspace, Stages())
