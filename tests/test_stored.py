"""What a release stored opens in every later one. Never make these files again: add new ones."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from fairjudge_spark import FairJudgeModel
from fairjudge_spark.cli.main import main
from fairjudge_spark.detection.recipe import RECIPE
from fairjudge_spark.learning.rejudging import by_recipe
from fairjudge_spark.legacy import users_by_recipe_1
from fairjudge_spark.runs.run import RunFolder
from tests.helpers import ONE_SETTING, manifest, to_pandas

VERSION_1 = Path(__file__).parent / "stored" / "version_1"
RECIPE_2 = VERSION_1.with_name("version_1_recipe_2")  # With alerts, verdicts and lists of files.
SHOP = VERSION_1.with_name("version_1_recipe_2_shop")  # Large enough for every signal to fire.
RECIPE_3 = VERSION_1.with_name("version_1_recipe_3")  # With cases, every column and a takedown.
# The next night of RECIPE_3, by release 0.1.0, after the site has removed what was judged fake.
REMOVED = VERSION_1.with_name("version_1_after_removal")
# Two nights of a site: a case judged fake and removed, a protest, and one appeal that was upheld.
SITE = VERSION_1.with_name("version_1_site")


def by_user(table):
    return pd.read_parquet(table).set_index("user").sort_index()


@pytest.fixture(scope="module", params=[VERSION_1, RECIPE_2, SHOP], ids=lambda folder: folder.name)
def rescored(spark, request, tmp_path_factory):
    """A stored folder, and today's run of the same ratings."""
    stored, run = request.param / "run", tmp_path_factory.mktemp("rescored") / "run"
    grid = [
        f"--{n}={','.join(map(str, weights))}" for n, weights in manifest(stored)["grid"].items()
    ]
    assert main(["score", f"{stored}/ratings", "--rating-col=rating", f"--out={run}", *grid]) == 0
    return request.param, run


@pytest.mark.slow
def test_a_released_forest_says_the_same_of_a_new_run(fairjudge, rescored, tmp_path):
    stored, run = rescored
    assert fairjudge("predict", run, "--model", stored / "model", "--out", tmp_path / "p")[0] == 0
    now, then = (by_user(t)["unfair_probability"] for t in (tmp_path / "p", stored / "predicted"))
    assert now.corr(then) >= 0.95


@pytest.mark.slow
@pytest.mark.thorough
def test_a_run_is_judged_by_todays_recipe_as_if_scored_today(spark, rescored, workspace):
    """A run of today's version is taken as it is: a changed formula needs a new version."""
    stored, run = rescored
    judged = by_recipe(RunFolder.open(spark, str(stored / "run")).result, RECIPE, workspace)
    # The first release had other priors, so its fairness, which `profile` reads, was another.
    columns = RECIPE.accusing if stored == VERSION_1 else ["risk", *RECIPE.names]
    then = to_pandas(judged.users).set_index("user").sort_index()
    pd.testing.assert_frame_equal(by_user(run / "users")[columns], then[columns], rtol=0, atol=1e-6)


def test_the_first_recipe_still_gives_what_it_stored(spark, workspace):
    stored = RunFolder.open(spark, str(VERSION_1 / "run")).result
    now = to_pandas(users_by_recipe_1(stored, workspace)).set_index("user").sort_index()
    pd.testing.assert_frame_equal(now, by_user(VERSION_1 / "run" / "users")[now.columns], atol=1e-9)


def test_a_run_and_a_forest_of_version_1(fairjudge, tmp_path):
    run = shutil.copytree(VERSION_1 / "run", tmp_path / "run")
    assert (
        fairjudge("predict", run, "--model", VERSION_1 / "model", "--out", tmp_path / "now")[0] == 0
    )
    now, then = by_user(tmp_path / "now"), by_user(VERSION_1 / "predicted")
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
    now, then = by_user(tmp_path / "p"), by_user(RECIPE_2 / "predicted")
    pd.testing.assert_frame_equal(now, then, rtol=0, atol=1e-12)
    for model in (FairJudgeModel.fromRun(run), FairJudgeModel.load(str(RECIPE_2 / "fitted"))):
        assert [alert.verdict for alert in model.alerts.collect()] == ["fake"]


@pytest.mark.slow
@pytest.mark.parametrize(("stored", "alerts"), [(VERSION_1, 0), (RECIPE_2, 1)], ids=["1", "2"])
def test_a_released_run_has_cases_a_takedown_and_a_successor(spark, stored, alerts, tmp_path):
    model = FairJudgeModel.fromRun(stored / "run")
    model.writeReport(tmp_path / "report.html", top=1, audit=0)
    assert model.summary()["total"]["detected"] == alerts
    user = by_user(stored / "run" / "users").nsmallest(1, "rank")
    verdicts = spark.createDataFrame([(user.index[0], "unfair")], ["user", "label"])
    actions = dict(model.takedown(verdicts).groupBy("action").count().collect())
    ratings = pd.read_parquet(stored / "run" / "ratings")
    fakes = (ratings["user"] == user.index[0]) | (ratings.get("verdict") == "fake")
    assert actions == {"remove": fakes.sum(), "suspend": 1}
    tonight = FairJudgeModel.fromRun(RECIPE_2 / "run").withPrevious(stored / "run")
    assert [case.is_new for case in tonight.cases.collect()] == [not alerts]


def test_a_run_and_a_model_of_recipe_3_open_whole(spark):
    tables = [folder.name for folder in (RECIPE_3 / "run").iterdir() if folder.is_dir()]
    for model in (
        FairJudgeModel.fromRun(RECIPE_3 / "run"),
        FairJudgeModel.load(str(RECIPE_3 / "fitted")),
    ):
        for name in tables:
            stored, table = pd.read_parquet(RECIPE_3 / "run" / name), getattr(model, name)
            kept = [column for column in table.columns if column in stored]
            assert (table.count(), kept) == (len(stored), list(stored)), name


def rows_in(takedown):
    rows = pd.read_parquet(takedown)
    for name in ("time", "decided_at"):  # The tests' session stores another of Parquet's types.
        rows[name] = pd.to_datetime(rows[name], utc=True).dt.as_unit("us")
    return rows.sort_values(["action", "user"], ignore_index=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stored", "given"),
    [(RECIPE_3, "the run"), (RECIPE_3, "all"), (REMOVED, "all")],
    ids=["from the run alone", "continued", "continued after a removal"],
)
def test_a_released_takedown_comes_out_the_same(fairjudge, tmp_path, stored, given):
    flags = ["--out", out := tmp_path / "takedown", "--overwrite"]
    if given == "all":
        shutil.copytree(stored / "takedown", out)
        flags += ["--verdicts", RECIPE_3 / "verdicts.csv"]
    status, _, log = fairjudge("takedown", stored / "run", *flags)
    assert status == 0, log
    pd.testing.assert_frame_equal(rows_in(out), rows_in(stored / "takedown"))


@pytest.mark.slow
def test_a_released_verdict_file_alone_gives_the_same_takedown(spark):
    run = RunFolder.open(spark, str(RECIPE_3 / "run")).result
    tables = {
        name: run.tables[name] for name in run.tables if "verdicts" not in name and name != "ledger"
    }
    model = FairJudgeModel(**tables)._described_by(run.facts)
    rows = to_pandas(model.takedown(spark.read.csv(str(RECIPE_3 / "verdicts.csv"), header=True)))
    names = ["action", "rating_id", "user", "case", "kind", "decided_by", "reason"]
    then = rows_in(RECIPE_3 / "takedown")[names]
    pd.testing.assert_frame_equal(
        rows.sort_values(["action", "user"], ignore_index=True)[names], then
    )


@pytest.mark.slow
def test_a_site_takes_over_from_a_released_run_as_the_changelog_says(fairjudge, tmp_path):
    """Then a case is reversed whose ratings only the released takedown knows."""
    site = tmp_path / "site"
    shutil.copytree(REMOVED / "takedown", site / "takedown")
    (site / "verdicts").mkdir()
    shutil.copy(RECIPE_3 / "verdicts.csv", site / "verdicts")
    flags = ["--site", site, "--previous", REMOVED / "run", "--rating-id-col=rating_id"]
    status, _, log = fairjudge(
        "nightly", REMOVED / "run" / "ratings", *flags, "--rating-col=rating", *ONE_SETTING
    )
    assert status == 0, log
    pd.testing.assert_frame_equal(rows_in(site / "takedown"), then := rows_in(REMOVED / "takedown"))

    case = then["case"].dropna().iloc[0]
    (site / "verdicts" / "appeal.csv").write_text(
        f"case,label,decided_at\n{case},genuine,2026-02-01\n"
    )
    assert fairjudge("takedown", site)[0] == 0
    now = rows_in(site / "takedown")
    assert now["action"].value_counts().to_dict() == {"restore": 11, "reinstate": 11}
    assert set(now["rating_id"].dropna()) == set(then["rating_id"].dropna())


@pytest.mark.slow
def test_a_stored_site_goes_on_from_its_ledger_alone(fairjudge, tmp_path):
    site = shutil.copytree(SITE / "site", tmp_path / "site", ignore=shutil.ignore_patterns("*.csv"))
    flags = ["--site", site, "--scale=1:5", "--rating-id-col=rating_id", *ONE_SETTING]
    status, _, log = fairjudge("nightly", SITE / "ratings.csv", *flags, "--night=2027-01-02")
    assert status == 0, log
    pd.testing.assert_frame_equal(rows_in(site / "takedown"), rows_in(SITE / "site" / "takedown"))
    now, then = (pd.read_parquet(each / "ledger") for each in (site, SITE / "site"))
    assert sorted(now["verdict_id"]) == sorted(then["verdict_id"])
    ratings = pd.read_parquet(site / "runs" / "2027-01-02" / "ratings")
    assert ratings["verdict"].value_counts().to_dict() == {"protest": 11}
