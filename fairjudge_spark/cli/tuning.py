"""Spark's settings when the program starts it. An input's size is None where it is unknown."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Collection, Mapping
from pathlib import Path

import pyspark

from fairjudge_spark.runtime.memory import GIB, MIB, machine_bytes

_SMALL_INPUT = 8 * MIB
_BRIEF_INPUT = 48 * MIB
_INPUT_THAT_STAYS_CACHED = GIB  # Its shuffles need never reach the disk.
_LEAST_HEAP = 2 * GIB
_PARTITIONS = "spark.sql.shuffle.partitions"
_LISTS = {"spark.jars", "spark.jars.packages", "spark.sql.extensions"}
_JAVA_VARIABLES = ("JAVA_TOOL_OPTIONS", "JDK_JAVA_OPTIONS", "_JAVA_OPTIONS", "SPARK_SUBMIT_OPTS")

_IN_ANY_JVM = (
    # Each time the space for classes grows, everything is collected.
    "-XX:+IgnoreUnrecognizedVMOptions -XX:+UseParallelGC -XX:MetaspaceSize=256m "
    # Spark generates long methods, and many. By default the JVM would leave those interpreted.
    "-XX:-DontCompileHugeMethods -XX:ReservedCodeCacheSize=400m"
)
# A short job ends before the optimising compiler has repaid the cores that it takes. The quick one
# must then inline Spark's chains of small accessors.
_NO_OPTIMISER = "-XX:TieredStopAtLevel=1 -XX:C1InlineStackLimit=20"
# In a longer job it would take a third of the cores, so it gets only the hottest code.
_SPARING_OPTIMISER = (
    "-XX:Tier4InvocationThreshold=100000 -XX:Tier4MinInvocationThreshold=20000 "
    "-XX:Tier4CompileThreshold=200000 -XX:Tier4BackEdgeThreshold=200000 "
    "-XX:MaxInlineLevel=9 -XX:InlineSmallCode=1000 -XX:CompileCommand=quiet"
) + "".join(
    # It gives up on these at once. They are hot only while a stage is being prepared.
    f" -XX:CompileCommand=option,{classes}*::*,intx,MaxNodeLimit,100"
    for classes in ("org.codehaus.", "org.antlr.", "org.apache.xbean.", "java.io.Object")
)

# These guard bytes on a network, and stages that are run again after an executor is lost.
_NO_CHECKSUMS = (
    "spark.broadcast.checksum",
    "spark.shuffle.checksum.enabled",
    "spark.sql.shuffle.orderIndependentChecksum.enabled",
    "spark.sql.shuffle.orderIndependentChecksum.enableFullRetryOnMismatch",
)
_NO_COMPRESSION = ("spark.broadcast.compress", "spark.shuffle.compress")


def launch_settings(input_bytes: int | None) -> dict[str, str]:
    heap = min(max(GIB, machine_bytes() // 4), 16 * GIB)
    if input_bytes is not None:  # The JVM fills whatever heap it is given.
        heap = min(heap, max(_LEAST_HEAP, 8 * input_bytes))
    switched_off = list(_NO_CHECKSUMS)
    if _is_under(_INPUT_THAT_STAYS_CACHED, input_bytes):
        switched_off += _NO_COMPRESSION
    return dict.fromkeys(switched_off, "false") | {
        "spark.ui.enabled": "false",
        "spark.buffer.pageSize": "2m",  # Every sort and join clears a page, of up to 64 MiB.
        "spark.shuffle.file.buffer": "128k",
        "spark.sql.codegen.cache.maxEntries": "500",
        "spark.driver.memory": f"{heap // MIB}m",
        "spark.driver.maxResultSize": f"{heap // 2 // MIB}m",
        "spark.driver.defaultJavaOptions": _java_options(input_bytes),
    }


def cluster_settings(given: Collection[str]) -> dict[str, str]:
    """The JVMs' options on any other master, unless the site or the user has a say in them."""
    if _defaults_file().exists() or any("JavaOptions" in key for key in given):
        return {}
    return {  # There the driver only plans.
        "spark.driver.defaultJavaOptions": f"{_IN_ANY_JVM} {_NO_OPTIMISER}",
        "spark.executor.defaultJavaOptions": f"{_IN_ANY_JVM} {_SPARING_OPTIMISER}",
    }


def combined(ours: Mapping[str, str], given: Mapping[str, str]) -> dict[str, str]:
    """The user's settings beat ours. But lists are added to, and a JVM takes only one collector."""
    theirs, settings = site_settings() | dict(given), {**ours, **given}
    for key in ours.keys() & theirs.keys() & _LISTS:
        items = (item.strip() for item in f"{theirs[key]},{ours[key]}".split(","))
        settings[key] = ",".join(dict.fromkeys(filter(None, items)))
    options = [value for key, value in theirs.items() if key.endswith("extraJavaOptions")]
    options += [os.environ.get(name, "") for name in _JAVA_VARIABLES]
    if re.search(r"-XX:\+Use\w+GC\b", " ".join(options)):
        for key in (key for key in ours.keys() - given.keys() if key.endswith("JavaOptions")):
            settings[key] = ours[key].replace(" -XX:+UseParallelGC", "")
    return settings


def site_settings() -> dict[str, str]:
    text = file.read_text(errors="replace") if (file := _defaults_file()).is_file() else ""
    return dict(re.findall(r"(?m)^[ \t]*(spark\.[\w.]+)[ \t=:]+(.*\S)", text))


def _defaults_file() -> Path:
    home = os.environ.get("SPARK_HOME") or Path(pyspark.__file__).parent
    return Path(os.environ.get("SPARK_CONF_DIR") or Path(home, "conf"), "spark-defaults.conf")


def sql_settings(cores: int, input_bytes: int | None) -> dict[str, str]:
    # By default, each of a folder's files is listed by a task of its own.
    listing = {"spark.sql.sources.parallelPartitionDiscovery.parallelism": str(8 * cores)}
    if input_bytes is None:
        return listing | {_PARTITIONS: str(max(2 * cores, 200))}
    settings = listing | {
        _PARTITIONS: str(max(2 * cores, input_bytes // (16 * MIB))),
        # Local files are cheap to open. Counted as 4 MiB each, two of 5 MiB go to a single task.
        "spark.sql.files.openCostInBytes": str(MIB // 8),
        "spark.sql.windowExec.buffer.in.memory.threshold": "65536",
    }
    if input_bytes < _SMALL_INPUT:
        settings |= {
            _PARTITIONS: "1",
            "spark.sql.adaptive.enabled": "false",
            "spark.sql.codegen.wholeStage": "false",
        }
    return settings


def _java_options(input_bytes: int | None) -> str:
    # Each time the heap grows, everything is collected. Unlike -Xms, a share of the machine yields
    # to a smaller spark.driver.memory.
    first_heap = min(100 * _LEAST_HEAP / machine_bytes(), 100)
    huge_pages = " -XX:+UseTransparentHugePages" if sys.platform == "linux" else ""
    optimiser = _NO_OPTIMISER if _is_under(_BRIEF_INPUT, input_bytes) else _SPARING_OPTIMISER
    return f"{_IN_ANY_JVM} -XX:InitialRAMPercentage={first_heap:.2f}{huge_pages} {optimiser}"


def _is_under(limit: int, input_bytes: int | None) -> bool:
    return input_bytes is not None and input_bytes < limit
