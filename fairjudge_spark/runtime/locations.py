"""The kind of `Location` that a session can use."""

from __future__ import annotations

from typing import Any

from pyspark.sql import SparkSession

from fairjudge_spark.runtime.compat import is_connect
from fairjudge_spark.runtime.connect_storage import ConnectLocation
from fairjudge_spark.runtime.storage import Location


def location_of(spark: SparkSession, path: Any) -> Location:
    return (ConnectLocation if is_connect(spark) else Location)(spark, path)
