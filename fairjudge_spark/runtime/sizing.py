"""Settings for the work on validated rows, in a command's own session. A site's choices stay."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from pyspark.sql import SparkSession

from fairjudge_spark.runtime.compat import is_connect, is_local
from fairjudge_spark.runtime.kernels import tasks_for
from fairjudge_spark.runtime.spreading import task_slots

IS_OUR_SESSION = "spark.fairjudge.isOurSession"  # Set on a session that nobody else uses.
_ANSI, _PARTITIONS = "spark.sql.ansi.enabled", "spark.sql.shuffle.partitions"


@contextmanager
def sized_for(spark: SparkSession, rows: int) -> Iterator[None]:
    given = {} if is_connect(spark) else dict(spark.sparkContext.getConf().getAll())
    # The result is the same in either mode, but ANSI checks each integer sum for overflow.
    settings = {_ANSI: "false"}
    if not is_local(spark):  # There they were set at the start, by the size of the files.
        settings[_PARTITIONS] = str(max(2 * task_slots(spark), tasks_for(rows)))
    ours = settings.keys() - given.keys() if IS_OUR_SESSION in given else ()
    for key in ours:
        spark.conf.set(key, settings[key])
    yield  # A failure ends the session, and Spark may be gone by then.
    if _ANSI in ours:
        spark.conf.unset(_ANSI)
