"""Choosing an engine: `fanout` where it fits and can run, else `join`."""

from __future__ import annotations

import logging
import threading
from functools import partial
from typing import NamedTuple

from pyspark.sql import SparkSession

from fairjudge_spark.errors import InputError, Option
from fairjudge_spark.runtime.compat import is_connect, is_local
from fairjudge_spark.runtime.memory import (
    GIB,
    MIB,
    bytes_setting,
    limits_on_collecting,
    machine_bytes,
)
from fairjudge_spark.runtime.workers import how_to_mend, why_no_import
from fairjudge_spark.solver.network import Size

log = logging.getLogger(__name__)

ENGINES = ("auto", "fanout", "join")
FANOUT_MAX_RATINGS = 100_000_000
CONNECT_MAX_RATINGS = 20_000_000  # Connect does not tell how much memory its workers have.


class Choice(NamedTuple):
    engine: str
    reason: str


class _Obstacle(NamedTuple):
    cause: str
    fix: str | None = None


def choose_engine(
    spark: SparkSession, size: Size, requested: str, approximate: bool = False
) -> Choice:
    if requested == "join":
        choice = Choice("join", "it was asked for")
    elif obstacle := _size_obstacle(spark, size, approximate) or _import_obstacle(spark):
        cause, fix = obstacle
        if requested == "fanout":
            raise InputError(
                f"The fanout engine cannot run: {cause}. {fix or ''}".rstrip(),
                " Use ",
                Option("engine", "join"),
                " to do without it.",
            )
        if fix:
            log.warning(
                "The fanout engine cannot run: %s. So join is used, which can take hours where "
                "fanout takes a minute. %s To accept the cost, give %s.",
                *(cause, fix, Option("engine", "join")),
            )
        choice = Choice("join", cause)
    else:
        choice = Choice("fanout", f"the network fits, at {_mib(task_bytes(size))} a task")
    log.info("  engine: %s, because %s", *choice)
    return choice


def warm_up(spark: SparkSession, requested: str) -> None:
    """Load the kernel in the background, on the cores that planning the read leaves idle."""
    if requested != "join" and is_local(spark):
        threading.Thread(target=_import_obstacle, args=(spark,), daemon=True).start()


def task_bytes(size: Size) -> int:
    """Peak memory of one task's Python process."""
    return 230 * MIB + 40 * size.ratings + 110 * (size.users + size.products)


def driver_bytes(size: Size, approximate: bool = False) -> int:
    """Peak memory of the driver's Python process, which does an approximate solve itself."""
    solving = 600 * size.products if approximate else 0
    return 250 * MIB + 100 * size.ratings + 80 * (size.users + size.products) + solving


def _size_obstacle(spark: SparkSession, size: Size, approximate: bool) -> _Obstacle | None:
    most = CONNECT_MAX_RATINGS if is_connect(spark) else FANOUT_MAX_RATINGS
    if size.ratings > most:
        return _Obstacle(f"the network has more than {most:,} ratings")
    for needed, allowed, limit in _memory_limits(spark, size, driver_bytes(size, approximate)):
        if needed > allowed:
            cause = f"the network needs {_mib(needed)}, and {limit} allows {_mib(allowed)}"
            return _Obstacle(cause, "Allow it that much memory.")
    return None


def _memory_limits(spark: SparkSession, size: Size, driver: int) -> list[tuple[int, int, str]]:
    this_machine = machine_bytes() // 2, "half of this machine's memory"
    if is_connect(spark):
        return [(driver, *this_machine)]
    context = spark.sparkContext
    settings, setting = context.getConf(), partial(bytes_setting, spark)

    def python_room(role: str) -> tuple[int, str]:
        heap = setting(f"spark.{role}.memory", GIB)
        if reserved := setting(f"spark.{role}.pyspark.memory", 0):
            return reserved, f"spark.{role}.pyspark.memory"
        if str(context.master).startswith(("yarn", "k8s")):  # These kill a container that overruns.
            key = f"spark.{role}.memoryOverhead"
            return setting(key, max(384 * MIB, heap // 10)), key
        return heap, f"spark.{role}.memory"

    limits = limits_on_collecting(spark, 25 * size.ratings)
    if is_local(spark):
        everything = driver + context.defaultParallelism * task_bytes(size)
        return [*limits, (everything, *this_machine)]
    in_container = settings.get("spark.submit.deployMode") == "cluster"
    tasks = int(settings.get("spark.executor.cores", "1"))
    return [
        *limits,
        (driver, *(python_room("driver") if in_container else this_machine)),
        (tasks * task_bytes(size), *python_room("executor")),
    ]


def _import_obstacle(spark: SparkSession) -> _Obstacle | None:
    cause = why_no_import(spark, f"{__package__}.fanout_engine", f"{__package__}.sweep")
    return _Obstacle(cause, how_to_mend(spark)) if cause else None


def _mib(size: int) -> str:
    return f"{size / MIB:,.0f} MiB"
