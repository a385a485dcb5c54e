import json

import pandas as pd
import pytest
from pyspark.sql import functions as F

from fairjudge_spark import FairJudgeModel
from fairjudge_spark.workflows.takedown import summary_of, takedown_of
from tests.helpers import refused, to_pandas, to_spark
from tests.shop import CREW, FLOOD, KETTLE, PRAISED, alert_on, by_action, result_of, shop_ratings

HEADER = "user,label,alert,as_of,ratings,case,reason,decided_by,decided_at\n"
MARCH, APRIL = "2025-03-03T09:00:00Z", "2025-04-01T00:00:00Z"


@pytest.fixture(scope="module")
def cases(shop):
    return [row.case for row in shop.tables["cases"].orderBy("rank").collect()]


@pytest.fixture
def listed(shop, verdict_file, workspace):
    return lambda text, of=shop: to_pandas(takedown_of(of, verdict_file(text), None, workspace))


@pytest.mark.portability
def test_a_case_takes_down_its_own_ratings_and_spares_an_exception(listed, cases):
    text = f"{HEADER},fake,,,,{cases[1]},Paid,Ann,{MARCH}\nhired0,fair,,,,,,Ann,{MARCH}\n"
    rows = listed(f"{text},protest,,,,{cases[0]},,Bo,{MARCH}\n")
    crew = set(CREW) - {"hired0"}
    removed = {f"{user} {product}" for user in crew for product in PRAISED}  # And not the rug.
    assert by_action(rows) == {"remove": removed, "suspend": crew}
    decided = rows[["case", "kind", "reason", "decided_by"]].drop_duplicates()
    assert decided.to_numpy().tolist() == [[cases[1], "praise", "Paid", "Ann"]]


def test_a_verdict_covers_nothing_that_came_after_it(listed, cases):
    rows = listed(f"case,label,decided_at\n{cases[0]},fake,2024-07-20T08:00:00Z\n")
    assert by_action(rows)["suspend"] == set(FLOOD[:14])


@pytest.mark.slow
def test_a_released_file_keeps_its_meaning(listed, cases):
    """An account loses all that it gave up to `as_of`. An alert suspends nobody."""
    text = f"user,label,alert,as_of,ratings\nhired1,unfair,,2024-02-01,1\n,fake,{KETTLE},,41\n"
    rows = listed(f"{text}new3,fair,,,1\nnobody,unfair,,,\n,genuine,{alert_on('lamp', 'up')},,12\n")
    removed = {"hired1 rug", *(f"{user} kettle" for user in FLOOD if user != "new3")}
    assert by_action(rows) == {"remove": removed, "suspend": {"hired1"}}
    assert set(rows["case"].dropna()) == {cases[0]}


@pytest.mark.slow
def test_reversals_are_restored_and_counted(shop, verdict_file, listed, cases, workspace, warnings):
    text = f"{HEADER},fake,,,,{cases[0]},,Ann,{MARCH}\n,fake,,,,{cases[1]},,Ann,{MARCH}\n"
    text += f"loner,unfair,,,,,,Bo,{MARCH}\nloner,withdrawn,,,,,,Bo,{APRIL}\n"
    text += f",protest,,,,{cases[0]},Real fans,Bo,{APRIL}\nhired2,fair,,,,,Appeal,Bo,{APRIL}\n"
    found = by_action(listed(text))
    assert found["restore"] == {
        "loner rug",
        *(f"{user} kettle" for user in FLOOD),
        *(f"hired2 {product}" for product in PRAISED),
    }
    assert (found["reinstate"], len(found["remove"])) == ({"loner", "hired2", *FLOOD}, 33)
    assert f"2 conflicts, in which the latest decision counts. On '{cases[0]}', 'Bo'" in warnings()

    counts = pd.DataFrame(summary_of(shop, verdict_file(text), workspace)["rows"])
    counts = counts.set_index(["month", "kind"]).stack()
    assert counts[counts > 0].drop(
        ["remove", "suspend", "restore", "reinstate"], level=2
    ).to_dict() == {
        ("2024-04", "praise", "detected"): 1,
        ("2024-04", "praise", "suspect_ratings"): 36,
        ("2024-07", "attack", "detected"): 1,
        ("2024-07", "attack", "suspect_ratings"): 41,
        **{
            ("2025-03", k, n): 1
            for k in ("account", "attack", "praise")
            for n in ("decided", "fake")
        },
        **{("2025-04", "attack", name): 1 for name in ("decided", "protest", "reversed")},
        **{("2025-04", "account", name): 1 for name in ("decided", "genuine")},
        ("2025-04", "account", "reversed"): 2,
    }
    assert counts["2025-04", "attack", "restore"] == 41


@pytest.mark.slow
def test_the_commands_and_python_agree_and_text_stays_text(spark, fairjudge, shop_run, tmp_path):
    labels = pd.DataFrame({"user": CREW[:2], "label": "unfair", "reason": "=1+1"})
    labels.to_csv(file := tmp_path / "v.csv", index=False)
    flags = ["--verdicts", file, "--out", tmp_path / "t", "--format=csv"]
    status, out, _ = fairjudge("takedown", shop_run, *flags)
    assert (status, out.startswith("8 ratings to remove, 2 accounts to suspend")) == (0, True)
    stored = pd.concat(map(pd.read_csv, (tmp_path / "t").glob("*.csv")))
    assert (set(stored["reason"]), set(stored["user"])) == ({"'=1+1"}, {CREW[0], "'" + CREW[1]})
    model, verdicts = FairJudgeModel.fromRun(shop_run), to_spark(spark, labels)
    assert to_pandas(model.takedown(verdicts)).shape == stored.shape
    counts = json.loads(fairjudge("summary", shop_run, "--verdicts", file, "--json")[1])
    assert counts == model.summary(verdicts)
    assert (counts["total"]["remove"], model.summary()["total"]["detected"]) == (8, 2)


@pytest.mark.slow
def test_the_latest_decision_on_a_rating_counts_whatever_it_named(listed, cases):
    text = f"user,product,case,label,decided_at\nhired1,lamp,,fake,{MARCH}\nhired1,,,fair,{APRIL}\n"
    text += f"hired4,,,fair,{MARCH}\nhired4,desk,,fake,{APRIL}\n"
    text += f"new0,,,unfair,{MARCH}\n,,{cases[0]},genuine,{APRIL}\n"
    assert by_action(listed(text)) == {
        "remove": {"hired4 desk"},
        "suspend": {"hired4"},
        "restore": {"hired1 lamp", "new0 kettle"},
        "reinstate": {"hired1", "new0"},
    }


@pytest.mark.slow
def test_an_authors_repeats_go_with_a_rating_and_come_back_with_it(spark, shop, listed):
    ratings = shop.ratings.withColumn("rating_id", F.concat("user", "product"))
    older = "VALUES ('hired2', 'lamp', 5d, timestamp'2024-01-05', 'again'), "
    older += "('hired2', 'lamp', 3d, timestamp'2024-01-02', 'honest')"
    older = spark.sql(f"{older} AS t(user, product, rating, time, rating_id)")
    repeated = shop.with_tables(ratings=ratings, superseded_ratings=older)
    text = f"user,product,case,label,decided_at\nhired2,lamp,,fake,{MARCH}\n"
    for action, rows in (("remove", text), ("restore", f"{text}hired2,lamp,,fair,{APRIL}\n")):
        found = listed(rows, repeated).dropna(subset="rating_id")
        assert dict(found[["rating_id", "action"]].to_numpy()) == {
            "hired2lamp": action,
            "again": action,
        }


@pytest.mark.slow
def test_each_wave_of_an_alert_keeps_its_own_verdict(listed):
    text = f"alert,label,as_of\n{KETTLE},genuine,2024-07-20T08:00:00Z\n{KETTLE},fake,2025-01-01\n"
    assert by_action(listed(text)) == {"remove": {f"{user} kettle" for user in FLOOD[14:]}}


@pytest.mark.slow
def test_an_undated_exception_beside_a_dated_verdict_is_refused(listed, cases):
    with refused("clears 'hired0' with no decided_at"):
        listed(f"{HEADER},fake,,,,{cases[1]},,Ann,{MARCH}\nhired0,fair,,,,,,,\n")


@pytest.mark.slow
def test_a_case_that_has_left_the_site_is_reversed_by_its_id(
    spark, shop, verdict_file, cases, workspace
):
    text = f"case,label,decided_at\n{cases[0]},fake,{MARCH}\n"
    first = takedown_of(shop, verdict_file(text), None, workspace)
    tonight = result_of(spark, shop_ratings().query("user not in @FLOOD"))
    rows = to_pandas(
        takedown_of(tonight, verdict_file(f"{text}{cases[0]},genuine,{APRIL}\n"), first, workspace)
    )
    assert by_action(rows) == {"restore": {f"{u} kettle" for u in FLOOD}, "reinstate": set(FLOOD)}
