"""A saved FairJudgeModel: its tables, and Spark ML's `metadata`, by which a Pipeline knows it."""

from __future__ import annotations

import json
import uuid
from collections.abc import Callable, Mapping
from typing import Any

from pyspark.sql import DataFrame, SparkSession

from fairjudge_spark.runs.marker import OutputKind, listed_files, read_marker, write_marker
from fairjudge_spark.runs.publish import publishing, save_without_renaming
from fairjudge_spark.runs.run import OPTIONAL_TABLES, TABLES, write_tables
from fairjudge_spark.runtime.storage import Location

FORMAT_VERSION = 1
FITTED = OutputKind(
    "fitted model", "fitted.json", (*TABLES, *OPTIONAL_TABLES, "metadata"), has_unique_files=True
)


def publish_fitted(
    output: Location,
    tables: Mapping[str, DataFrame],
    save_metadata: Callable[[str], None],
    overwrite: bool,
) -> None:
    """`save_metadata` writes Spark ML's `metadata` below the folder that it is given."""

    def write_unmarked(folder: Location) -> None:
        write_tables(folder, tables, "parquet")
        save_metadata(folder.uri)

    if not output.can_publish():
        save_without_renaming(output, FITTED, overwrite, write_unmarked)
        return
    if overwrite and _is_unmarked_model(output):
        FITTED.store(
            output, {"format_version": 1, "package_version": None}, FITTED.files_in(output)
        )
    with publishing(output, FITTED, overwrite) as draft:
        write_tables(draft.staged, tables, "parquet")
        save_metadata(draft.scratch.uri)  # Spark ML wants a new folder, and may reuse a file name.
        (metadata,) = (draft.scratch / "metadata").data_files()
        metadata.copy(draft.staged / "metadata" / f"stage-{uuid.uuid4().hex}.txt")
        write_marker(draft.staged, FITTED, FORMAT_VERSION, {})


def open_fitted(
    spark: SparkSession, folder: Location
) -> tuple[dict[str, Any], dict[str, DataFrame]] | None:
    """The metadata and the tables, or None for a model that was saved without a marker."""
    if _is_unmarked_model(folder):
        return None
    marker = read_marker(folder, FITTED, FORMAT_VERSION, "FairJudgeModel.save")
    (name,) = listed_files(marker, "metadata") or []
    metadata = json.loads((folder / "metadata" / name).read_text())

    def table(name: str) -> DataFrame:
        files = listed_files(marker, name) or ()
        return spark.read.parquet(*((folder / name / file).pattern for file in files))

    return metadata, {name: table(name) for name in metadata.get("tables", TABLES)}


def _is_unmarked_model(folder: Location) -> bool:
    """Whether Spark ML wrote the `metadata` here itself, as it did in the first release."""
    return not FITTED.is_at(folder) and any(
        name.startswith("part-00000") for name in (folder / "metadata").entries()
    )
