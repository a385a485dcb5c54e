"""The commands on s3a://, against a real server."""

import json
import subprocess
import sys
from collections import Counter

import pandas as pd
import pytest

from tests.deployment.s3_server import NO_METADATA_SERVICE, s3_server
from tests.deployment.standalone import ROOT, clean_environment
from tests.helpers import ONE_SETTING, random_ratings

pytestmark = pytest.mark.deployment
RATINGS = "s3a://lake/ratings.csv"
TABLE = random_ratings(12)


@pytest.fixture(scope="module")
def s3(tmp_path_factory):
    with s3_server(tmp_path_factory.mktemp("s3")) as server:
        server.request("PUT", "lake/ratings.csv", TABLE.to_csv(index=False).encode())
        yield server


def score(out, *flags, ratings=RATINGS):
    return ["score", ratings, "--out", out, "--time-col=none", *ONE_SETTING, *flags]


def succeeded(outcomes, count):
    assert [status for status, *_ in outcomes] == [0] * count, outcomes
    return outcomes


def test_a_round_trip_writes_each_table_once_and_gives_the_local_result(s3, tmp_path):
    run, before = "s3a://lake/trip/run", len(s3.requests())
    commands = [score(run), score(run, "--overwrite", "--previous", run), ["rings", run]]
    succeeded(s3.run(*commands, ["report", run], score(tmp_path / "local")), 5)
    tables = (s3.table("trip/run/users"), pd.read_parquet(tmp_path / "local" / "users"))
    remote, local = (table.set_index("user").sort_index() for table in tables)
    pd.testing.assert_frame_equal(remote[local.columns], local)
    assert (remote["rank_change"] == 0).all()

    requests = s3.requests()[before:]
    assert [path for method, path in requests if method == "COPY"] == []
    uploads = Counter(path for method, path in requests if method == "PUT")
    parts = [key for key in s3.keys("trip/run/") if key.endswith(".parquet")]
    assert {uploads[f"/lake/{key}"] for key in parts} == {1}
    assert {"trip/run/report.html", "trip/run/rings.json"} <= set(s3.keys("trip/"))
    assert s3.keys("trip/.") == []


def test_nights_of_a_site(s3):
    site = "s3a://lake/shop"
    night = ["nightly", RATINGS, "--site", site, "--time-col=none", *ONE_SETTING, "--night"]
    succeeded(s3.run([*night, "2026-01-01"]), 1)
    s3.request("PUT", "lake/shop/verdicts/ann.csv", b"user,label\nu1,unfair\n")
    again = [*night, "2026-01-02"]
    succeeded(s3.run(["takedown", site], again, again, ["explain", site, "--user=u1"]), 4)
    count = (TABLE["user"] == "u1").sum()
    listed = s3.table("shop/takedown")["action"].value_counts().to_dict()
    assert (listed, len(s3.table("shop/ledger"))) == ({"remove": count, "suspend": 1}, count + 1)
    assert [key for key in s3.keys("shop/") if "/." in key] == []


def test_the_program_adds_deltas_jars_to_those_for_s3(s3):
    settings = s3.settings() | {"spark.jars": ",".join(map(str, s3.jars))}
    flags = ["--format=delta", *(f"--conf={key}={value}" for key, value in settings.items())]
    done = subprocess.run(
        [sys.executable, "-m", "fairjudge_spark", *score("s3a://lake/delta/run", *flags)],
        capture_output=True,
        text=True,
        env=clean_environment(PYTHONPATH=str(ROOT), **NO_METADATA_SERVICE),
    )
    assert done.returncode == 0, done.stderr[-3000:]
    assert s3.keys("delta/run/users/_delta_log/")
    assert set(s3.table("delta/run/users")["user"]) == set(TABLE["user"])


def test_every_other_command(s3):
    site, run, model = (f"s3a://lake/all/{name}" for name in ("site", "run", "model"))
    labels = ["--labels", f"{site}/labels"]
    market = ["--users=200", "--products=40", "--ratings=900", "--campaign=smear:size=12"]
    train = ["train", run, *labels, "--folds=0", "--features=grid", "--out", model]
    predict = ["predict", run, "--model", model, "--out", "s3a://lake/all/predicted"]
    commands = [
        ["simulate", "--out", site, *market],
        score(run, "--scratch", "s3a://lake/all/scratch", ratings=f"{site}/ratings"),
        *(train, [*train, "--overwrite"], predict, [*predict, "--overwrite"]),
        ["evaluate", "s3a://lake/all/predicted", *labels],
        ["stack", run, "--out", "s3a://lake/all/stack"],
        ["explain", run, "--product", "p1"],
        ["labels", "trust", RATINGS, "--total=1", "--out", "s3a://lake/all/labels.csv"],
        [
            "experiments",
            f"{site}/ratings",
            *labels,
            "--out",
            "s3a://lake/all/experiments",
            "--folds=2",
            "--samples=1",
            "--sizes=200",
            *ONE_SETTING,
        ],
        ["demo", "--out", "s3a://lake/all/demo"],
    ]
    succeeded(s3.run(*commands), len(commands))
    users = sorted(s3.table("all/run/users")["user"])
    assert sorted(s3.table("all/predicted")["user"]) == users
    assert sorted(s3.table("all/stack")["user"]) == users
    assert {"all/demo/report.html", "all/experiments/scaling.png"} <= set(s3.keys("all/"))


def test_a_kill_at_each_stage_of_publishing_leaves_a_run_to_read(s3):
    run = "s3a://lake/kills/run"
    stages = [
        ("delete", "run/products/part-", "killed"),
        ("write_text", "note.json", "earlier"),
        ("write_text", "_draft.json", "earlier"),
        ("write_text", "_spare.run.json", "earlier"),
        ("write_text", "run/run.json", "killed"),
        ("delete", "run/products/part-", "earlier"),  # As it recovers from the kill before.
    ]
    explain = ["explain", run, "--user=u0", "--json"]
    # Each job ignores another rating, so u0's count of ratings tells which of them is read.
    mine = TABLE.query("user == 'u0'")["rating"]
    pending, expected = [score(run)], len(mine)
    for rating, (method, pattern, survivor) in enumerate(stages, 1):
        doomed = score(run, "--overwrite", "--previous", run, f"--ignore-rating={rating}")
        outcomes = s3.run(*pending, explain, [{"die": [method, pattern]}, *doomed])
        assert json.loads(succeeded(outcomes, len(pending) + 1)[-1][1])["ratings"] == expected
        pending, expected = [], (mine != rating).sum() if survivor == "killed" else expected
    outcomes = succeeded(s3.run(explain, ["report", run]), 2)
    assert json.loads(outcomes[0][1])["ratings"] == expected
    assert len(s3.table("kills/run/ratings")) == (TABLE["rating"] != 5).sum()
    assert s3.keys("kills/.") == []


def test_without_the_cloud_committers_the_job_warns_and_a_platforms_s3_scheme_works(s3):
    platform = {"fs.s3.impl": "org.apache.hadoop.fs.s3a.S3AFileSystem"}
    commands = [score("s3a://lake/plain/a"), score("s3://lake/plain/b", ratings="s3://lake/r*.csv")]
    outcomes = succeeded(s3.run(*commands, without=["spark-hadoop-cloud"], **platform), 2)
    assert "Add the spark-hadoop-cloud jar" in outcomes[0][2]
    assert len(s3.table("plain/a/ratings")) == len(s3.table("plain/b/ratings")) == len(TABLE)


def assert_refused(outcomes, *messages):
    assert len(outcomes) == len(messages)
    for (status, _, log), message in zip(outcomes, messages, strict=True):
        assert (status, message in log.splitlines()[-1]) == (2, True), log


def test_each_mistake_has_its_own_message(s3, tmp_path):
    with s3_server(tmp_path, checks_keys=True) as strict:
        outcomes = s3.run(
            score(tmp_path / "run", ratings="s3a://absent/ratings.csv"),
            score("s3a://absent/run"),
            ["report", "s3a://absent/run"],
            score(tmp_path / "run", ratings="s3://lake/ratings.csv"),
            score("s3a://lake/", ratings=__file__),
            score(tmp_path / "run", ratings="s3a://locked/ratings.csv"),
            score("s3a://locked/run"),
            score("s3a://keyless/run"),
            **{
                "fs.s3a.bucket.locked.endpoint": strict.url,
                "fs.s3a.bucket.keyless.access.key": " ",
            },
        )
    assert_refused(
        outcomes,
        *["There is no bucket absent"] * 3,
        "Write s3a://lake/ratings.csv",
        "--out needs a folder below",
        *["refused the keys"] * 2,
        "No keys were found",
    )


@pytest.mark.parametrize("jar", ["hadoop-aws", "bundle"])
def test_the_mistake_of_a_missing_jar(s3, jar):
    outcomes = s3.run(score("s3a://lake/run"), without=[jar])
    assert_refused(outcomes, "Add org.apache.hadoop:hadoop-aws:3.")
