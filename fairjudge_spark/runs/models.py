"""A trained forest's folder."""

from __future__ import annotations

from typing import Any

from pyspark.ml.classification import RandomForestClassificationModel
from pyspark.sql import SparkSession

from fairjudge_spark.learning.features import FeatureRecipe
from fairjudge_spark.learning.training import Trained
from fairjudge_spark.runs.marker import (
    OutputKind,
    check_format_version,
    read_json,
    read_marker,
    write_marker,
)
from fairjudge_spark.runs.publish import finished_folder
from fairjudge_spark.runtime.locations import location_of
from fairjudge_spark.runtime.storage import Location

_FORMAT_VERSION = 1
# Spark ML keeps a stage's parameters in `metadata`. A model from `fairjudge train` has none.
MODEL = OutputKind("model", "model.json", {"model.json", "forest", "metadata"})


def write_model(trained: Trained, folder: Location) -> None:
    write_marker(folder, MODEL, _FORMAT_VERSION, write_forest(trained, folder))


def write_forest(trained: Trained, folder: Location) -> dict[str, Any]:
    """Returns what must be stored beside it."""
    trained.forest.save((folder / "forest").uri)
    recipe = trained.recipe.to_json()
    return {"format_version": _FORMAT_VERSION, "recipe": recipe, "summary": trained.summary}


def read_model(spark: SparkSession, path: str) -> Trained:
    folder = finished_folder(location_of(spark, path))
    marker = _described_in_metadata(folder) or read_marker(
        folder, MODEL, _FORMAT_VERSION, "fairjudge train"
    )
    forest = RandomForestClassificationModel.load((folder / "forest").pattern)
    return Trained(FeatureRecipe.from_json(marker["recipe"]), forest, marker["summary"])


def _described_in_metadata(folder: Location) -> dict[str, Any] | None:
    """Where Spark Connect cannot write a marker, `metadata` comes last and stands for it."""
    for name in (folder / "metadata").entries():
        found = read_json(folder / "metadata" / name) if name.startswith("part-") else None
        if found and "recipe" in found:
            check_format_version(found["format_version"], _FORMAT_VERSION, str(folder))
            return found
    return None
