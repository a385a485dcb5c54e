"""A site's own columns, from the model to the cases."""

import shutil

import pandas as pd
import pytest

from fairjudge_spark import FairJudge, FairJudgeModel
from tests.helpers import refused, to_pandas
from tests.market import FARMED, PUSHED, SECRET, SELLER, SIZES
from tests.shop import cases_in
from tests.test_stored import RECIPE_2


def test_a_family_is_judged_as_one_and_each_member_keeps_its_row(market):
    products = to_pandas(market.products).set_index("product")
    assert products["family"].dropna().to_dict() == dict.fromkeys(SIZES, "boots")
    assert (products["clean_rating"] - products["mean_rating"])[SIZES].min() > 0.1
    (alert,) = market.alerts.where(market.alerts["product"].isin(SIZES)).collect()
    in_it = market.ratings.where(f"alert = '{alert.alert}'")
    assert in_it.where("user LIKE 'bomber%'").count() == 30
    assert f"part of {in_it.count()} suspect ratings for the family boots." in alert.evidence


@pytest.mark.portability
def test_a_link_or_a_seller_makes_one_case_of_several_alerts(market, workspace):
    cases = cases_in(market._result(), workspace)
    (farm,) = (case for case in cases if case["products"][0]["product"] in FARMED)
    assert (len(farm["alerts"]), [link["in_case"] for link in farm["links"]]) == (2, [12] * 3)
    (push,) = (case for case in cases if case["products"][0]["product"] in PUSHED)
    (seller,) = push["sellers"]
    assert seller == {"seller": SELLER, "ratings": push["suspects"], "products": push["targets"]}
    assert push["targets"] >= 28


@pytest.mark.slow
@pytest.mark.thorough
def test_a_verdict_on_a_pool_covers_all_its_products(spark, market, workspace):
    cases = cases_in(market._result(), workspace)
    (push,) = (case for case in cases if case["products"][0]["product"] in PUSHED)
    rows = [("", each["alert"], "genuine", each["suspect_ratings"]) for each in push["alerts"]]
    cleared = market.withVerdicts(
        spark.createDataFrame(rows, ["user", "alert", "label", "ratings"])
    )
    assert cleared.alerts.where("verdict = 'genuine'").count() == len(rows)
    before, after = (to_pandas(m.sellers).set_index("seller") for m in (market, cleared))
    assert (before["suspect_ratings"] - after["suspect_ratings"])[SELLER] == push["suspects"]


@pytest.mark.slow
@pytest.mark.thorough
def test_links_make_rings_and_no_stored_table_holds_one(market, tmp_path):
    market.save(tmp_path / "model")
    model = FairJudgeModel.load(tmp_path / "model")
    rings = model.findRings()
    assert rings.members.where("user LIKE 'farm%'").count() == 36
    assert rings.rings.where("evidence LIKE '%shared links%' AND size = 12").count() == 3
    model.publish(tmp_path / "run", format="csv")
    model.writeReport(tmp_path / "run" / "page.html")
    files = [file for file in (tmp_path / "run").rglob("*.*") if file.suffix != ".crc"]
    assert any("shared_links" in str(file) for file in files)
    assert not any(SECRET in file.read_text() for file in files)
    assert "The links that they share" in repr(model.explain(product=FARMED[0]))


def test_a_stage_is_saved_with_a_tables_name_but_not_with_a_dataframe(spark, tmp_path):
    with refused("--user-table is a DataFrame"):
        FairJudge(userTable=spark.range(1)).save(str(tmp_path / "judge"))
    FairJudge(userTable="accounts", linkCols="ip").save(str(tmp_path / "judge"))
    assert FairJudge.load(str(tmp_path / "judge")).getOrDefault("linkCols") == ["ip"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["seller", "family", "text", "joined", "link", "feature"])
@pytest.mark.thorough
def test_one_column_alone_goes_from_a_score_to_a_takedown(fairjudge, tmp_path, kind):
    rows = pd.read_parquet(RECIPE_2 / "run" / "ratings")[["user", "product", "rating", "time"]]
    own = {"joined": "2015-01-01", "link": rows["user"]}.get(kind, rows["product"])
    rows.assign(own=own).to_csv(tmp_path / "ratings.csv", index=False)
    run, verdicts, out = (tmp_path / name for name in ("run", "verdicts.csv", "takedown"))
    flags = [f"--{kind}-col=own", "--alpha1=1", "--beta1=1", "--sensitivity=high"]  # A bomb of 11.
    assert fairjudge("score", tmp_path / "ratings.csv", "--out", run, *flags)[0] == 0
    (case,) = pd.read_parquet(run / "cases").itertuples()
    verdicts.write_text(f"case,label\n{case.case},fake\n")
    assert fairjudge("rings", run)[0] == fairjudge("report", run, "--verdicts", verdicts)[0] == 0
    assert fairjudge("takedown", run, "--verdicts", verdicts, "--out", out)[0] == 0
    assert (pd.read_parquet(out)["action"] == "remove").sum() == case.suspect_ratings


def test_learning_needs_verdicts(fairjudge, tmp_path):
    status, _, err = fairjudge("score", "ratings.csv", "--learn", "--out", tmp_path / "run")
    assert (status, "--learn needs --verdicts" in err) == (2, True)


def test_a_users_own_folder_of_sellers_is_not_replaced_with_the_run(fairjudge, planted, tmp_path):
    run = shutil.copytree(planted / "run", tmp_path / "run")
    (run / "sellers").mkdir()
    status, _, err = fairjudge("score", planted / "ratings", "--out", run, "--overwrite")
    assert (status, "would be lost" in err, (run / "sellers").exists()) == (2, True, True)
