"""Measure a run, or a table of predictions, against labels."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import pandas as pd
from pyspark.sql import DataFrame, SparkSession

from fairjudge_spark.evaluation.assessment import assess, in_words
from fairjudge_spark.runs.run import Run
from fairjudge_spark.runs.single_table import TABLE, read_single_table
from fairjudge_spark.runtime.storage import Location
from fairjudge_spark.words import Findings
from fairjudge_spark.workflows.files import LabelsFile, scratch_folder
from fairjudge_spark.workflows.result import Result


def evaluate(
    tables: Mapping[str, DataFrame], labels: pd.DataFrame, tops: Sequence[int]
) -> Findings:
    found = assess(tables["users"], labels, tops)
    return Findings(found, in_words(found, tops))


def evaluate_folder(
    spark: SparkSession, path: str, labels: LabelsFile, tops: Sequence[int], scratch: str | None
) -> Findings:
    tables: Mapping[str, DataFrame]
    if TABLE.is_at(folder := Location(spark, path)):
        tables = {"users": read_single_table(spark, folder)}
    else:
        tables = Result.of_run(Run.open(spark, path)).tables
    with scratch_folder(spark, scratch, path) as work:
        return evaluate(tables, labels.read(spark, work), tops)
