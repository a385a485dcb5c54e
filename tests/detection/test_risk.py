import json

import numpy as np
import pandas as pd
import pytest

from fairjudge_spark.detection.context import CROWD_SECONDS, in_context
from fairjudge_spark.detection.risk import SIGNALS, TRAITS
from fairjudge_spark.investigation.evidence import SIGNAL_MEANINGS
from tests.helpers import ONE_SETTING, to_pandas


def evaluated(fairjudge, run, labels):
    return json.loads(fairjudge("evaluate", run, "--labels", labels, "--json")[1])


@pytest.mark.portability
def test_rank_follows_risk_and_each_campaign_has_its_signal(planted):
    users = pd.read_parquet(planted / "run" / "users").sort_values("rank")
    assert users["risk"].is_monotonic_decreasing
    assert users["risk"].between(0, 1).all()
    assert users["risk"].tolist() == users[list(SIGNALS)].max(axis=1).tolist()
    assert set(users["signal"]) <= set(SIGNAL_MEANINGS) == {*SIGNALS[1:], *TRAITS}
    labels = pd.read_parquet(planted / "labels").set_index("user")
    kind = users["user"].map(labels["campaign"]).str.extract(r"([a-z]+)")[0]
    commonest = users.groupby(kind)["signal"].agg(lambda signals: signals.mode()[0]).to_dict()
    assert commonest == {"ring": "lockstep", "script": "clockwork", "smear": "contrarian"}


def test_risk_works_without_times(fairjudge, planted, tmp_path):
    flags = ["--time-col=none", *ONE_SETTING, "--out", tmp_path / "run"]
    assert fairjudge("score", planted / "ratings", *flags)[0] == 0
    smear = evaluated(fairjudge, tmp_path / "run", planted / "labels")["campaigns"]["smear1"]
    assert smear["risk"]["ap_unfair"] > 0.9
    assert "short life" not in set(pd.read_parquet(tmp_path / "run" / "users")["signal"])
    assert fairjudge("rings", tmp_path / "run")[0] == fairjudge("report", tmp_path / "run")[0] == 0
    assert "no rhythm" in fairjudge("explain", tmp_path / "run", "--user=u1")[1]


def test_a_crowd_is_close_in_time_and_against_the_products_history(spark):
    history = [("x", 0.5, 10 * CROWD_SECONDS * step) for step in range(1, 40)]
    crowd = [("x", -1.0, second) for second in (0, 1, 2, 3, CROWD_SECONDS)]
    others = [("x", -1.0, 2 * CROWD_SECONDS + 1), ("x", -1.0, None)]
    rows = spark.createDataFrame(history + crowd + others, "product string, score double, at long")
    found = to_pandas(in_context(rows.selectExpr("*", "timestamp_seconds(at) AS time")))
    assert sorted(found["at"][found["in_crowd"]]) == [row[2] for row in crowd]
    scores = found["score"]
    consensus = (scores.sum() - scores + 2 * scores.mean()) / (len(scores) + 1)
    np.testing.assert_allclose(found["dissent"], scores - consensus)


@pytest.mark.parametrize(
    ("name", "unfair", "fair"), [("bitcoin_otc", 0.937, 0.908), ("bitcoin_alpha", 0.80, 0.862)]
)
def test_risk_on_the_bitcoin_networks(fairjudge, public_run, shared_data, name, unfair, fair):
    risk = evaluated(fairjudge, public_run(name), shared_data / name / "labels.csv")["scores"][
        "risk"
    ]
    assert (risk["ap_unfair"] >= unfair, risk["ap_fair"] >= fair) == (True, True), risk


def test_risk_on_the_hotels(fairjudge, public_run, shared_data):
    labels = shared_data / "yelp_hotels" / "labels.csv"
    scores = evaluated(fairjudge, public_run("yelp_hotels"), labels)["scores"]
    assert scores["risk"]["auc"] >= scores["fairness"]["auc"] + 0.01


def test_camouflaged_campaigns_in_real_film_ratings(fairjudge, planted_in_films):
    found = evaluated(fairjudge, planted_in_films / "run", planted_in_films / "labels")["campaigns"]
    assert [scores["risk"]["ap_unfair"] >= 0.85 for scores in found.values()] == [True] * 3, found
