import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from fairjudge_spark import __version__
from fairjudge_spark.runs.run import RunFolder
from tests import referee
from tests.helpers import ONE_SETTING, manifest, random_ratings, run_tables

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def ratings(tmp_path):
    random_ratings(4).to_csv(tmp_path / "ratings.csv", index=False)
    return tmp_path / "ratings.csv"


@pytest.mark.portability
@pytest.mark.slow
def test_a_run_is_published_as_documented(fairjudge, ratings, tmp_path):
    run = tmp_path / "runs [1]" / "today"
    status, out, err = fairjudge("score", ratings, "--out", run)
    assert status == 0
    assert os.listdir(run.parent) == ["today"]
    users, products, scored = run_tables(run)
    assert {"user", "fairness", "risk", "signal", "rank", "ratings", "normality"} <= set(users)
    assert " ".join(products) == (
        "product goodness ratings normality mean_rating adjusted_rating clean_rating family "
        "clean_count is_held rating_without shortfall"
    )
    assert " ".join(scored) == "user product rating score time reliability suspicion alert"
    assert pd.read_parquet(run / "rejects").empty

    facts = manifest(run)
    assert (facts["format_version"], facts["package_version"]) == (1, __version__)
    assert (facts["engine"], facts["convergence"]["settings"]) == ("fanout", 1296)
    assert facts["rows"]["read"] == facts["rows"]["used"] == len(scored)
    assert {"read", "priors", "solve", "write"} <= set(facts["seconds"])

    first_users = out.partition("The first users to look at:")[2].split("\n\n")[0]
    listed = [line.split()[1] for line in first_users.splitlines()[-10:]]
    assert listed == users.sort_values("rank")["user"].head(10).tolist()
    assert "scale: 1:5" in err
    assert "solved 1,296 of 1,296 settings" in err

    status, _, err = fairjudge("score", ratings, "--out", run)
    assert (status, "--overwrite" in err, manifest(run)) == (2, True, facts)


@pytest.mark.slow
def test_without_times_only_given_priors_count(fairjudge, ratings, tmp_path):
    (tmp_path / "priors.csv").write_text("id;normality\nu0;0,25\nnever rated;1\n")
    flags = ["--time-col=none", "--user-normality", tmp_path / "priors.csv", "--alpha1=1"]
    status, _, err = fairjudge("score", ratings, "--out", tmp_path / "run", *flags)
    assert (status, "the beta2 term drops out" in err) == (0, True)
    users, products, scored = run_tables(tmp_path / "run")
    assert users.query("normality != 1")[["user", "normality"]].values.tolist() == [["u0", 0.25]]
    assert products["normality"].isna().all()
    grid = {"alpha1": [1], "alpha2": range(6), "beta1": range(6), "beta2": [0]}
    referee.assert_agrees(users, products, scored, grid)


def test_a_prior_outside_its_range_is_refused(fairjudge, ratings, tmp_path):
    (tmp_path / "priors.csv").write_text("p0,0.5\np1,50\n")
    flags = ["--product-normality", tmp_path / "priors.csv"]
    status, _, err = fairjudge("score", ratings, "--out", tmp_path / "run", *flags)
    assert (status, "bad normality for 'p1'" in err) == (2, True)
    assert sorted(os.listdir(tmp_path)) == ["priors.csv", "ratings.csv"]


@pytest.mark.portability
@pytest.mark.slow
def test_csv_tables_keep_users_text_as_text(spark, fairjudge, tmp_path):
    ids = ["=1+1", "'=x", "@a", "-2+3", "-0avJ_x", "007", 'a,"b"\nc', "\x1b[2J"]
    pd.DataFrame({"user": ids, "product": "x", "rating": 4}).to_csv(
        tmp_path / "in.csv", index=False
    )
    flags = ["--format=csv", *ONE_SETTING]
    status, out, _ = fairjudge("score", tmp_path / "in.csv", "--out", tmp_path / "run", *flags)
    assert (status, "\x1b" in out) == (0, False)
    (part,) = (tmp_path / "run" / "users").glob("*.csv")
    stored = pd.read_csv(part, dtype=str)["user"]
    assert set(stored) == {"'" + each for each in ids[:4]} | set(ids[4:])
    assert {
        row.user for row in RunFolder.open(spark, tmp_path / "run").table("users").collect()
    } == set(ids)


@pytest.mark.slow
def test_a_flag_beats_the_config_file(fairjudge, ratings, tmp_path):
    flags = ["--config", ROOT / "conf" / "job.toml", "--scale=0:10", "--time-col=none"]
    flags += ONE_SETTING
    assert fairjudge("score", ratings, "--out", tmp_path / "run", *flags)[0] == 0
    facts = manifest(tmp_path / "run")
    assert (facts["read_as"]["scale"], facts["options"]["max_rejects"]) == ([0, 10], 0.005)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "required: COMMAND"),
        ("score {ratings}", "required: --out"),
        ("score {tmp}/absent.csv --out {tmp}/run", "no file or folder at"),
        ("score {ratings} --out {tmp}/run --scale=5:1", "low end below its high end"),
        ("score {ratings} --out {tmp}/run --alpha1=-1", "--alpha1 needs"),
        ("score {ratings} --out {tmp}/run --conf oops", "KEY=VALUE"),
        ("score {ratings} --out {tmp}/run --config {ratings}", "not valid TOML"),
        ("score {ratings} --out {tmp}/run --where nope>1", "--where is not valid"),
        ("score {ratings} --out {ratings}/run", "Choose another --out"),
        ("score nowhere://bucket/ratings --out {tmp}/run", "no connector"),
    ],
)
def test_bad_usage_is_one_line_and_status_2(fairjudge, ratings, tmp_path, words, message):
    status, out, err = fairjudge(*words.format(ratings=ratings, tmp=tmp_path).split())
    assert (status, out) == (2, "")
    assert message in err.splitlines()[-1]
    assert "Traceback" not in err


@pytest.mark.parametrize(
    ("script", "problem"), [(None, "not found"), ('"1.7.0_80"', "7 is too old")]
)
def test_a_missing_or_old_java_gets_one_line(tmp_path, script, problem):
    if script:
        (tmp_path / "bin").mkdir()
        (tmp_path / "bin" / "java").write_text(f"#!/bin/sh\necho 'java version {script}' >&2\n")
        (tmp_path / "bin" / "java").chmod(0o755)
    done = subprocess.run(
        [sys.executable, "-m", "fairjudge_spark", "demo"],
        env={**os.environ, "JAVA_HOME": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    (line,) = done.stderr.splitlines()
    assert (done.returncode, problem in line, "Install a JDK" in line) == (1, True, True)
