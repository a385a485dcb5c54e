"""Spark Connect. The server's workers have NumPy, Numba and PyArrow, but not this package."""

import json
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc
import pandas as pd
import pyspark
import pytest
from pyspark.sql.connect import proto

from tests import referee
from tests.deployment.connect_client import GRID
from tests.deployment.standalone import (
    QUICK_JVM,
    ROOT,
    SPARK_BIN,
    bare_python,
    clean_environment,
    free_port,
    running,
    wait_for,
)
from tests.helpers import manifest, random_ratings, run_tables

pytestmark = [
    pytest.mark.deployment,
    pytest.mark.skipif(pyspark.__version__ < "4", reason="Spark 3.5 ships no Connect server"),
]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """Gives its address, and a folder with `in.parquet`."""
    home, folder = tmp_path_factory.mktemp("connect"), tmp_path_factory.mktemp("lake")
    random_ratings(9).to_parquet(folder / "in.parquet")
    python, port = bare_python(home), free_port()
    (site,) = home.glob("bare/lib/python*/site-packages")
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    settings = {
        "spark.connect.grpc.binding.port": port,
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.sql.shuffle.partitions": 1,
        "spark.hadoop.fs.viewfs.mounttable.lake.link./data": folder.as_uri(),
    }
    command = [SPARK_BIN / "spark-submit", "--master=local[2]", "--driver-java-options", QUICK_JVM]
    command += [word for key, value in settings.items() for word in ("--conf", f"{key}={value}")]
    command += ["--class", "org.apache.spark.sql.connect.service.SparkConnectServer"]
    with running(command, home / "log", clean_environment(PYSPARK_PYTHON=str(python))) as process:
        wait_for("Spark Connect server started", home / "log", process)
        yield f"127.0.0.1:{port}", folder


class Serverless(grpc.GenericRpcHandler):
    """Passes every call on to a server, but for those that would keep rows on its executors."""

    def __init__(self, address):
        self.channel = grpc.insecure_channel(address, [("grpc.max_receive_message_length", -1)])

    def service(self, call):
        def forward(requests, context):
            first = next(requests)
            if self.keeps_rows(call.method, first):
                context.abort(grpc.StatusCode.UNIMPLEMENTED, "not on this host")
            try:
                yield from self.channel.stream_stream(call.method)(iter([first, *requests]))
            except grpc.RpcError as error:
                context.set_trailing_metadata(error.trailing_metadata())
                context.abort(error.code(), error.details())

        return grpc.stream_stream_rpc_method_handler(forward)

    @staticmethod
    def keeps_rows(method, request):
        if method.endswith("/AnalyzePlan"):
            return "persist" in proto.AnalyzePlanRequest.FromString(request).WhichOneof("analyze")
        if method.endswith("/ExecutePlan"):
            plan = proto.ExecutePlanRequest.FromString(request).plan
            return plan.command.HasField("checkpoint_command")
        return False


@pytest.fixture
def serverless(server):
    proxy = grpc.server(ThreadPoolExecutor(32), [Serverless(server[0])])
    port = proxy.add_insecure_port("127.0.0.1:0")
    proxy.start()
    yield f"127.0.0.1:{port}", server[1]
    proxy.stop(None)


def run_client(scenario, address, folder):
    client = Path(__file__).with_name("connect_client.py")
    command = [sys.executable, client, scenario, f"sc://{address}", folder]
    env = clean_environment(PYTHONPATH=str(ROOT))
    done = subprocess.run(command, capture_output=True, text=True, env=env)
    assert done.returncode == 0, done.stderr.partition("JVM stacktrace")[0][-4000:]


def test_fit_takes_fanout_and_a_model_saves_and_loads(server, tmp_path):
    random_ratings(9).to_parquet(tmp_path / "in.parquet")
    run_client("on_an_ordinary_host", server[0], tmp_path)
    referee.assert_agrees(*run_tables(tmp_path / "model"), GRID)
    (metadata,) = (tmp_path / "model" / "metadata").iterdir()
    assert json.loads(metadata.read_text())["facts"]["engine"] == "fanout"


def test_fit_publish_and_report_on_a_host_that_refuses_to_persist(serverless):
    folder = serverless[1]
    run_client("on_a_serverless_host", *serverless)
    assert manifest(folder / "run")["engine"] == "fanout"
    referee.assert_agrees(*run_tables(folder / "run"), GRID)
    assert "u1" in (folder / "report.html").read_text()
    assert all("-kept-" in entry.name for entry in (folder / "scratch").iterdir())
    assert not list(folder.glob(".*fairjudge*"))


def test_the_rest_of_the_api_on_a_host_that_refuses_to_persist(serverless, fairjudge, tmp_path):
    folder = serverless[1]
    grid = [f"--{name}={','.join(map(str, weights))}" for name, weights in GRID.items()]
    assert fairjudge("score", folder / "in.parquet", "--out", folder / "scored", *grid)[0] == 0
    run_client("from_a_run_on_a_serverless_host", *serverless)
    for forest in ("forest", "unmarked-forest"):
        out = tmp_path / forest
        status, *_ = fairjudge(
            "predict", folder / "scored", "--model", folder / forest, "--out", out
        )
        assert status == 0
        tables = (pd.read_parquet(path).set_index("user") for path in (out, folder / "predicted"))
        pd.testing.assert_frame_equal(*tables, check_like=True, rtol=0, atol=1e-12)


def test_join_on_a_host_that_refuses_to_persist(serverless):
    run_client("with_join_on_a_serverless_host", *serverless)
    referee.assert_agrees(*run_tables(serverless[1] / "joined"), {name: [5] for name in GRID})
