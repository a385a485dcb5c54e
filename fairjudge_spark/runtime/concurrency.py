"""Independent Spark work at once: one job's planning and last task leave cores to another."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from typing import Any

from pyspark import inheritable_thread_target
from pyspark.sql import SparkSession

from fairjudge_spark.runtime.compat import is_connect

_SECONDS_BETWEEN_CANCELS = 0.2


def side_by_side(spark: SparkSession, *jobs: Callable[[], Any]) -> list[Any]:
    with in_background(spark, *jobs) as results:
        return results()


@contextmanager
def in_background(
    spark: SparkSession, *jobs: Callable[[], Any]
) -> Iterator[Callable[[], list[Any]]]:
    """Run `jobs` beside the block, in the caller's job group. It is given a way to await them.

    Whatever is still running when the block ends, as it does on an error, is cancelled.
    """
    tag = f"fairjudge-{uuid.uuid4().hex}"
    with ThreadPoolExecutor(len(jobs)) as pool:
        futures = [pool.submit(_tagged(spark, job, tag)) for job in jobs]
        try:
            yield lambda: _results(futures)
        finally:
            while not all(future.done() for future in futures):  # One may start a further action.
                _cancel(spark, tag)
                wait(futures, _SECONDS_BETWEEN_CANCELS)


def _results(futures: list[Future[Any]]) -> list[Any]:
    done = wait(futures, return_when=FIRST_EXCEPTION).done
    for future in futures:
        if future in done:
            future.result()  # A failure is raised without waiting for the others.
    return [future.result() for future in futures]


def _tagged(spark: SparkSession, job: Callable[[], Any], tag: str) -> Callable[[], Any]:
    if is_connect(spark):
        tags = {tag, *spark.getTags()}

        def over_connect() -> Any:
            # Spark ML finds a Connect session through the thread that it runs in.
            spark._set_default_and_active_session(spark)  # type: ignore[attr-defined]
            for each in tags:
                spark.addTag(each)
            return job()

        return over_connect

    def classic() -> Any:
        spark.sparkContext.addJobTag(tag)
        return job()

    inherit: Any = inheritable_thread_target
    inheriting: Callable[[], Any] = (inherit if spark.version < "4" else inherit(spark))(classic)
    return inheriting


def _cancel(spark: SparkSession, tag: str) -> None:
    with suppress(Exception):  # Spark may be gone, and then that is the error to report.
        if is_connect(spark):
            spark.interruptTag(tag)
        else:
            spark.sparkContext.cancelJobsWithTag(tag)
