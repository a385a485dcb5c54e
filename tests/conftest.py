import logging
import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from pyspark.sql import SparkSession

from fairjudge_spark import FairJudge
from fairjudge_spark.cli.main import main
from fairjudge_spark.cli.spelling import message_with_flags
from fairjudge_spark.runtime.graphframes import fetched_jars
from fairjudge_spark.runtime.lineage import ExecutorWorkspace
from fairjudge_spark.runtime.storage import Location
from fairjudge_spark.workflows.score import RunOutput, publish_run
from fairjudge_spark.workflows.verdict_files import VerdictFiles
from tests.browser import chromium
from tests.helpers import to_spark
from tests.market import COLUMNS, make_market
from tests.shop import result_of, shop_ratings

ROOT = Path(__file__).resolve().parents[1]

os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
os.environ["PYSPARK_PYTHON"] = sys.executable
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, (str(ROOT), os.environ.get("PYTHONPATH"))))

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "shared_data" in item.fixturenames and not item.get_closest_marker("deployment"):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    config = {
        "spark.master": "local[2]",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.driver.memory": "3g",
        "spark.driver.defaultJavaOptions": "-XX:+UseParallelGC -XX:TieredStopAtLevel=1 "
        "-XX:ReservedCodeCacheSize=512m",
        "spark.python.sql.dataFrameDebugging.enabled": "false",
        "spark.buffer.pageSize": "1m",
        "spark.sql.maxPlanStringLength": "4096",
        "spark.sql.ui.explainMode": "simple",
        "spark.sql.shuffle.partitions": "1",
        "spark.sql.adaptive.enabled": "false",
        "spark.sql.constraintPropagation.enabled": "false",
        "spark.sql.codegen.cache.maxEntries": "2000",
        "spark.sql.ansi.enabled": os.environ.get("FAIRJUDGE_TEST_ANSI", "true"),
        "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
        # Far from UTC, so that any dependence on the session's zone shows.
        "spark.sql.session.timeZone": "Asia/Kathmandu",
        "spark.jars": ",".join(fetched_jars()),
    }
    return SparkSession.builder.config(map=config).getOrCreate()


@pytest.fixture
def workspace(spark):
    with ExecutorWorkspace() as opened:
        yield opened


@pytest.fixture(scope="session")
def shared_data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data sets are not in ../shared/data")
    return folder


@pytest.fixture
def fairjudge(spark, capsys):
    """Run the program on the shared session; gives (status, stdout, stderr)."""

    def run(*words):
        capsys.readouterr()
        status = main([str(word) for word in words])
        return status, *capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def planted(spark, tmp_path_factory):
    """A small simulation: `ratings`, `labels`, and its `run` over 16 settings, with rings."""
    folder = tmp_path_factory.mktemp("planted") / "site"
    campaigns = [f"--campaign={kind}:size=12" for kind in ("smear", "ring", "script")]
    market = ["--users=900", "--products=200", "--ratings=7000", "--seed=5"]
    assert main(["simulate", f"--out={folder}", *market, *campaigns]) == 0
    grid = [f"--{name}=0,4" for name in ("alpha1", "alpha2", "beta1", "beta2")]
    assert main(["score", f"{folder}/ratings", f"--out={folder}/run", *grid]) == 0
    assert main(["rings", f"{folder}/run"]) == 0
    return folder


@pytest.fixture(scope="session")
def planted_in_films(spark, shared_data, tmp_path_factory):
    """Campaigns with two thirds cover in real film ratings, under a seed of its own."""
    folder = tmp_path_factory.mktemp("films") / "site"
    films = shared_data / "everyday" / "movietweetings.dat"
    flags = [f"--campaign={kind}" for kind in ("smear", "ring", "script")]
    flags += ["--size=25", "--cover=0.667", "--seed=2026"]
    assert main(["simulate", f"--into={films}", f"--out={folder}", *flags]) == 0
    assert main(["score", f"{folder}/ratings", f"--out={folder}/run"]) == 0
    return folder


@pytest.fixture(scope="session")
def public_run(spark, shared_data, tmp_path_factory):
    """The whole-grid run of a labelled public network, scored once."""
    hotels = ["--user-col=3", "--product-col=4", "--rating-col=9", "--time-col=1"]
    runs = {}

    def run_of(name):
        if name not in runs:
            ratings = next((shared_data / name).glob("ratings.*"))
            out = tmp_path_factory.mktemp(name) / "run"
            flags = {"yelp_hotels": hotels, "amazon_paid": []}.get(name, ["--scale=-10:10"])
            assert main(["score", str(ratings), "--out", str(out), *flags]) == 0
            runs[name] = out
        return runs[name]

    return run_of


@pytest.fixture(scope="session")
def market(spark):
    """A model of `tests.market`, with every extra column named."""
    ratings, users, products = (to_spark(spark, table) for table in make_market())
    grid = dict.fromkeys(("alpha1", "alpha2", "beta1", "beta2"), (1,))
    return FairJudge(**grid, **COLUMNS, userTable=users, productTable=products).fit(ratings)


@pytest.fixture
def warnings(caplog):
    """Gives the warnings so far, as the command line spells them."""

    def so_far():
        records = (record for record in caplog.records if record.levelno >= logging.WARNING)
        return "\n".join(map(message_with_flags, records))

    return so_far


@pytest.fixture(scope="session")
def shop(spark):
    return result_of(spark, shop_ratings())


@pytest.fixture(scope="session")
def shop_run(shop, tmp_path_factory):
    folder = tmp_path_factory.mktemp("shop") / "run"
    publish_run(shop, RunOutput(str(folder)), ExecutorWorkspace())
    return folder


@pytest.fixture
def verdict_file(spark, tmp_path):
    def verdicts(text):
        (tmp_path / "verdicts.csv").write_text(text)
        return VerdictFiles.read(
            spark, str(tmp_path / "verdicts.csv"), None, Location(spark, tmp_path / "s")
        )

    return verdicts


@pytest.fixture
def page():
    with chromium() as new_page:
        yield new_page()
