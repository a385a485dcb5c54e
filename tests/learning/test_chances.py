import json

import numpy as np
import pandas as pd
import pytest
from pyspark.sql import functions as F

from fairjudge_spark import FairJudge, FairJudgeClassifier, FairJudgeModel
from fairjudge_spark.learning.grouping import cases_of
from fairjudge_spark.workflows.verdicts import applied
from tests.helpers import refused, to_pandas, to_spark
from tests.market import FARMED, REWORDED, make_market

HONEST = ("member", "household", "guest")


@pytest.fixture(scope="module")
def users():
    users = make_market()[1].rename(columns={"id": "user"})
    return users.assign(label=np.where(users["kind"].isin(HONEST), "fair", "unfair"))


def test_accounts_that_share_an_alert_or_a_link_are_one_case(market, users):
    some = users[users["kind"].isin(["farm", "copier", "guest"])]
    case = pd.Series(cases_of(market._result(), some["user"]), some.index).groupby(some["kind"])
    assert case.nunique()[["farm", "guest"]].tolist() == [1, 36]
    assert case.agg(lambda each: each.value_counts().max())["copier"] > 32


@pytest.mark.slow
@pytest.mark.thorough
def test_learning_orders_the_queue_and_leaves_risk_alone(spark, market, users, tmp_path):
    """Here the investigators hold that the copiers are genuine."""
    truth = users.assign(label=users["label"].mask(users["kind"] == "copier", "fair"))
    audit = truth.sample(150, random_state=0).assign(picked="audit")
    queue = truth[~truth["kind"].isin(HONEST)].drop(audit.index, errors="ignore")[::3]
    verdicts = to_spark(spark, pd.concat([audit, queue])[["user", "label", "picked"]])
    learnt = market.withVerdicts(verdicts, learn=True)
    before, after = (to_pandas(m.users).set_index("user").sort_index() for m in (market, learnt))
    pd.testing.assert_frame_equal(before.drop(columns="rank"), after[before.columns.drop("rank")])
    chance = after.sort_values("rank")["unfair_probability"]
    assert chance.round(9).is_monotonic_decreasing
    assert chance.mean() == pytest.approx((truth["label"] == "unfair").mean(), abs=0.03)
    by_kind = chance.groupby(users.set_index("user")["kind"]).mean()
    assert by_kind["member"] < 0.05 < by_kind["copier"] < 0.5 < 0.8 < by_kind["farm"]

    facts = learnt.learning
    assert facts["weights"]["copied"] < -1
    assert {"feature verified", "feature country = NZ", "age of the account"} < set(
        facts["weights"]
    )
    assert facts["audit"]["unfair"] == (audit["label"] == "unfair").sum()
    assert facts["false_alarms"][1]["accounts"] == (chance >= 0.5).sum()
    assert "calibrated on the audit" in repr(facts)
    plain = market.withVerdicts(verdicts)
    clean = [
        m.products.where(f"product = '{REWORDED}'").first().clean_rating for m in (plain, learnt)
    ]
    assert clean[1] > clean[0] + 0.05
    alerts = to_pandas(learnt.alerts).set_index("product")
    assert alerts["unfair_probability"][REWORDED] < 0.5 < alerts["unfair_probability"][FARMED[0]]

    learnt.publish(tmp_path / "run", format="csv")
    reopened = FairJudgeModel.fromRun(tmp_path / "run")
    assert reopened.learning == json.loads(json.dumps(facts))
    # Without --learn, what was learnt before is dropped.
    again = reopened.withVerdicts(verdicts)
    one_kind = market.withVerdicts(verdicts.where("label = 'fair'"), learn=True)
    assert "Nothing was learnt" in repr(one_kind.learning)
    assert to_pandas(again.users).set_index("user")["rank"].to_dict() == before["rank"].to_dict()
    assert "unfair_probability" not in [*again.users.columns, *again.alerts.columns]


@pytest.mark.slow
@pytest.mark.thorough
def test_accounts_that_the_site_has_removed_still_teach(spark, market, users, workspace):
    judged = users[users["kind"].isin(["farm", "guest"])]
    before = market.withVerdicts(to_spark(spark, judged[["user", "label"]]), learn=True)
    removed = F.col("user").isin(list(judged["user"][judged["label"] == "unfair"]))
    tonight = market._result()
    tonight = tonight.with_tables(
        **{n: tonight.tables[n].where(~removed) for n in ("users", "ratings")}
    )
    after = applied(tonight, before.ledger, True, workspace).facts["learning"]
    assert (after["learnt"], after["verdicts"]) == (True, {"unfair": 36, "fair": 36})
    assert after["cases"] == before.learning["cases"]
    assert after["weights"]["linked"] == pytest.approx(
        before.learning["weights"]["linked"], abs=0.05
    )


@pytest.mark.slow
@pytest.mark.thorough
def test_the_forest_has_the_columns_and_folds_by_case(spark, market, users, tmp_path, caplog):
    some = users[users["kind"].isin(["farm", "batch", "fresh", "guest"])]
    trained = FairJudgeClassifier.train(market, to_spark(spark, some[["user", "label"]]))
    assert "The unfair accounts come from only 3 cases" in caplog.text
    assert trained.summary["folds"] == 3
    assert {"linked", "feature country = PT"} < set(trained.summary["importance"])
    trained.save(tmp_path / "forest")
    loaded = FairJudgeClassifier.load(str(tmp_path / "forest"))
    assert loaded.predict(market).count() == len(users)
    plain = FairJudge(**vars(market._grid())).fit(market.ratings.drop("score").limit(200))
    with refused("trained on a run with --joined-col, and this one has no such column"):
        loaded.predict(plain)
