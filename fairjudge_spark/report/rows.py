"""Rows on the driver, for the page and for `explain`."""

from __future__ import annotations

from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.runtime.compat import to_arrow

Row = dict[str, Any]


def rows_of(frame: DataFrame) -> list[Row]:
    """The caller has limited their number."""
    rows: list[Row] = to_arrow(frame).to_pylist()
    return rows


def text_id(side: str) -> Column:
    return F.col(side).cast("string").alias(side)
