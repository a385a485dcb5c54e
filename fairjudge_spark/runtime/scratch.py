"""Folders for work in progress. Only their owner can read them, and a dead job's are removed.

Each holds a file that names its process, and that is rewritten every minute. The next job removes
a folder whose process has ended or, if that was on another machine, whose file is an hour old.
"""

from __future__ import annotations

import os
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from py4j.protocol import Py4JError
from pyspark.sql import SparkSession

from fairjudge_spark.errors import FairJudgeError
from fairjudge_spark.runtime.processes import is_running, this_process
from fairjudge_spark.runtime.storage import Location

_HEARTBEAT_SECONDS = 60.0
ABANDONED_AFTER_SECONDS = 3_600
_OWNER = "_owner-"
_PREFIX = ".fairjudge-"
_FILE_ERRORS = (OSError, Py4JError, FairJudgeError)


@contextmanager
def scratch_in(parent: Location) -> Iterator[Location]:
    """A new folder, which is removed when the block ends."""
    folder, stop = parent / f"{_PREFIX}{uuid.uuid4().hex}", threading.Event()
    owner = folder / f"{_OWNER}{this_process()}"

    def keep_beating() -> None:
        while not stop.wait(_HEARTBEAT_SECONDS):
            with suppress(*_FILE_ERRORS):
                owner.write_text("")

    heart = threading.Thread(target=keep_beating, daemon=True)
    # A job that may not write here learns that when it first needs to. `explain` seldom does.
    with suppress(*_FILE_ERRORS):
        folder.make_private()
        if folder.has_hadoop:
            _take_over(owner, _PREFIX)
            heart.start()
    try:
        yield folder
    finally:
        stop.set()
        if heart.is_alive():
            heart.join()
        folder.delete()


def close_local_folders(spark: SparkSession) -> None:
    """Spark's shuffle and spill files follow the umask, and outlive a killed job.

    This is for the driver's machine. On the others, the cluster's manager closes and cleans them.
    """
    jvm: Any = spark._jvm
    folders = [each.getPath() for each in block_manager(spark).diskBlockManager().localDirs()]
    folders.append(os.path.dirname(jvm.org.apache.spark.SparkFiles.getRootDirectory()))
    for path in folders:
        folder = Location(spark, f"file:{os.path.abspath(path)}")
        owner = folder / f"{_OWNER}{this_process()}"
        if not owner.exists():
            folder.make_private()
            _take_over(owner, folder.name.partition("-")[0], has_heartbeat=False)


def block_manager(spark: SparkSession) -> Any:
    """Py4J lists a class's methods to call one. Spark 4.3's SparkEnv has some that cannot load."""
    jvm: Any = spark._jvm
    environment, storage = spark._jsc.sc().env(), jvm.org.apache.spark.storage
    invoke = jvm.java.lang.invoke
    method = invoke.MethodHandles.publicLookup().findVirtual(
        jvm.org.apache.spark.SparkEnv._java_lang_class,
        "blockManager",
        invoke.MethodType.methodType(storage.BlockManager._java_lang_class),
    )
    return method.invokeWithArguments(jvm.java.util.Collections.singletonList(environment))


def _take_over(owner: Location, prefix: str, has_heartbeat: bool = True) -> None:
    """Mark a folder as this process's, and remove the dead jobs' folders beside it."""
    owner.write_text("")
    oldest = owner.modified() - 1_000 * ABANDONED_AFTER_SECONDS  # By the file system's own clock.
    for folder in owner.parent.parent.starting_with(prefix):
        with suppress(*_FILE_ERRORS):  # It is another user's, or its job has just removed it.
            for mark in folder.starting_with(_OWNER):
                is_alive = is_running(mark.name.removeprefix(_OWNER))
                if is_alive is None:
                    is_alive = not has_heartbeat or mark.modified() > oldest
                if not is_alive:
                    folder.delete()
