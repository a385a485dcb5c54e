"""Train a forest on a run and labels, and publish it."""

from __future__ import annotations

from pyspark.sql import SparkSession

from fairjudge_spark.learning.training import Trained, TrainOptions, train
from fairjudge_spark.runs.models import MODEL, write_model
from fairjudge_spark.runs.run import RunFolder
from fairjudge_spark.workflows.files import LabelsFile, Output, writing


def train_model(
    spark: SparkSession, run: str, labels: LabelsFile, options: TrainOptions, output: Output
) -> Trained:
    finished = RunFolder.open(spark, run)
    result = finished.result
    with writing(spark, output, MODEL, finished.place.uri, labels.path) as (draft, workspace):
        trained = train(result, labels.read(spark, draft.scratch), options, workspace)
        write_model(trained, draft.staged)
    return trained
