"""Starting Spark for a command."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import pyspark
from pyspark.sql import SparkSession

from fairjudge_spark.cli import tuning
from fairjudge_spark.errors import FairJudgeError, InputError
from fairjudge_spark.runtime import connectors, delta, graphframes
from fairjudge_spark.runtime.compat import check_arrow, is_local
from fairjudge_spark.runtime.scratch import close_local_folders
from fairjudge_spark.runtime.sizing import IS_OUR_SESSION
from fairjudge_spark.runtime.spreading import PACKAGE, zip_package

# Each of these yields to the same key from spark-submit, --conf or --config.
_SQL_SETTINGS = {
    "spark.sql.session.timeZone": "UTC",
    "spark.sql.parquet.outputTimestampType": "TIMESTAMP_MICROS",
    "spark.sql.sources.partitionColumnTypeInference.enabled": "false",  # product=007 stays 007.
    "spark.sql.maxPlanStringLength": "4096",  # Describing a wide plan can outlast running it.
    "spark.sql.ui.explainMode": "simple",
    "spark.sql.codegen.maxFields": "300",  # The join engine has several columns for each setting.
}


@contextmanager
def spark_session(
    master: str | None,
    settings: Mapping[str, str],
    log_file: Path | None,
    input_bytes: int | None = None,
    with_delta: bool = False,
    with_catalog: bool = False,
    with_graphframes: bool = False,
) -> Iterator[SparkSession]:
    """Spark's own output goes to `log_file`, or with None to the terminal."""
    if (active := SparkSession.getActiveSession()) is not None:
        yield active  # A notebook or a test has called `main`; the session is theirs.
        return
    chosen = {"spark.ui.showConsoleProgress": "false", IS_OUR_SESSION: "true"}
    if not is_submitted():
        check_java()
        chosen |= _launch_settings(master, settings, input_bytes)
        theirs = tuning.site_settings() | dict(settings)
        loaded = " ".join(theirs.get(key, "") for key in ("spark.jars", "spark.jars.packages"))
        chosen |= delta.SETTINGS if with_delta else {}
        if with_delta and not re.search("delta-(spark|core)", loaded):
            chosen["spark.jars.packages"] = delta.package(pyspark.__version__)
        if (
            with_graphframes
            and "graphframes" not in loaded
            and (jars := graphframes.fetched_jars())
        ):
            chosen["spark.jars"] = ",".join(jars)
    if with_catalog:
        chosen["spark.sql.catalogImplementation"] = "hive"
    chosen = tuning.combined(chosen, settings) | ({"spark.master": master} if master else {})
    spark = _start(chosen, log_file)
    try:
        check_arrow(spark)
        close_local_folders(spark)
        if server := getattr(spark.sparkContext, "_accumulatorServer", None):
            server.handle_error = lambda *_: None  # It prints a stack trace if the JVM dies.
        given = dict(spark.sparkContext.getConf().getAll())
        defaults = _SQL_SETTINGS | _local_sql_settings(spark, input_bytes)
        for key, value in (defaults | connectors.committer_settings(spark)).items():
            if key not in given:
                spark.conf.set(key, value)
        with _package_on_executors(spark):
            yield spark
    finally:
        with suppress(Exception):  # The JVM may be gone, and then that is the error to report.
            spark.stop()


def check_java() -> None:
    needed = 8 if pyspark.__version__ < "4" else 17
    home = os.environ.get("JAVA_HOME")
    java = shutil.which("java", path=os.path.join(home, "bin") if home else None)
    fix = f"Install a JDK, version {needed} or later (such as openjdk-17-jdk-headless)"
    if java is None:
        where = f" under JAVA_HOME ({home})" if home else ""
        raise FairJudgeError(f"Java was not found{where}. {fix}.")
    version = _java_version(Path(java))
    if version is None or version < needed:
        problem = f"Java {version} is too old" if version else f"{java} does not run"
        raise FairJudgeError(f"{problem}. {fix}, and point JAVA_HOME at it.")


def _java_version(java: Path) -> int | None:
    answer = subprocess.run([java, "-version"], capture_output=True, text=True, check=False)
    found = re.search(r'version "(?:1\.)?(\d+)', answer.stderr + answer.stdout)
    return int(found[1]) if found else None


def is_submitted() -> bool:
    return "PYSPARK_GATEWAY_PORT" in os.environ


def _launch_settings(
    master: str | None, given: Mapping[str, str], input_bytes: int | None
) -> dict[str, str]:
    master = master or given.get("spark.master", "local[*]")
    settings = {"spark.master": master, "spark.app.name": "fairjudge"}
    if master.partition("[")[0] != "local":
        return settings | tuning.cluster_settings(given)
    os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    return settings | tuning.launch_settings(input_bytes)


def _local_sql_settings(spark: SparkSession, input_bytes: int | None) -> dict[str, str]:
    if not is_local(spark):
        return {}
    return tuning.sql_settings(spark.sparkContext.defaultParallelism, input_bytes)


def _start(settings: Mapping[str, str], log_file: Path | None) -> SparkSession:
    # Spark 4 otherwise walks the Python stack and calls the JVM for every column expression.
    builder = SparkSession.builder.config("spark.python.sql.dataFrameDebugging.enabled", "false")
    try:
        with _children_writing_to(log_file):
            return builder.config(map=dict(settings)).getOrCreate()
    except Exception as error:
        if "Could not parse Master URL" in str(error) or _says(log_file, "Master must either"):
            raise InputError(
                f"{settings['spark.master']!r} is not a master. Give --master local[*], "
                "spark://HOST:7077, yarn or k8s://URL."
            ) from None
        if _says(log_file, "unresolved dependency"):
            raise FairJudgeError(
                f"Spark could not download {settings.get('spark.jars.packages')}. With --conf, "
                "give a mirror in spark.jars.repositories, or the files in spark.jars."
            ) from None
        raise


def _says(log_file: Path | None, text: str) -> bool:
    return log_file is not None and text in log_file.read_text(errors="replace")


@contextmanager
def _children_writing_to(log_file: Path | None) -> Iterator[None]:
    """The JVM keeps the descriptors that it starts with, and passes them to its Python workers."""
    if log_file is None:
        yield
        return
    sys.stdout.flush()
    saved = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
    try:
        with log_file.open("ab") as log:
            for descriptor in saved:
                os.dup2(log.fileno(), descriptor)
        yield
    finally:
        for descriptor, original in saved.items():
            os.dup2(original, descriptor)
            os.close(original)


@contextmanager
def _package_on_executors(spark: SparkSession) -> Iterator[None]:
    context = spark.sparkContext
    with tempfile.TemporaryDirectory() as folder:
        if is_local(spark):
            # PYSPARK_PYTHON may be left from other work. This Python is known to have our packages.
            context.pythonExec = sys.executable
            paths = (context.environment.get("PYTHONPATH"), str(PACKAGE.parent))
            context.environment["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
        elif PACKAGE.is_dir():  # Otherwise it came as a zip, through --py-files.
            context.addPyFile(zip_package(folder))
        yield
