"""A trained forest's folder."""

from __future__ import annotations

from dataclasses import asdict

from pyspark.ml.classification import RandomForestClassificationModel
from pyspark.sql import SparkSession

from fairjudge_spark.learning.features import Recipe
from fairjudge_spark.learning.training import Trained
from fairjudge_spark.runs.marker import OutputKind, read_marker, write_marker
from fairjudge_spark.runs.publish import finished_folder
from fairjudge_spark.runtime.storage import Location

_FORMAT_VERSION = 1
# Spark ML keeps a stage's parameters in `metadata`. A model from `fairjudge train` has none.
MODEL = OutputKind("model", "model.json", {"model.json", "forest", "metadata"})


def write_model(trained: Trained, folder: Location) -> None:
    trained.forest.save((folder / "forest").uri)
    facts = {"recipe": asdict(trained.recipe), "summary": trained.summary}
    write_marker(folder, MODEL, _FORMAT_VERSION, facts)


def read_model(spark: SparkSession, path: str) -> Trained:
    folder = finished_folder(Location(spark, path))
    marker = read_marker(folder, MODEL, _FORMAT_VERSION, "fairjudge train")
    forest = RandomForestClassificationModel.load((folder / "forest").pattern)
    return Trained(Recipe.from_json(marker["recipe"]), forest, marker["summary"])
