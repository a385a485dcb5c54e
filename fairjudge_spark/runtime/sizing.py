"""Settings for the work on validated rows, in a command's own session. A site's choices stay."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from pyspark.sql import SparkSession

from fairjudge_spark.runtime.compat import is_connect, is_local
from fairjudge_spark.runtime.kernels import tasks_for
from fairjudge_spark.runtime.spreading import task_slots

IS_OUR_SESSION = "spark.fairjudge.isOurSession"  # Set on a session that nobody else uses.
_PARTITIONS = "spark.sql.shuffle.partitions"
# Neither changes a result. The first checks each integer sum for overflow, and the second spends
# long on the signals' formulas to infer filters that drop nothing.
_NEEDLESS = ("spark.sql.ansi.enabled", "spark.sql.constraintPropagation.enabled")


@contextmanager
def sized_for(spark: SparkSession, rows: int) -> Iterator[None]:
    given = {} if is_connect(spark) else dict(spark.sparkContext.getConf().getAll())
    settings = dict.fromkeys(_NEEDLESS, "false")
    if not is_local(spark):  # There they were set at the start, by the size of the files.
        settings[_PARTITIONS] = str(max(2 * task_slots(spark), tasks_for(rows)))
    ours = settings.keys() - given.keys() if IS_OUR_SESSION in given else set()
    for key in ours:
        spark.conf.set(key, settings[key])
    yield  # A failure ends the session, and Spark may be gone by then.
    for key in ours - {_PARTITIONS}:  # The tables are yet to be written.
        spark.conf.unset(key)
