"""What a release stored opens in every later one. Never make these files again: add new ones."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from fairjudge_spark import FairJudgeModel

VERSION_1 = Path(__file__).parent / "stored" / "version_1"
RECIPE_2 = VERSION_1.with_name("version_1_recipe_2")  # With alerts, verdicts and lists of files.


def test_a_run_and_a_forest_of_version_1(fairjudge, tmp_path):
    run = shutil.copytree(VERSION_1 / "run", tmp_path / "run")
    assert (
        fairjudge("predict", run, "--model", VERSION_1 / "model", "--out", tmp_path / "now")[0] == 0
    )
    now, then = (
        pd.read_parquet(path).set_index("user").sort_index()
        for path in (tmp_path / "now", VERSION_1 / "predicted")
    )
    pd.testing.assert_frame_equal(now, then, rtol=0, atol=1e-12)
    member = pd.read_parquet(run / "ring_members")["user"].min()
    assert "It is in ring 1" in fairjudge("explain", run, "--user", member)[1]


def test_a_fitted_model_of_version_1(spark):
    fresh = spark.createDataFrame(
        [("u1", "new", 3.0)], "user string, product string, rating double"
    )
    fairness = pd.read_parquet(VERSION_1 / "fitted" / "users").set_index("user")["fairness"]["u1"]
    scored = FairJudgeModel.load(str(VERSION_1 / "fitted")).transform(fresh)
    assert scored.first().reliability == pytest.approx((fairness + 1) / 2)


def test_a_fitted_model_of_version_1_gets_a_report(spark, tmp_path):
    FairJudgeModel.load(str(VERSION_1 / "fitted")).writeReport(tmp_path / "report.html", top=3)
    first = pd.read_parquet(VERSION_1 / "fitted" / "users").nsmallest(1, "rank")["user"].item()
    assert f'"{first}"' in (tmp_path / "report.html").read_text()


def test_a_run_a_forest_and_a_model_of_recipe_2(spark, fairjudge, tmp_path):
    run = shutil.copytree(RECIPE_2 / "run", tmp_path / "run")
    assert fairjudge("predict", run, "--model", RECIPE_2 / "model", "--out", tmp_path / "p")[0] == 0
    now, then = (
        pd.read_parquet(path).set_index("user").sort_index()
        for path in (tmp_path / "p", RECIPE_2 / "predicted")
    )
    pd.testing.assert_frame_equal(now, then, rtol=0, atol=1e-12)
    for model in (FairJudgeModel.fromRun(run), FairJudgeModel.load(str(RECIPE_2 / "fitted"))):
        assert [alert.verdict for alert in model.alerts.collect()] == ["fake"]
