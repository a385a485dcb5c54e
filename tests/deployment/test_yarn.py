"""The manual's nightly script, as it is written there, on YARN and HDFS."""

import re
import subprocess

import pandas as pd
import pytest

from tests.deployment.hadoop import hadoop_site
from tests.deployment.standalone import ROOT
from tests.helpers import manifest, random_ratings

pytestmark = pytest.mark.deployment
NIGHTS = ("2022-03-01", "2022-03-02")
CHANGED_BY_A_VERDICT = ["clean_rating", "clean_count", "rating_without", "shortfall"]
both_modes = pytest.mark.parametrize("mode", ["client", "cluster"])


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Gives a function that runs a shell command on the submitting host, and Hadoop's folder."""
    host, hadoop = tmp_path_factory.mktemp("host"), tmp_path_factory.mktemp("hadoop")
    subprocess.run([ROOT / "scripts" / "pack", host / "dist"], check=True, capture_output=True)
    subprocess.run(["cp", "-r", ROOT / "conf", ROOT / "jobs", host], check=True)
    (script,) = re.findall(
        r"```sh\n(#!.*?)```", (ROOT / "docs/guides/cluster.md").read_text(), re.S
    )
    (host / "nightly.sh").write_text(script)
    (host / "nightly.sh").chmod(0o755)
    with hadoop_site(hadoop) as env:

        def shell(command, fails=False):
            with (host / "log").open("w") as log:
                done = subprocess.run(
                    command, shell=True, cwd=host, env=env, stdout=log, stderr=log
                )
            assert bool(done.returncode) == fails, (host / "log").read_text()[-5000:]
            return done.returncode, (host / "log").read_text()

        yield shell, hadoop


def assert_same_tables(run, local):
    """Every column of the local run. `--previous` has added some to the other."""
    keys = {"users": "user", "products": "product", "ratings": ["user", "product"]}
    for name, key in (keys | {"alerts": "alert"}).items():
        ours, theirs = (
            pd.read_parquet(folder / name).set_index(key).sort_index() for folder in (run, local)
        )
        # The tests' session stores a time in another of Parquet's types.
        same = theirs.select_dtypes(exclude=["datetime", "datetimetz"])
        if (run / "ledger").exists():
            same = same.drop(columns=CHANGED_BY_A_VERDICT, errors="ignore")
        pd.testing.assert_frame_equal(ours[same.columns], same, rtol=0, atol=1e-5)


@both_modes
def test_two_nights_give_local_modes_results(site, fairjudge, tmp_path, mode):
    shell, _ = site
    reviews = random_ratings(13).assign(time=lambda table: pd.to_datetime(table["time"], unit="s"))
    (tmp_path / "in").mkdir()
    reviews = reviews.sort_values("time")
    shell("hdfs dfs -rm -r -f /shop /trust && hdfs dfs -mkdir -p /shop/reviews")
    for night, rows in zip(NIGHTS, (reviews[:-20], reviews[-20:]), strict=True):
        rows.to_csv(file := tmp_path / "in" / f"{night}.csv", index=False)
        shell(f"hdfs dfs -put {file} /shop/reviews && ./nightly.sh {night} {mode}")
        if night == NIGHTS[0]:
            shell("printf 'user,label\\nu1,unfair\\n' | hdfs dfs -put - /trust/site/verdicts/a.csv")
    shell(f"hdfs dfs -get /trust/site/runs /trust/site/takedown {tmp_path}")
    assert shell("hdfs dfs -stat %A /trust/site")[1].splitlines()[-1] == "rwx------"
    listed = pd.read_parquet(tmp_path / "takedown")["action"].value_counts()
    assert listed.to_dict() == {"remove": (reviews[:-20]["user"] == "u1").sum(), "suspend": 1}

    first, second = (tmp_path / "runs" / night for night in NIGHTS)
    assert sorted((tmp_path / "runs").iterdir()) == [first, second]
    for run, ratings in ((first, tmp_path / "in" / f"{NIGHTS[0]}.csv"), (second, tmp_path / "in")):
        assert fairjudge("score", ratings, "--out", tmp_path / run.name)[0] == 0
        assert_same_tables(run, tmp_path / run.name)
        assert manifest(run)["engine"] == "fanout"
        assert {"rings.json", "report.html"} <= {entry.name for entry in run.iterdir()}
    before, after = (pd.read_parquet(run / "users").set_index("user") for run in (first, second))
    assert after.loc[before.index, "previous_rank"].tolist() == before["rank"].tolist()


def test_a_private_folder_on_hdfs_stays_private(site, tmp_path):
    shell, _ = site
    random_ratings(13).to_csv(tmp_path / "in.csv", index=False)
    run, shown = (
        "hdfs:///private/run",
        "hdfs dfs -getfacl /private/run | grep -E 'group|user|other'",
    )
    shell(f"hdfs dfs -mkdir -p {run} && hdfs dfs -chmod 750 {run} && hdfs dfs -chgrp trust {run}")
    shell(f"hdfs dfs -setfacl -m user:ann:r-x,default:user:ann:r-x {run}")
    before = shell(f"{shown} | grep -v WARN")[1]
    shell(
        f"spark-submit --master local jobs/score.py file:{tmp_path}/in.csv --out {run} --alpha1 1"
    )
    after = shell(f"hdfs dfs -test -e {run}/run.json && {shown} | grep -v WARN")[1]
    for line in ("# group: trust", "user:ann:r-x", "default:user:ann:r-x", "other::---"):
        assert line in before.splitlines()
        assert line in after.splitlines()


@both_modes
def test_a_failure_reaches_the_scheduler_with_its_cause(site, mode):
    shell, hadoop = site
    status, log = shell(f"hdfs dfs -rm -r -f /shop && ./nightly.sh {NIGHTS[1]} {mode}", fails=True)
    assert status == (2 if mode == "client" else 1)
    if mode == "cluster":
        assert "exited with status 2" in log
        log = "".join(file.read_text() for file in hadoop.rglob("container_*_000001/stdout"))
    assert re.search("fairjudge: There is no file or folder at hdfs:.*/shop/reviews", log)
