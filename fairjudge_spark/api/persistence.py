"""Saving and loading in Spark ML's manner, so that a Pipeline can hold our stages."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from datetime import datetime, timezone
from typing import Any

from pyspark.ml.param import Params
from pyspark.ml.util import DefaultParamsReader, DefaultParamsWriter, MLReader, MLWriter
from pyspark.sql import DataFrame, SparkSession

from fairjudge_spark.api.params import ModelParams
from fairjudge_spark.errors import InputError
from fairjudge_spark.result import Result
from fairjudge_spark.runs.fitted import FORMAT_VERSION, open_fitted, publish_fitted
from fairjudge_spark.runs.marker import check_format_version
from fairjudge_spark.runs.publish import finished_folder
from fairjudge_spark.runs.run import TABLES
from fairjudge_spark.runs.upgrade import upgraded
from fairjudge_spark.runtime.compat import is_connect
from fairjudge_spark.runtime.locations import location_of
from fairjudge_spark.runtime.storage import literal_pattern


class Writer(MLWriter):
    """`save` is given the path, and whether it may be overwritten."""

    def __init__(self, save: Callable[[str, bool], None]) -> None:
        super().__init__()
        self._save = save

    def save(self, path: str) -> None:
        self._save(str(path), self.shouldOverwrite)


class Reader(MLReader[Any]):
    def __init__(self, load: Callable[[SparkSession, str], Any]) -> None:
        super().__init__()
        self._load = load

    def load(self, path: str) -> Any:
        return self._load(self.sparkSession, str(path))


def save_model(model: Params, result: Result, path: str, overwrite: bool) -> None:
    def save_metadata(folder: str) -> None:
        extra = {"tables": list(result.tables), "facts": result.facts}
        save_params(model, result.spark, folder, format_version=FORMAT_VERSION, **extra)

    publish_fitted(location_of(result.spark, path), result.tables, save_metadata, overwrite)


def load_model(kind: type, spark: SparkSession, path: str) -> Any:
    folder = finished_folder(location_of(spark, path))
    marked = open_fitted(spark, folder)
    metadata, tables = marked or (load_metadata(spark, folder.uri), {})
    if not metadata["class"].endswith(f".{kind.__name__}"):
        raise InputError(f"{path} holds a {metadata['class']}. Load it with that class.")
    check_format_version(metadata.get("format_version"), FORMAT_VERSION, path)
    if not marked:
        names = metadata.get("tables", TABLES)
        tables = {name: spark.read.parquet((folder / name).pattern) for name in names}
    model = kind(**upgraded(Result(tables, metadata.get("facts") or {})).tables)
    model._facts = metadata.get("facts")
    restore_params(model, metadata)
    return model


def save_params(stage: Params, spark: SparkSession, path: str, **extra: Any) -> None:
    DefaultParamsWriter.saveMetadata(stage, path, _metadata_handle(spark), extra)


def load_metadata(spark: SparkSession, path: str) -> dict[str, Any]:
    return DefaultParamsReader.loadMetadata(literal_pattern(path), _metadata_handle(spark))


def restore_params(stage: Any, metadata: dict[str, Any]) -> None:
    stage._resetUid(metadata["uid"])
    DefaultParamsReader.getAndSetParams(stage, metadata)


def recounted_facts(model: ModelParams, tables: Mapping[str, DataFrame]) -> dict[str, Any]:
    """For a model that was saved, or built, without the facts of its fit."""
    sizes = {name: tables[name].count() for name in TABLES}
    used, rejected = sizes["ratings"], sizes.pop("rejects")
    rows = {"read": used + rejected, "used": used, "rejected": rejected}
    columns = {role: model.getOrDefault(f"{role}Col") for role in ("user", "product", "rating")}
    return {
        "input": "a saved model",
        "finished_at": datetime.now(timezone.utc).isoformat(timespec="seconds"),
        "read_as": {"layouts": [{"columns": columns}], "scale": model.getOrDefault("scale")},
        "rows": rows | {"superseded": 0, "ignored": 0},
        "reject_reasons": dict(tables["rejects"].groupBy("reason").count().collect()),  # type: ignore[arg-type]
        "network": sizes,
        "options": {"ignore_rating": model.getOrDefault("ignoreRating")},
        "grid": vars(model._grid()),
        "risk_recipe": 2 if "suspicion" in tables["ratings"].columns else 1,
        "seconds": {},
    }


def _metadata_handle(spark: SparkSession) -> Any:
    if spark.version >= "4":
        return spark
    if is_connect(spark):
        raise InputError("Over Connect, Spark ML saves from Spark 4 on. Use publish and fromRun.")
    return spark.sparkContext
