"""The results of a long loop so far, kept where a later job can pick them up."""

from __future__ import annotations

import json
import uuid
from collections.abc import Mapping
from functools import partial
from typing import Any

from pyspark.sql import DataFrame, SparkSession

from fairjudge_spark.runtime.concurrency import side_by_side
from fairjudge_spark.runtime.lineage import through_parquet
from fairjudge_spark.runtime.storage import Location

_NOTE = "saved.json"


class SavePoints:
    """A save point is a folder of tables. It counts once its note, written last, is whole."""

    def __init__(self, spark: SparkSession, folder: Location) -> None:
        self._spark, self._folder = spark, folder

    def save(
        self, fingerprint: str, facts: Mapping[str, Any], tables: Mapping[str, DataFrame]
    ) -> dict[str, DataFrame]:
        """Store the tables, drop every earlier save point, and return the stored tables."""
        self._folder.make_private()
        earlier, point = self._folder.children(), self._folder / uuid.uuid4().hex
        writes = (partial(through_parquet, table, point / name) for name, table in tables.items())
        stored = dict(zip(tables, side_by_side(self._spark, *writes), strict=True))
        note = {"fingerprint": fingerprint, "facts": facts, "tables": list(tables)}
        (point / _NOTE).write_text(json.dumps(note))
        for old in earlier:
            (old / _NOTE).delete()
            old.delete()
        return stored

    def load(self, fingerprint: str) -> tuple[dict[str, Any], dict[str, DataFrame]] | None:
        for point in self._folder.children():
            try:
                note = json.loads((point / _NOTE).read_text() if (point / _NOTE).exists() else "")
            except ValueError:
                continue
            if note["fingerprint"] == fingerprint:
                read = self._spark.read.parquet
                return note["facts"], {
                    name: read((point / name).pattern) for name in note["tables"]
                }
        return None
