"""ANSI mode's check of each integer sum for overflow, which is costly in a short job."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from pyspark.sql import SparkSession

from fairjudge_spark.runtime.compat import is_local

MAY_GO_UNCHECKED = "spark.fairjudge.mayGoUnchecked"  # Set on a session that nobody else uses.
_ANSI = "spark.sql.ansi.enabled"


@contextmanager
def unchecked(spark: SparkSession) -> Iterator[None]:
    """For work on rows that have been validated, and that gives the same result in either mode."""
    given = dict(spark.sparkContext.getConf().getAll()) if is_local(spark) else {}
    if MAY_GO_UNCHECKED not in given or _ANSI in given:
        yield
        return
    spark.conf.set(_ANSI, "false")
    yield  # A failure ends the session, and Spark may be gone by then.
    spark.conf.unset(_ANSI)
