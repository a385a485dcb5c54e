"""Everything that differs between Spark 3.5, Spark 4 and Spark Connect."""

from __future__ import annotations

import atexit
import importlib.util
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import pyspark
from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

from fairjudge_spark.errors import FairJudgeError

if TYPE_CHECKING:
    import pyarrow as pa

_ANY_PARTITIONS = 1_000_000
_SETTINGS_LOCK = threading.RLock()
_ALLOWED: WeakKeyDictionary[SparkSession, dict[str, bool]] = WeakKeyDictionary()


def is_connect(spark: SparkSession) -> bool:
    return type(spark).__module__.startswith("pyspark.sql.connect")


def is_local(spark: SparkSession) -> bool:
    """Whether tasks run inside the driver's JVM, and so see its disk."""
    return not is_connect(spark) and str(spark.sparkContext.master).partition("[")[0] == "local"


def setting(spark: SparkSession, key: str) -> str | None:
    """None if it is not set. Some hosts raise for one that they hide, in spite of a default."""
    try:
        return spark.conf.get(key, None)
    except PySparkException:
        return None


def check_distutils() -> None:
    if pyspark.__version__ < "4" and importlib.util.find_spec("distutils") is None:
        raise FairJudgeError(
            "Spark 3.5 needs distutils, which Python 3.12 dropped. Run pip install setuptools."
        )


def check_arrow(spark: SparkSession) -> None:
    """Spark 3.5 starts on platforms where it later fails to pass rows to Python."""
    if spark.version >= "4":
        return
    check_distutils()
    jvm: Any = None if is_connect(spark) else spark._jvm
    if jvm and int(jvm.System.getProperty("java.specification.version").split(".")[0]) >= 21:
        try:  # A vendor's build may have a newer Arrow.
            jvm.org.apache.arrow.memory.util.MemoryUtil.directBuffer(0, 0)
        except (Py4JJavaError, PySparkException):
            raise FairJudgeError(
                "The Arrow in Spark 3.5 does not work on Java 21 or later. Point JAVA_HOME at "
                "Java 17, or use Spark 4."
            ) from None


def to_arrow(frame: DataFrame) -> pa.Table:
    """Collect `frame`. The caller has checked that it fits the driver."""
    import pyarrow as pa

    if hasattr(frame, "toArrow"):
        return frame.toArrow()
    if is_connect(spark := frame.sparkSession):
        client: Any = spark.client
        return client.to_table(frame._plan.to_proto(client))[0]  # type: ignore[operator]
    batches = frame._collect_as_arrow()  # type: ignore[operator]
    if not batches:
        return to_arrow_schema(frame.schema).empty_table()
    return pa.Table.from_batches(batches)


def from_arrow(spark: SparkSession, table: pa.Table) -> DataFrame:
    # Spark 3.5 takes only pandas, where a null would turn whole numbers into floats.
    rows = table.to_pandas(integer_object_nulls=True) if spark.version < "4" else table
    schema = from_arrow_schema(table.schema)
    if is_connect(spark):  # It always uses Arrow, and a host may refuse the settings.
        return spark.createDataFrame(rows, schema)
    settings = {
        "spark.sql.execution.arrow.pyspark.enabled": "true",
        # Below this threshold the rows become part of the plan, which slows every optimiser rule.
        "spark.sql.execution.arrow.localRelationThreshold": "0",
    }
    with temporarily(spark, settings):
        return spark.createDataFrame(rows, schema)


def can_persist(spark: SparkSession) -> bool:
    """Serverless hosts of Spark Connect refuse to hold rows on their executors."""
    return _allows(spark, "persist", lambda: spark.range(0).persist().unpersist())


def can_checkpoint(spark: SparkSession) -> bool:
    return _allows(spark, "checkpoint", lambda: spark.range(0).localCheckpoint())


def persisted(frame: DataFrame) -> DataFrame:
    """Cached, if the host allows it."""
    return frame.persist() if can_persist(frame.sparkSession) else frame


def unpersist(frame: DataFrame) -> None:
    if can_persist(frame.sparkSession):
        frame.unpersist()


def local_checkpoint(frame: DataFrame) -> DataFrame:
    """Spark can give a checkpoint an order by a column that it lacks, and then self-joins fail."""

    def without_order(rows: DataFrame) -> DataFrame:
        return rows.coalesce(_ANY_PARTITIONS).localCheckpoint()  # It moves no row.

    if is_connect(frame.sparkSession):  # The client cannot look.
        return without_order(frame)
    stored = frame.localCheckpoint()
    if stored._jdf.queryExecution().analyzed().missingInput().isEmpty():
        return stored
    mended = without_order(stored)
    free_local_checkpoint(stored)
    return mended


def free_local_checkpoint(frame: DataFrame) -> None:
    # Connect frees the blocks itself when the client drops the DataFrame.
    if not is_connect(frame.sparkSession):
        # By its id, since the RDD itself would log a warning that it cannot be recomputed.
        held = frame._jdf.queryExecution().analyzed().rdd()
        held.context().unpersistRDD(held.id(), False)


@cache
def leave_models_to_the_server_at_exit() -> None:
    """Over Connect, a model's destructor calls the server, which hangs once Python is ending.

    The client's own exit hook has by then deleted them all.
    """
    from pyspark.ml import util

    atexit.register(setattr, util, "del_remote_cache", lambda _: None)


def _allows(spark: SparkSession, what: str, attempt: Callable[[], object]) -> bool:
    if not is_connect(spark):
        return True
    known = _ALLOWED.setdefault(spark, {})
    if what not in known:
        try:
            attempt()
            known[what] = True
        except PySparkException:
            known[what] = False
    return known[what]


@contextmanager
def temporarily(spark: SparkSession, settings: dict[str, str]) -> Iterator[None]:
    with _SETTINGS_LOCK:  # Otherwise a second thread would restore the first one's values.
        before = {key: setting(spark, key) for key in settings}
        try:
            for key, value in settings.items():
                spark.conf.set(key, value)
            yield
        finally:
            for key, old in before.items():
                if old is None:
                    spark.conf.unset(key)
                else:
                    spark.conf.set(key, old)
