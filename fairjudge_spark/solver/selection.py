"""Choosing an engine: `fanout` where it fits and can run, else `join`."""

from __future__ import annotations

import logging
import threading
from collections.abc import Mapping
from typing import Any, NamedTuple

from pyspark.sql import SparkSession

from fairjudge_spark.errors import InputError, Option
from fairjudge_spark.runtime.compat import is_connect, is_local
from fairjudge_spark.runtime.memory import (
    MIB,
    limits_on_collecting,
    machine_bytes,
    parse_bytes,
)
from fairjudge_spark.runtime.workers import how_to_mend, why_no_import
from fairjudge_spark.solver.network import Size

log = logging.getLogger(__name__)

ENGINES = ("auto", "fanout", "join")
FANOUT_MAX_RATINGS = 100_000_000
_MAPPED_BUT_UNUSED = 300 * MIB  # Importing the kernel maps 506 MiB, and touches under half.
# Connect does not tell how much memory its workers have. Databricks serverless gives them 1 GB.
_CONNECT_TASK = 10**9, "a task over Spark Connect"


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
    if size.ratings > FANOUT_MAX_RATINGS:
        return _Obstacle(f"the network has more than {FANOUT_MAX_RATINGS:,} ratings")
    for needed, allowed, limit in _memory_limits(spark, size, driver_bytes(size, approximate)):
        if needed > allowed:
            cause = f"the network needs {_mib(needed)}, and {limit} allows {_mib(allowed)}"
            is_fixed = limit == _CONNECT_TASK[1]
            return _Obstacle(cause, None if is_fixed else "Allow it that much memory.")
    return None


def _memory_limits(spark: SparkSession, size: Size, driver: int) -> list[tuple[int, int, str]]:
    this_machine = machine_bytes() // 2, "half of this machine's memory"
    if is_connect(spark):
        return [(driver, *this_machine), (task_bytes(size), *_CONNECT_TASK)]
    context, limits = spark.sparkContext, limits_on_collecting(spark, 25 * size.ratings)
    if is_local(spark):
        everything = driver + context.defaultParallelism * task_bytes(size)
        return [*limits, (everything, *this_machine)]
    settings = dict(context.getConf().getAll())
    return [
        *limits,
        (
            driver,
            *(_room_for_python(settings, "driver") if is_contained(settings) else this_machine),
        ),
        limit_on_executors(settings, _cores_of_an_executor(spark, settings), task_bytes(size)),
    ]


def is_contained(settings: Mapping[str, str]) -> bool:
    """Whether Spark made the driver's container. On Kubernetes, that pod submits in client mode."""
    is_in_a_pod = settings.get("spark.kubernetes.submitInDriver") == "true"
    return is_in_a_pod or settings.get("spark.submit.deployMode") == "cluster"


def limit_on_executors(settings: Mapping[str, str], cores: int, task: int) -> tuple[int, int, str]:
    """The bytes that an executor's tasks need, those that it allows, and the setting for that."""
    reserved = "spark.executor.pyspark.memory"
    if allowed := parse_bytes(settings.get(reserved, "0")):
        # Spark gives each core a share of it, as a limit on address space.
        return cores * (task + _MAPPED_BUT_UNUSED), allowed, reserved
    tasks = max(1, int(cores / float(settings.get("spark.task.cpus", "1"))))
    return tasks * task, *_room_for_python(settings, "executor")


def _room_for_python(settings: Mapping[str, str], role: str) -> tuple[int, str]:
    heap, master = parse_bytes(settings.get(f"spark.{role}.memory", "1g")), settings["spark.master"]
    if not master.startswith(("yarn", "k8s")):  # Only these kill a container that overruns.
        return heap, f"spark.{role}.memory"
    key, factor = f"spark.{role}.memoryOverhead", "0.1"
    if master.startswith("k8s"):  # Only a driver that Spark itself puts in a pod passes 0.4 on.
        factor = "0.4" if is_contained(settings) else factor
        factor = settings.get("spark.kubernetes.memoryOverheadFactor", factor)
    least = parse_bytes(settings.get(f"spark.{role}.minMemoryOverhead", "384m"))
    usual = max(least, int(heap * float(settings.get(f"{key}Factor", factor))))
    return parse_bytes(settings[key]) if key in settings else usual, key


def _cores_of_an_executor(spark: SparkSession, settings: Mapping[str, str]) -> int:
    """Unless it is told otherwise, a standalone executor takes all of its worker's."""
    if given := settings.get("spark.executor.cores"):
        return int(given)
    if settings["spark.master"].startswith(("yarn", "k8s")):
        return 1
    context: Any = spark.sparkContext._jsc
    executors = context.sc().statusStore().executorList(True)
    return max(1, *(executors.apply(n).totalCores() for n in range(executors.size())))


def _import_obstacle(spark: SparkSession) -> _Obstacle | None:
    cause = why_no_import(spark, f"{__package__}.fanout_engine", f"{__package__}.sweep")
    return _Obstacle(cause, how_to_mend(spark)) if cause else None


def _mib(size: int) -> str:
    return f"{size / MIB:,.0f} MiB"
