"""Every stage sees one snapshot of a Delta or Iceberg table, while a writer appends to it."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pyspark
import pytest

from fairjudge_spark.runtime import delta
from tests.deployment.standalone import ROOT, clean_environment
from tests.helpers import manifest

pytestmark = pytest.mark.deployment


def check_one_snapshot(tmp_path, name, provider, settings, environment):
    settings |= {
        "spark.master": "local[2]",
        "spark.ui.enabled": "false",
        "spark.sql.shuffle.partitions": "1",
        "spark.sql.warehouse.dir": str(tmp_path / "warehouse"),
        "spark.driver.defaultJavaOptions": "-XX:TieredStopAtLevel=1",
    }
    writer, run = Path(__file__).with_name("appending_writer.py"), tmp_path / "run"
    command = [sys.executable, writer, name, provider, run, json.dumps(settings)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, env=environment)
    assert done.returncode == 0, done.stderr[-3000:]
    rows_in = json.loads(done.stdout.splitlines()[-1])
    assert list(rows_in.values()) == [3, 6, 9, 12]

    facts = manifest(run)
    layout = facts["read_as"]["layouts"][0]
    assert (layout["format"], rows_in[layout["snapshot"]], facts["rows"]["read"]) == (
        provider,
        6,
        6,
    )
    assert [len(pd.read_parquet(run / table)) for table in ("ratings", "rejects")] == [4, 2]


def test_delta(tmp_path):
    settings = delta.SETTINGS | {
        "spark.jars.packages": delta.package(pyspark.__version__),
        "spark.databricks.delta.snapshotPartitions": "1",
    }
    check_one_snapshot(tmp_path, "reviews", "delta", settings, clean_environment())


def test_iceberg(tmp_path):
    """Iceberg has no runtime for the pinned Spark, so this runs on the newest that it supports."""
    fetch = [ROOT / "scripts" / "fetch-services", "iceberg"]
    folder = Path(subprocess.check_output(fetch, text=True).strip())
    (site,) = folder.glob("lib/python*/site-packages")
    environment = clean_environment(
        PYTHONPATH=os.pathsep.join(map(str, (site, ROOT))), SPARK_HOME=str(site / "pyspark")
    )
    settings = {
        "spark.jars": ",".join(map(str, folder.glob("jars/*.jar"))),
        "spark.sql.catalog.lake": "org.apache.iceberg.spark.SparkCatalog",
        "spark.sql.catalog.lake.type": "hadoop",
        "spark.sql.catalog.lake.warehouse": str(tmp_path / "lake"),
    }
    check_one_snapshot(tmp_path, "lake.shop.reviews", "iceberg", settings, environment)
