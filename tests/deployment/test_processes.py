"""The installed program, in processes of its own."""

import os
import subprocess
import sys

import pandas as pd
import psutil
import pytest

from tests.deployment.standalone import bare_python, clean_environment, running, wait_for
from tests.helpers import ONE_SETTING, manifest, random_ratings

pytestmark = pytest.mark.deployment
PROGRAM = [sys.executable, "-m", "fairjudge_spark"]


def run(*command, cwd=None):
    done = subprocess.run(command, capture_output=True, text=True, cwd=cwd, env=clean_environment())
    assert done.returncode == 0, done.stderr[-3000:]
    return done


def test_a_killed_job_leaves_the_earlier_run_and_blocks_nobody(fairjudge, tmp_path):
    random_ratings(10).to_csv(tmp_path / "in.csv", index=False)
    out, log = tmp_path / "runs" / "run", tmp_path / "log"
    command = ["score", tmp_path / "in.csv", "--out", out, "--overwrite", *ONE_SETTING]
    assert fairjudge(*command)[0] == 0
    earlier = manifest(out), pd.read_parquet(out / "users")
    with running([*PROGRAM, *command], log, clean_environment()) as job:
        wait_for("Reading", log, job)
        status, _, err = fairjudge(*command)
        assert (status, "Another job is writing" in err) == (1, True)
        wait_for("Writing", log, job)
        job.kill()
    assert manifest(out) == earlier[0]
    pd.testing.assert_frame_equal(pd.read_parquet(out / "users"), earlier[1])
    assert fairjudge(*command)[0] == 0
    assert os.listdir(out.parent) == ["run"]


def test_a_killed_night_leaves_nothing_open_and_the_next_job_removes_it(fairjudge, tmp_path):
    random_ratings(10).assign(ip="203.0.113.7").to_csv(tmp_path / "in.csv", index=False)
    site, scratch, local = (tmp_path / name for name in ("site", "scratch", "local"))
    command = [
        *PROGRAM,
        "nightly",
        tmp_path / "in.csv",
        "--site",
        site,
        "--link-col=ip",
        *ONE_SETTING,
    ]
    command += ["--scratch", scratch, f"--conf=spark.local.dir={local}"]
    with running([*command, "--night=2026-01-01"], tmp_path / "log", clean_environment()) as job:
        wait_for("Looking for campaigns", tmp_path / "log", job)
        for process in (*psutil.Process(job.pid).children(recursive=True), job):
            process.kill()
    left = [*scratch.iterdir(), *local.iterdir(), site]
    assert len(left) > 3
    assert {folder.stat().st_mode & 0o077 for folder in left} == {0}
    run(*command, "--night=2026-01-02")
    assert [*scratch.iterdir(), *(each for each in left if each.exists())] == [site]
    assert os.listdir(site / "runs") == ["2026-01-02"]


def test_delta_in_and_out(tmp_path):
    random_ratings(11).to_csv(tmp_path / "in.csv", index=False)
    flags = ["--time-col=none", *ONE_SETTING]
    run(*PROGRAM, "score", tmp_path / "in.csv", "--out", tmp_path / "a", "--format=delta", *flags)
    assert (tmp_path / "a" / "users" / "_delta_log").is_dir()
    flags += ["--rating-col=rating", "--previous", tmp_path / "a"]
    run(*PROGRAM, "score", tmp_path / "a" / "ratings", "--out", tmp_path / "b", *flags)
    layout = manifest(tmp_path / "b")["read_as"]["layouts"][0]
    assert (layout["format"], layout["snapshot"]) == ("delta", "0")
    assert (pd.read_parquet(tmp_path / "b" / "users")["fairness_change"] == 0).all()


def test_a_local_job_uses_its_own_python_for_the_workers(tmp_path):
    random_ratings(11).to_csv(tmp_path / "in.csv", index=False)
    other = f"PYSPARK_PYTHON={bare_python(tmp_path)}"
    run("env", other, *PROGRAM, "score", tmp_path / "in.csv", "--out", tmp_path / "a", *ONE_SETTING)
    assert manifest(tmp_path / "a")["engine"] == "fanout"
