"""Give every user of a run a probability of being unfair, and publish the table."""

from __future__ import annotations

import logging

from pyspark.sql import DataFrame, SparkSession

from fairjudge_spark.runs.models import read_model
from fairjudge_spark.runs.run import RunFolder
from fairjudge_spark.runs.single_table import TABLE, read_single_table, write_single_table
from fairjudge_spark.runtime.locations import location_of
from fairjudge_spark.words import counted
from fairjudge_spark.workflows.files import Output, writing

log = logging.getLogger(__name__)


def predict_table(
    spark: SparkSession, run: str, model: str, engine: str, output: Output, table_format: str
) -> DataFrame:
    finished, trained = RunFolder.open(spark, run), read_model(spark, model)
    with writing(spark, output, TABLE, finished.place.uri, model) as (draft, workspace):
        log.info("Predicting for %s", counted(finished.manifest["network"]["users"], "user"))
        predicted = trained.predict(finished.result, engine, workspace)
        write_single_table(predicted, draft.staged, table_format, run=run, model=model)
    return read_single_table(spark, location_of(spark, output.path))
