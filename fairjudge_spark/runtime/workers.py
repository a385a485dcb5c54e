"""Whether the executors' Python can run a module of this package."""

from __future__ import annotations

import logging
import sys
from weakref import WeakKeyDictionary

from pyspark.sql import SparkSession

from fairjudge_spark.runtime.compat import is_connect, is_local
from fairjudge_spark.runtime.spreading import PACKAGE, on_a_worker, send_package, task_slots

log = logging.getLogger(__name__)

_IMPORTED: WeakKeyDictionary[SparkSession, set[str]] = WeakKeyDictionary()


def why_no_import(spark: SparkSession, *modules: str) -> str | None:
    """None if they can. Only that is remembered, because a notebook may mend the cause."""
    imported = _IMPORTED.setdefault(spark, set())
    if imported.issuperset(modules):
        return None
    cause = _probe(spark, modules)
    if cause and "'fairjudge_spark'" in cause and is_connect(spark) and PACKAGE.is_dir():
        send_package(spark)
        cause = _probe(spark, modules)
    if cause is None:
        imported.update(modules)
    return cause


def how_to_mend(spark: SparkSession) -> str:
    if is_local(spark):
        return f"Set PYSPARK_PYTHON to {sys.executable} before Spark starts."
    return "Give the executors this version of Python, with NumPy, SciPy, Numba and PyArrow."


def _probe(spark: SparkSession, modules: tuple[str, ...]) -> str | None:
    # Nested, so that it travels by value to executors that do not have this package.
    def try_import(*_: int) -> str | None:
        try:
            for module in modules:
                __import__(module)
        except Exception as error:
            return f"the executors cannot import the kernel ({error})"
        return None

    slots = task_slots(spark)
    try:
        if is_connect(spark):
            answers = [on_a_worker(spark, try_import)]
        else:
            answers = spark.sparkContext.parallelize(range(slots), slots).map(try_import).collect()
    except Exception:
        log.debug("The probe of the executors' Python failed", exc_info=True)
        return "the executors cannot start a Python that matches the driver's"
    return next(filter(None, answers), None)
