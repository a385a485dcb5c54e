"""A site with HDFS and YARN on loopback, and a spark-defaults.conf that jobs cannot do without."""

import os
import shutil
import sys
from contextlib import contextmanager
from pathlib import Path

from tests.deployment.standalone import (
    QUICK_JVM,
    SPARK_BIN,
    bare_python,
    clean_environment,
    fetched,
    running,
    wait_for,
)

SPARK_JARS = SPARK_BIN.parent / "jars"


@contextmanager
def hadoop_site(folder):
    """Gives the environment of a submitting host, with `hdfs` and `spark-submit` on its PATH."""
    for name in ("conf", "bin"):
        (folder / name).mkdir()
    python = bare_python(folder)
    defaults = {
        "spark.yarn.queue": "trust",  # There is no default queue.
        "spark.yarn.jars": f"local:{SPARK_JARS}/*",
        "spark.yarn.appMasterEnv.PYSPARK_PYTHON": python,
        "spark.executor.instances": 1,
        "spark.ui.enabled": "false",
        "spark.yarn.appMasterEnv.SPARK_LOCAL_IP": "127.0.0.1",
        "spark.executorEnv.SPARK_LOCAL_IP": "127.0.0.1",
        "spark.driver.defaultJavaOptions": QUICK_JVM,
        "spark.executor.defaultJavaOptions": QUICK_JVM,
        "spark.yarn.am.defaultJavaOptions": QUICK_JVM,
    }
    lines = (f"{key} {value}\n" for key, value in defaults.items())
    (folder / "conf" / "spark-defaults.conf").write_text("".join(lines))
    shell = f"java {QUICK_JVM} -cp '{folder}/conf:{SPARK_JARS}/*' org.apache.hadoop.fs.FsShell"
    (folder / "bin" / "hdfs").write_text(f'#!/bin/sh\nshift\nexec {shell} "$@"\n')
    (folder / "bin" / "hdfs").chmod(0o755)

    java_home = os.environ.get("JAVA_HOME") or Path(shutil.which("java")).resolve().parents[1]
    env = clean_environment(JAVA_HOME=str(java_home))
    jars = f"{fetched('hadoop')}/jars/*:{SPARK_JARS}/*"
    command = ["java", *QUICK_JVM.split(), "--add-opens=java.base/java.lang=ALL-UNNAMED"]
    command += [
        f"-Djava.io.tmpdir={folder}",
        "-cp",
        jars,
        Path(__file__).with_name("MiniHadoop.java"),
    ]
    with running(command, folder / "hadoop.log", env) as process:
        wait_for("Hadoop is ready", folder / "hadoop.log", process)
        yield env | {
            "HADOOP_CONF_DIR": str(folder / "conf"),
            "SPARK_CONF_DIR": str(folder / "conf"),
            "PATH": os.pathsep.join(map(str, (folder / "bin", SPARK_BIN, env["PATH"]))),
            "PYSPARK_PYTHON": str(python),
            "PYSPARK_DRIVER_PYTHON": sys.executable,
        }
