import pandas as pd
import pytest

from fairjudge_spark import FairJudgeModel
from fairjudge_spark.verdicts.applying import with_ledger
from tests.helpers import to_pandas, to_spark
from tests.shop import (
    CREW,
    KETTLE,
    alert_on,
    cases_in,
    judged,
    result_of,
    shop_ratings,
    wave,
)

HEADER = "user,label,alert,as_of,ratings\n"
THEN = "2025-03-01T00:00:00Z"  # After the shop's last rating, and before day 500.
MORE = [f"later{number}" for number in range(20)]


def by(key, table):
    return to_pandas(table).set_index(key).sort_index()


@pytest.mark.portability
def test_a_genuine_wave_counts_again_and_confirmed_fakes_do_not(spark, shop_run):
    rows = [(None, "genuine", KETTLE), ("new0", "unfair", None), (CREW[0], "fair", None)]
    rows += [(None, "fake", alert_on(product, "up")) for product in ("desk", "lamp")]
    verdicts = to_spark(spark, pd.DataFrame(rows, columns=["user", "label", "alert"]))
    model = FairJudgeModel.fromRun(shop_run)
    decided = model.withVerdicts(verdicts)

    clean = by("product", decided.products)["clean_rating"]
    expected = {"kettle": 400 / 120, "lamp": 65 / 21, "sofa": 65 / 21}
    assert clean[list(expected)].to_dict() == pytest.approx(expected)
    alerts = by("rank", decided.alerts)
    assert alerts["product"].tolist() == ["sofa", "kettle", "desk", "lamp"]
    assert alerts["verdict"].tolist() == [None, "genuine", "fake", "fake"]
    assert alerts["clean_rating"].tolist() == clean[alerts["product"]].tolist()
    users = by("user", decided.users)
    assert users["verdict"][["new0", "new1", *CREW[:2]]].tolist() == [
        "unfair",
        "fair",
        "fair",
        None,
    ]
    pd.testing.assert_frame_equal(users.drop(columns="verdict"), by("user", model.users))

    labels = to_spark(spark, pd.DataFrame({"user": ["new0", "fan0"], "label": ["unfair", "fair"]}))
    targets = pd.DataFrame({"product": ["kettle"], "campaign": "bomb", "honest": False})
    targets = to_spark(spark, targets.assign(honest_mean=4.5, planted_mean=401 / 121))
    before, after = (each.evaluate(labels, targets=targets) for each in (model, decided))
    assert before["targets"]["shift_undone"] == pytest.approx(1)
    assert str(after) == str(before)


def test_what_comes_after_a_verdict_is_new_evidence(spark, verdict_file, workspace):
    later = [wave([*MORE, "fan79"], "lamp", 1, 500, 1, 1.0), wave(MORE, "kettle", 1, 500, 1, 1.0)]
    later += [wave(CREW, "vase", 5, 500, 1, 0.5), wave(["fan0"], "vase", 2, 0, 0, 0.0)]
    text = f"{HEADER},genuine,{KETTLE},{THEN},41\nfan79,fair,,{THEN},1\n"
    quoted = (user.replace('"', '""') for user in CREW)
    text += "".join(f'"{user}",unfair,,{THEN},4\n' for user in quoted)
    tonight = result_of(spark, pd.concat([shop_ratings(), *later]))
    decided = judged(tonight, verdict_file(text), workspace)

    wave_two, crew = cases_in(decided, workspace)
    assert {account["id"] for account in wave_two["accounts"]} == {*MORE, "fan79"}
    assert [alert["was_decided"] for alert in wave_two["alerts"]] == [True, False]
    assert [alert["product"] for alert in crew["alerts"]] == ["vase"]
    clean = by("product", decided.tables["products"])["clean_rating"]
    assert (clean["kettle"], clean["vase"]) == pytest.approx((401 / 121, 2))
    assert by("user", decided.tables["users"])["verdict"]["fan79"] is None


def test_without_times_what_comes_after_a_verdict_is_new_too(spark, verdict_file, workspace):
    first = result_of(spark, shop_ratings().assign(time=None))
    ledger = judged(first, verdict_file(f"{HEADER},genuine,{KETTLE},,\n"), workspace).ledger
    ratings = pd.concat([shop_ratings(), wave(MORE, "kettle", 1, 0, 0, 1.0)])
    tonight = with_ledger(result_of(spark, ratings.assign(time=None)), ledger, workspace)
    kettle = by("product", tonight.alerts).loc["kettle"]
    assert (kettle["verdict"], kettle["was_decided"]) == (None, True)
    assert kettle["clean_rating"] == pytest.approx(401 / 121)


def test_deciding_one_case_leaves_another_as_it_was(spark, verdict_file, workspace):
    """The flood has two of the crew's accounts."""
    ratings = pd.concat([shop_ratings(), wave(CREW[3:5], "kettle", 1, 201, 1, 1.0)])
    tonight = result_of(spark, ratings)
    _, before = cases_in(tonight, workspace)
    text = f"{HEADER},fake,{KETTLE},{THEN},43\n"
    text += "".join(f"{user},unfair,,{THEN},5\n" for user in CREW[3:5])
    (after,) = cases_in(judged(tonight, verdict_file(text), workspace), workspace)
    for measure in ("size", "suspects", "targets"):
        assert after[measure] == before[measure]
    assert [each["without"] for each in after["products"]] == [3, 3, 3]


def test_a_verdict_on_a_case_covers_no_other_and_a_protest_blames_nobody(
    spark, verdict_file, workspace, warnings
):
    """The flood has two of the crew's accounts."""
    tonight = result_of(
        spark, pd.concat([shop_ratings(), wave(CREW[3:5], "kettle", 1, 201, 1, 1.0)])
    )
    flood, crew = by("rank", tonight.tables["cases"])["case"]
    text = f"case,user,label\n{flood},,protest\nc000,,fake\n,007,unfair\n,loner,unfair\n"
    decided = judged(tonight, verdict_file(text), workspace)
    assert by("rank", decided.tables["cases"])[["case", "verdict"]].to_numpy().tolist() == [
        [crew, None],
        [flood, "protest"],
    ]
    assert decided.ratings.where("verdict = 'protest'").count() == 43
    assert by("user", decided.users)["verdict"][["new0", CREW[3]]].tolist() == ["fair", None]
    assert by("product", decided.products)["clean_rating"]["kettle"] == pytest.approx(4.5)
    assert "2 of the 4 rows in" in warnings()
