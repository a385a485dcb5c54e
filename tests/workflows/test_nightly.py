"""What a job that runs every night relies on."""

import os

import pandas as pd
import pytest

from fairjudge_spark.solver import join_engine, network
from tests import referee
from tests.helpers import ONE_SETTING, manifest, random_ratings, run_tables, to_spark

TWO_BATCHES = ["--engine=join", "--time-col=none", "--alpha1=0,4", "--beta1=5"]


@pytest.mark.parametrize("change", ["none", "a rating"])
@pytest.mark.slow
@pytest.mark.thorough
def test_a_join_solve_resumes_only_if_nothing_changed(fairjudge, tmp_path, monkeypatch, change):
    table = random_ratings(5, 6, 4, 20)
    table.to_csv(tmp_path / "in.csv", index=False)
    command = ["score", tmp_path / "in.csv", "--out", tmp_path / "run", *TWO_BATCHES]
    monkeypatch.setattr(join_engine, "BATCH_WIDTH", 1)

    def stop(*progress):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(join_engine, "report_progress", stop)
        assert fairjudge(*command)[0] == 1
    if change != "none":
        table.loc[0, "rating"] = table.loc[0, "rating"] % 5 + 1
        table.to_csv(tmp_path / "in.csv", index=False)

    status, _, err = fairjudge(*command)
    assert (status, "solved 1 of 2" in err) == (0, change != "none")
    grid = {"alpha1": [0, 4], "alpha2": [0], "beta1": [5], "beta2": [0]}
    referee.assert_agrees(*run_tables(tmp_path / "run"), grid)
    assert sorted(os.listdir(tmp_path)) == ["in.csv", "run"]


@pytest.mark.slow
@pytest.mark.thorough
def test_catalog_tables_in_and_out_with_changes_since_last_night(spark, fairjudge, tmp_path):
    table = random_ratings(6)
    to_spark(spark, table.query("user != 'u1'")).write.mode("overwrite").saveAsTable("reviews")
    run = tmp_path / "run"
    command = ["score", "table:reviews", "--out", run, "--tables=default.trust", *ONE_SETTING]
    command += ["--time-col=none"]
    assert fairjudge(*command)[0] == 0
    before = pd.read_parquet(run / "users").set_index("user")

    to_spark(spark, table).write.mode("overwrite").saveAsTable("reviews")
    assert fairjudge(*command, "--overwrite", "--previous", run)[0] == 0
    after = spark.table("trust_users").toPandas().set_index("user")
    assert after.loc["u1", ["previous_rank", "rank_change", "fairness_change"]].isna().all()
    known = after.loc[before.index]
    assert known["fairness_change"].tolist() == (known["fairness"] - before["fairness"]).tolist()
    assert known["rank_change"].tolist() == (before["rank"] - known["rank"]).tolist()

    spark.range(1).write.mode("overwrite").saveAsTable("mine_users")
    status, _, err = fairjudge(*command, "--overwrite", "--tables=mine")
    assert (status, "mine_users" in err, spark.table("mine_users").count()) == (2, True, 1)


@pytest.mark.slow
@pytest.mark.thorough
def test_a_file_system_other_than_the_local_one(spark, fairjudge, tmp_path):
    spark.sparkContext._jsc.hadoopConfiguration().set(
        "fs.viewfs.mounttable.lake.link./data", tmp_path.as_uri()
    )
    random_ratings(7).to_csv(tmp_path / "in.csv", index=False, encoding="utf-16")
    command = [
        "score",
        "viewfs://lake/data/in*.csv",
        "--out",
        "viewfs://lake/data/run",
        *ONE_SETTING,
    ]
    for flags in ([], ["--overwrite"]):
        status, _, err = fairjudge(*command, "--time-col=none", *flags)
        assert status == 0, err
    assert manifest(tmp_path / "run")["rows"]["used"] == len(random_ratings(7))
    assert sorted(os.listdir(tmp_path)) == ["in.csv", "run"]


@pytest.mark.slow
@pytest.mark.thorough
def test_ids_that_share_a_key_are_still_told_apart(fairjudge, tmp_path, monkeypatch):
    random_ratings(3).to_csv(tmp_path / "in.csv", index=False)

    def users(name):
        assert (
            fairjudge("score", tmp_path / "in.csv", "--out", tmp_path / name, *ONE_SETTING)[0] == 0
        )
        return pd.read_parquet(tmp_path / name / "users")

    real = network._key
    expected = users("apart")
    monkeypatch.setattr(
        network, "_key", lambda name, salt: real(name, max(salt - 1, 0)) * min(salt, 1)
    )
    pd.testing.assert_frame_equal(users("colliding"), expected)
