import json

import pandas as pd
import pytest

from fairjudge_spark.detection.recipe import RECIPE
from fairjudge_spark.detection.signals import MEANINGS
from tests.detection.shop import HONEST, PADDED, TARGETS, detect_in
from tests.helpers import ONE_SETTING


def evaluated(fairjudge, run, labels):
    return json.loads(fairjudge("evaluate", run, "--labels", labels, "--json")[1])


@pytest.mark.portability
def test_rank_follows_risk_and_each_campaign_has_its_signal(planted):
    users = pd.read_parquet(planted / "run" / "users").sort_values("rank")
    assert users["risk"].is_monotonic_decreasing
    assert users["risk"].between(0, 1).all()
    assert users["risk"].tolist() == users[RECIPE.names].max(axis=1).tolist()
    assert set(users["signal"]) <= set(MEANINGS)
    labels = pd.read_parquet(planted / "labels").set_index("user")
    kind = users["user"].map(labels["campaign"]).str.extract(r"([a-z]+)")[0]
    commonest = users.groupby(kind)["signal"].agg(lambda signals: signals.mode()[0]).to_dict()
    assert commonest == {"ring": "crew", "script": "clockwork", "smear": "contrarian"}


@pytest.mark.slow
@pytest.mark.thorough
def test_risk_works_without_times(fairjudge, planted, tmp_path):
    flags = ["--time-col=none", *ONE_SETTING, "--out", tmp_path / "run"]
    assert fairjudge("score", planted / "ratings", *flags)[0] == 0
    smear = evaluated(fairjudge, tmp_path / "run", planted / "labels")["campaigns"]["smear1"]
    assert smear["risk"]["ap_unfair"] > 0.9
    assert "short life" not in set(pd.read_parquet(tmp_path / "run" / "users")["signal"])
    assert fairjudge("rings", tmp_path / "run")[0] == fairjudge("report", tmp_path / "run")[0] == 0
    assert "no rhythm" in fairjudge("explain", tmp_path / "run", "--user=u1")[1]


def test_an_honest_account_passes_a_half_only_as_a_bystander_of_an_attack(detected):
    honest = detected.users.query(f"kind in {HONEST}")
    assert set(honest["kind"]) == set(HONEST)
    accused = honest.query("risk >= 0.5")["user"]
    suspect = detected.ratings.query(f"kind in {HONEST} and suspicion >= 0.5")
    in_the_volume = accused.isin(suspect.query(f"product == {PADDED}")["user"])
    assert max(in_the_volume.sum(), (~in_the_volume).sum()) <= 0.001 * len(honest)
    assert set(suspect["product"]) <= {*TARGETS, PADDED}
    assert set(accused) <= set(suspect["user"])


@pytest.mark.slow
def test_the_result_does_not_depend_on_ids_row_order_or_partitioning(spark, shop, detected):
    spark.conf.set("spark.sql.shuffle.partitions", 3)
    try:
        again = detect_in(spark, shop[::-1], keys=lambda numbers: -7 * numbers)
    finally:
        spark.conf.set("spark.sql.shuffle.partitions", 1)
    for one, other in zip(detected, again, strict=True):
        pd.testing.assert_frame_equal(one, other, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "unfair", "fair"), [("bitcoin_otc", 0.94, 0.908), ("bitcoin_alpha", 0.80, 0.862)]
)
@pytest.mark.thorough
def test_risk_on_the_bitcoin_networks(fairjudge, public_run, shared_data, name, unfair, fair):
    risk = evaluated(fairjudge, public_run(name), shared_data / name / "labels.csv")["scores"][
        "risk"
    ]
    assert (risk["ap_unfair"] >= unfair, risk["ap_fair"] >= fair) == (True, True), risk


@pytest.mark.thorough
def test_risk_on_the_hotels(fairjudge, public_run, shared_data):
    labels = shared_data / "yelp_hotels" / "labels.csv"
    scores = evaluated(fairjudge, public_run("yelp_hotels"), labels)["scores"]
    assert scores["risk"]["auc"] > max(scores["fairness"]["auc"], 0.67)


def test_paid_reviewers_come_first_and_their_products_are_alerted(
    fairjudge, public_run, shared_data
):
    run, labels = public_run("amazon_paid"), shared_data / "amazon_paid" / "labels.csv"
    assert evaluated(fairjudge, run, labels)["scores"]["risk"]["auc"] >= 0.9
    is_paid = pd.read_csv(labels, names=["user", "label"], index_col="user")["label"] < 0
    users, ratings, alerts = (pd.read_parquet(run / n) for n in ("users", "ratings", "alerts"))
    assert is_paid[users.nsmallest(100, "rank")["user"]].mean() >= 0.9
    paid = ratings["user"].map(is_paid).groupby(ratings["product"]).agg(["sum", "mean"])
    assert paid.query("sum >= 10 and mean >= 0.5").index.isin(alerts["product"]).mean() >= 0.75
    assert (paid["mean"][alerts.nsmallest(100, "rank")["product"]] > 0.5).mean() >= 0.85


@pytest.mark.thorough
def test_camouflaged_campaigns_in_real_film_ratings(fairjudge, planted_in_films):
    found = evaluated(fairjudge, planted_in_films / "run", planted_in_films / "labels")["campaigns"]
    assert [scores["risk"]["ap_unfair"] >= 0.85 for scores in found.values()] == [True] * 3, found
