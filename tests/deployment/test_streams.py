"""`screen --follow` as a program of its own, on a real Kafka broker and on a Delta table."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import pandas as pd
import pytest

from tests.deployment.standalone import QUICK_JVM, fetched, free_port, running
from tests.helpers import ONE_SETTING
from tests.shop import shop_ratings, wave

pytestmark = pytest.mark.deployment

PROGRAM = [sys.executable, "-m", "fairjudge_spark"]
NAMES = ["user", "product", "rating", "time"]
BOMB = wave([f"b{n:02}" for n in range(40)], "kettle", 1, 402, 1, 0)[NAMES]
APPEND = """
import sys
from fairjudge_spark.cli.session import spark_session
with spark_session(None, {}, None, with_delta=True) as spark:
    spark.read.csv(sys.argv[1], header=True).write.format("delta").save(sys.argv[2], mode="append")
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shop")
    shop_ratings().query("suspicion == 0")[NAMES].to_csv(folder / "in.csv", index=False)
    flags = ["--out", folder / "run", "--scale=1:5", *ONE_SETTING]
    subprocess.run([*PROGRAM, "score", folder / "in.csv", *flags], check=True)
    return folder / "run"


@contextmanager
def broker(folder):
    """Gives the topic's address, and a way to send it lines."""
    address, controller = (f"127.0.0.1:{free_port()}" for _ in range(2))
    settings = {
        "process.roles": "broker,controller",
        "node.id": 1,
        "controller.quorum.voters": f"1@{controller}",
        "controller.listener.names": "CONTROLLER",
        "listeners": f"PLAINTEXT://{address},CONTROLLER://{controller}",
        "offsets.topic.replication.factor": 1,
        "num.partitions": 1,
        "log.dirs": folder / "topics",
    }
    (file := folder / "kafka.properties").write_text(
        "".join(f"{k}={v}\n" for k, v in settings.items())
    )
    java = ["java", *QUICK_JVM.split(), "-cp", f"{fetched('kafka')}/broker/*"]
    storage = ["kafka.tools.StorageTool", "format", "-t", "A" * 21 + "Q", "-c", file]
    subprocess.run([*java, *storage], check=True)

    def send(lines):
        producer = ["org.apache.kafka.tools.ConsoleProducer", "--bootstrap-server", address]
        subprocess.run([*java, *producer, "--topic", "new"], input=lines, text=True, check=True)

    with running([*java, "kafka.Kafka", file], folder / "kafka.log", os.environ):
        yield f"kafka://{address}/new", send


def decisions(run, source, out, count, *flags):
    """Follow until there are so many, and then kill the job with its JVM."""
    log, deadline = out.with_suffix(".log"), time.monotonic() + 300
    with log.open("w") as output:
        command = [*PROGRAM, "screen", run, source, "--follow", "--out", out, *flags]
        job = subprocess.Popen(command, stdout=output, stderr=output, start_new_session=True)
    try:
        while True:
            parts = [pd.read_parquet(mark.parent) for mark in out.glob("batch=*/_SUCCESS")]
            if sum(map(len, parts)) >= count:
                return pd.concat(parts).sort_values("user")
            assert (job.poll(), time.monotonic() < deadline) == (None, True), log.read_text()[
                -3000:
            ]
            time.sleep(0.1)
    finally:
        if job.poll() is None:
            os.killpg(job.pid, signal.SIGKILL)
        job.wait()


def check(found):
    assert found["user"].tolist() == BOMB["user"].tolist()
    assert found["decision"].iloc[10:].eq("hold").all()
    assert found["starts_a_flood"].sum() == 1


def test_a_kafka_topic_through_a_kill(run, tmp_path):
    lines = BOMB.to_json(orient="records", lines=True, date_format="iso").splitlines(True)
    jars = "--conf=spark.jars=" + ",".join(map(str, (fetched("kafka") / "jars").iterdir()))
    with broker(tmp_path) as (topic, send):
        send("".join([*lines[:15], "{broken\n"]))
        decisions(run, topic, tmp_path / "out", 15, jars)
        send("".join(lines[15:]))
        check(decisions(run, topic, tmp_path / "out", 40, jars))
    assert pd.read_parquet(tmp_path / "out/_rejects")["row"].tolist() == ["{broken"]


def test_a_delta_table_through_a_kill(run, tmp_path):
    for part, count in ((BOMB[:15], 15), (BOMB[15:], 40)):
        part.to_csv(tmp_path / "new.csv", index=False)
        subprocess.run(
            [sys.executable, "-c", APPEND, tmp_path / "new.csv", tmp_path / "t"], check=True
        )
        found = decisions(run, tmp_path / "t", tmp_path / "out", count)
    check(found)
