"""Measure a run, or a table of predictions, against labels."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import pandas as pd
from pyspark.sql import DataFrame, SparkSession

from fairjudge_spark.errors import InputError, Option
from fairjudge_spark.evaluation import assessment
from fairjudge_spark.evaluation.targets import assess_targets, targets_in_words
from fairjudge_spark.ingest.sources import locate
from fairjudge_spark.runs.publish import finished_folder
from fairjudge_spark.runs.run import RunFolder
from fairjudge_spark.runs.single_table import TABLE, read_single_table
from fairjudge_spark.runtime.locations import location_of
from fairjudge_spark.runtime.storage import Location
from fairjudge_spark.verdicts.applying import without_verdicts
from fairjudge_spark.words import Findings
from fairjudge_spark.workflows.files import LabelsFile, scratch_folder
from fairjudge_spark.workflows.simulate import SIMULATION


def evaluate(
    tables: Mapping[str, DataFrame],
    labels: pd.DataFrame,
    tops: Sequence[int],
    targets: DataFrame | None,
) -> Findings:
    if targets is not None and "alerts" not in tables:
        raise InputError(Option("targets"), " needs a run with alerts. Score the ratings again.")
    found = assessment.assess(tables["users"], labels, tops)
    words = assessment.in_words(found, tops)
    if targets is not None:
        detected = without_verdicts(tables)
        found["targets"] = assess_targets(targets, detected["products"], detected["alerts"])
        words += f"\n\n{targets_in_words(found['targets'])}"
    return Findings(found, words)


def evaluate_folder(
    spark: SparkSession,
    path: str,
    labels: LabelsFile,
    tops: Sequence[int],
    targets: str | None,
    scratch: str | None,
) -> Findings:
    """Without `targets`, they are looked for beside the labels, where a simulation has them."""
    tables: Mapping[str, DataFrame]
    if TABLE.is_at(folder := finished_folder(location_of(spark, path))):
        tables = {"users": read_single_table(spark, folder)}
    else:
        tables = RunFolder.open(spark, path).result.tables
    place = locate(spark, targets)[0] if targets else None
    if place is None and "alerts" in tables:
        place = _targets_beside(spark, labels.path)
    planted = None if place is None else spark.read.parquet(place.pattern)
    with scratch_folder(spark, scratch, path) as work:
        return evaluate(tables, labels.read(spark, work), tops, planted)


def _targets_beside(spark: SparkSession, labels: str) -> Location | None:
    for place in locate(spark, labels)[:1]:
        targets = place.parent / "targets"
        if place.name == "labels" and SIMULATION.is_at(place.parent) and targets.exists():
            return targets
    return None
