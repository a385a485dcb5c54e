"""`fairjudge nightly`, and a site in place of a run."""

import json
import os
import shutil
import stat
import subprocess
import sys

import pandas as pd
import pytest

from fairjudge_spark import FairJudge, FairJudgeModel
from fairjudge_spark.workflows import nightly, score
from tests.helpers import ONE_SETTING, manifest, random_ratings, refused, to_spark

RATINGS = random_ratings(4).sort_values("time", ignore_index=True)
FLAGS = [*ONE_SETTING, "--top=1", "--audit=0", "--time-col=none"]
OF_U1 = (RATINGS["user"] == "u1").sum()


def actions(site):
    return pd.read_parquet(site / "takedown")["action"].value_counts().to_dict()


@pytest.fixture(scope="module")
def first_night(spark, tmp_path_factory):
    site = tmp_path_factory.mktemp("first") / "site"
    judge = FairJudge(**dict.fromkeys(("alpha1", "alpha2", "beta1", "beta2"), (1,)), timeCol="none")
    model = judge.nightly(to_spark(spark, RATINGS), site, night="2026-01-01", shares=2)
    assert model.ratings.count() == len(RATINGS)
    return site


@pytest.fixture
def site(first_night, tmp_path):
    """A copy, which also shows that a site can be moved. Its admin has opened it to a group."""
    copy = shutil.copytree(first_night, tmp_path / "site")
    (copy / "runs").chmod(0o750)
    (copy / "verdicts" / "ann.csv").write_text("user,label\nu1,unfair\n")
    RATINGS.to_csv(tmp_path / "in.csv", index=False)
    return copy


@pytest.fixture
def night(fairjudge, site):
    return lambda *flags: fairjudge(
        "nightly", site.parent / "in.csv", "--site", site, *FLAGS, *flags
    )


@pytest.mark.slow
def test_a_new_site_is_whole_and_private(first_night):
    assert sorted(os.listdir(first_night)) == ["ledger", "runs", "takedown", "verdicts"]
    made = {"rings.json", "report-1-of-2.html", "report-2-of-2.html"}
    assert made <= set(os.listdir(first_night / "runs" / "2026-01-01"))
    assert (actions(first_night), stat.S_IMODE(first_night.stat().st_mode)) == ({}, 0o700)


@pytest.mark.slow
def test_commands_take_a_site_and_only_a_takedown_records_its_new_verdicts(fairjudge, site):
    assert json.loads(fairjudge("summary", site, "--json")[1])["total"]["remove"] == OF_U1
    assert FairJudgeModel.fromRun(site).users.where("verdict = 'unfair'").first().user == "u1"
    assert fairjudge("stack", site, "--out", site / "stack", "--top=1")[0] == 0
    assert pd.read_parquet(site / "ledger").empty

    assert fairjudge("takedown", site)[0] == 0
    ledger = pd.read_parquet(site / "ledger")
    shutil.copy(site / "verdicts" / "ann.csv", site / "verdicts" / "copy.csv")
    (site / "verdicts" / "ann.csv").unlink()
    assert "Reading 1 new verdict file" in fairjudge("takedown", site)[2]
    assert "Reading" not in fairjudge("takedown", site)[2]
    assert (actions(site), len(ledger)) == ({"remove": OF_U1, "suspend": 1}, OF_U1 + 1)
    assert pd.read_parquet(site / "ledger").merge(ledger).shape == ledger.shape


@pytest.mark.slow
@pytest.mark.parametrize(
    "step",
    [
        (score, "_write"),
        (score, "store_in_site"),
        (nightly, "add_rings"),
        (nightly, "write_takedown"),
    ],
    ids=lambda step: step[1],
)
@pytest.mark.thorough
def test_a_night_that_stops_between_two_steps_is_completed_by_the_next(
    night, site, monkeypatch, step
):
    def stop(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(*step, stop)
        assert night("--night=2026-01-02")[0] == 1
    assert actions(site) in ({}, {"remove": OF_U1, "suspend": 1})
    status, _, log = night("--night=2026-01-02")
    assert status == 0, log
    assert actions(site) == {"remove": OF_U1, "suspend": 1}
    assert len(pd.read_parquet(site / "ledger")) == OF_U1 + 1
    assert sorted(os.listdir(site / "runs")) == ["2026-01-01", "2026-01-02"]
    run = site / "runs" / "2026-01-02"
    assert manifest(run)["options"]["previous"].endswith("2026-01-01")
    assert stat.S_IMODE(run.stat().st_mode) == 0o750


@pytest.mark.slow
@pytest.mark.thorough
def test_half_an_export_changes_nothing_unless_that_is_allowed(night, site):
    def contents():
        return {file: file.stat().st_mtime_ns for file in site.rglob("*") if file.is_file()}

    before, _ = contents(), RATINGS[::2].to_csv(site.parent / "in.csv", index=False)
    status, _, log = night("--night=2026-01-01")
    assert (status, f"has {len(RATINGS)} ratings" in log, contents()) == (2, True, before)
    assert night("--night=2026-01-01", "--allow-shrink")[0] == 0
    assert actions(site) == {"remove": OF_U1, "suspend": 1}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--night=2025-12-31"], "already has the later night 2026-01-01"),
        (["--night=1/2/26"], "--night needs a date"),
        (["--night=2026-01-02", "--previous=other"], "--previous is for a site's first night"),
    ],
)
def test_a_night_that_is_refused_at_once(night, flags, message):
    status, _, log = night(*flags)
    assert (status, message in log) == (2, True), log


@pytest.mark.slow
def test_a_run_is_no_site(spark, first_night):
    with refused("is a run. Give another folder as --site"):
        FairJudge().nightly(to_spark(spark, RATINGS), first_night / "runs" / "2026-01-01")


@pytest.mark.thorough
def test_three_nights_of_games_from_one_line_of_cron(shared_data, tmp_path):
    """The first three days of a real bomb. Each night runs the same command in a new process."""
    games = pd.read_csv(shared_data / "games" / "ratings.csv.gz")
    games, site = games.assign(review=games.index), tmp_path / "site"
    removed = set()

    def night(date):
        export = games[(games["time"] <= date) & ~games["review"].isin(removed)]
        export.to_csv(tmp_path / "reviews.csv", index=False)
        line = "-m fairjudge_spark nightly reviews.csv --site site --rating-id-col review"
        line += f" --night {date}"
        done = subprocess.run(
            [sys.executable, *line.split()], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return pd.read_parquet(site / "takedown").astype({"rating_id": "string"})

    def write(name, row):
        now = pd.Timestamp.now("UTC").isoformat()
        (site / "verdicts" / name).write_text(
            f"case,user,label,decided_by,decided_at\n{row},{now}\n"
        )

    assert night("2022-02-21").empty
    alerts, ratings = (
        pd.read_parquet(site / "runs" / "2022-02-21" / n) for n in ("alerts", "ratings")
    )
    case = alerts.sort_values("last_time")["case"].iloc[-1]
    seen = ratings[ratings["alert"].isin(alerts["alert"][alerts["case"] == case])]
    write("ann.csv", f"{case},,fake,Ann")

    listed = night("2022-02-22").groupby("action")
    assert sorted(listed.get_group("remove")["rating_id"]) == sorted(seen["rating_id"])
    assert set(listed.get_group("suspend")["user"]) == set(seen["user"])
    removed = set(seen["rating_id"].astype(int))
    write("bo.csv", f",{seen['user'].iloc[0]},fair,Bo")

    listed = night("2022-02-23").groupby("action")
    own = seen["rating_id"][seen["user"] == seen["user"].iloc[0]]
    assert sorted(listed.get_group("restore")["rating_id"]) == sorted(own)
    assert listed.get_group("reinstate")["user"].tolist() == [seen["user"].iloc[0]]
    assert len(listed.get_group("remove")) == len(seen) - len(own) > 0
