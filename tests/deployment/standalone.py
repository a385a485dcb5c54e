"""Spark's own standalone master and two workers on loopback, with a Python that has no packages."""

import os
import socket
import subprocess
import sys
import time
import venv
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pyspark

ROOT = Path(__file__).resolve().parents[2]
SPARK_BIN = Path(pyspark.__file__).parent / "bin"
QUICK_JVM = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def clean_environment(**extra):
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHONPATH", "PYSPARK_"))}
    return kept | {"SPARK_HOME": str(SPARK_BIN.parent), "SPARK_SCALA_VERSION": "2.13"} | extra


def wait_for(text, log, process, seconds=400):
    deadline = time.monotonic() + seconds
    while text not in log.read_text():
        assert process.poll() is None, log.read_text()[-3000:]
        assert time.monotonic() < deadline, f"{text!r} never came: {log.read_text()[-3000:]}"
        time.sleep(0.2)


@contextmanager
def running(command, log, env, cwd=None):
    with log.open("w") as output:
        process = subprocess.Popen(
            [*map(str, command)], stdout=output, stderr=output, env=env, cwd=cwd or log.parent
        )
    try:
        yield process
    finally:
        process.terminate()
        process.wait()


def bare_python(folder):
    venv.create(folder / "bare", with_pip=False, symlinks=True)
    return folder / "bare" / "bin" / "python"


def submit_command(master, python, *spark_flags):
    settings = {
        "spark.pyspark.python": python,
        "spark.pyspark.driver.python": sys.executable,
        "spark.ui.enabled": "false",
        "spark.sql.shuffle.partitions": 2,
        "spark.executor.cores": 1,
        "spark.executor.memory": "1g",
        "spark.executor.defaultJavaOptions": QUICK_JVM,
        "spark.driver.defaultJavaOptions": QUICK_JVM,
    }
    flags = [word for key, value in settings.items() for word in ("--conf", f"{key}={value}")]
    return [SPARK_BIN / "spark-submit", "--master", master, *flags, *spark_flags]


@contextmanager
def cluster(folder):
    """Gives the master's URL and the workers' processes."""
    port = free_port()
    url = f"spark://127.0.0.1:{port}"
    env = clean_environment(SPARK_DAEMON_JAVA_OPTS=QUICK_JVM + " -Dspark.master.rest.enabled=false")

    def daemon(name, role, *flags):
        command = [SPARK_BIN / "spark-class", f"org.apache.spark.deploy.{role}"]
        command += ["--host", "127.0.0.1", "--webui-port", free_port(), *flags]
        return running(command, folder / f"{name}.log", env)

    with ExitStack() as stack:
        stack.enter_context(daemon("master", "master.Master", "--port", port))
        workers = {
            name: stack.enter_context(
                daemon(name, "worker.Worker", "-c", 1, "-m", "2g", "-d", folder / name, url)
            )
            for name in ("worker1", "worker2")
        }
        for name, worker in workers.items():
            wait_for("Successfully registered", folder / f"{name}.log", worker)
        yield url, list(workers.values())


def children_of(process):
    found = subprocess.run(["pgrep", "-P", str(process.pid)], capture_output=True, text=True)
    return [int(pid) for pid in found.stdout.split()]


def fetched(service):
    """The folder of a service's packages and jars."""
    command = [ROOT / "scripts" / "fetch-services", service]
    return Path(subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout[:-1])
