"""A store whose team has rules, tips and verdicts."""

import numpy as np
import pandas as pd
import pytest

from fairjudge_spark import FairJudge, FairJudgeModel
from tests.helpers import refused, to_pandas, to_spark

DAY, OPENING = 86_400, 1_600_041_600
KEYED, COMPLAINED, BOMBED, STORMED = "g0", "g1", [f"g{n}" for n in range(10, 21)], "g21"
CREW, JOBS = [f"crew{n}" for n in range(10)], [f"g{n}" for n in range(90, 96)]
RULE = "NOT bought AND minutes <= 30"


@pytest.fixture(scope="module")
def store(spark):
    random, rows = np.random.default_rng(0), []

    def rate(user, product, stars, day, bought=True, minutes=400, staff=False):
        rows.append((user, product, stars, OPENING + int(day * DAY), bought, minutes, staff))

    for member in range(4_000):
        product, stars = f"g{random.integers(100)}", random.choice([3, 4, 5], p=[0.1, 0.4, 0.5])
        rate(f"m{member}", product, stars, random.uniform(0, 1_400), member % 9 > 0, member % 600)
    for number in range(30):
        rate(f"key{number}", KEYED, 4 + number % 2, random.uniform(0, 1_400), False, 10)
        rate(f"staff{number}", "g2", 1, 300 + number / 20, staff=True)
    for place, product in enumerate([*BOMBED, STORMED]):
        for number in range(300 if product == STORMED else 20):
            rate(f"{product}-{number}", product, 1, 100 * place + 100 + random.uniform(0, 1))
    for number in range(7):
        rate(f"sour{number}", COMPLAINED, 1, 700 + number / 10)
    for member in CREW:
        for product in random.choice(JOBS, 4, False):
            rate(member, product, random.choice([4, 5]), random.uniform(500, 620))
    columns = ["user", "product", "rating", "time", "bought", "minutes", "staff"]
    grid = dict.fromkeys(("alpha1", "alpha2", "beta1", "beta2"), (1,))
    named = {"suspectWhere": RULE, "trustWhere": "staff", "featureCols": ["bought", "minutes"]}
    return FairJudge(**grid, **named).fit(to_spark(spark, pd.DataFrame(rows, columns=columns)))


def test_a_rule_raises_an_alert_that_quotes_it_and_a_trusted_rating_is_never_suspect(store):
    (alert,) = store.alerts.where("kind = 'rule'").collect()
    assert (alert.product, f'"{RULE}" matches 30 of them' in alert.evidence) == (KEYED, True)
    assert store.ratings.where("trusted").agg({"suspicion": "max"}).first()[0] == 0
    assert {row.product for row in store.alerts.collect()} == {KEYED, *BOMBED, STORMED}


def test_colleagues_are_traced_and_strangers_have_none(store):
    found = to_pandas(store.trace(CREW[:5])).sort_values("rank")
    assert set(found["user"][:5]) == set(CREW[5:])
    assert set(found["user"][found["stands_out"]]) == set(CREW[5:7])  # The others fall just short.
    assert found["evidence"].iloc[0].startswith("It rated 4 of its 4 products on the same side")
    assert store.trace(["m1", "m2", "m3"]).where("stands_out").isEmpty()
    with refused("no user 'nobody'"):
        store.trace(["m1", "nobody"])


@pytest.mark.slow
@pytest.mark.thorough
def test_verdicts_mute_a_kind_lead_to_colleagues_and_are_counted(spark, store):
    alerts = to_pandas(store.alerts).set_index("product")["alert"]
    rows = [(None, "genuine", alert) for alert in alerts[BOMBED[:10]]]
    rows += [(user, "unfair", None) for user in CREW[:5]]
    verdicts = to_spark(spark, pd.DataFrame(rows, columns=["user", "label", "alert"]))
    decided = store.withVerdicts(verdicts)

    assert {row.product for row in decided.alerts.where("verdict IS NULL").collect()} == {
        KEYED,
        STORMED,
    }
    watched = to_pandas(decided.watchlist).set_index("product").loc[BOMBED[10]]
    assert (watched["alert"], "10 of 10" in watched["reason"]) == (alerts[BOMBED[10]], True)
    assert watched["clean_rating"] == pytest.approx(watched["mean_rating"])
    assert decided.users.where(f"user LIKE '{BOMBED[10]}-%' AND risk >= 0.5").isEmpty()
    assert decided.cases.count() == decided.alerts.count()
    assert {row.user for row in decided.colleagues.collect()} == set(CREW[5:7])

    (kind,) = (summary := decided.summary())["precision"]
    assert (kind["kind"], kind["false_share"], round(kind["interval"][0], 2)) == ("bomb", 1, 0.72)
    assert "drops 10 false alerts and 0 true ones" in str(summary)
    assert "people have judged " in str(decided.explain(product=JOBS[0]))


@pytest.mark.slow
@pytest.mark.thorough
def test_a_tip_is_followed_to_the_takedown(spark, fairjudge, store, page, tmp_path):
    store.publish(str(run := tmp_path / "run"))
    told = fairjudge("explain", run, "--product", COMPLAINED)[1]
    for words in ("It has no alert", "fell short", "ratings over time", "minutes: a median of"):
        assert words in told
    assert fairjudge("report", run, "--product", COMPLAINED, "--user", "m7")[0] == 0

    page.goto((run / "report.html").as_uri())
    page.keyboard.press("f")  # Nothing is chosen yet.
    page.select_option("#choose-side", "down")
    page.fill("#choose-from", "2022-08-15")
    page.fill("#choose-to", "2022-08-15")
    page.click("#case .decide .unfair")
    with page.expect_download() as download:
        page.click("#download")
    verdicts = to_spark(spark, pd.read_csv(download.value.path(), dtype=str).dropna(axis=1))
    removed = FairJudgeModel.fromRun(run).takedown(verdicts).where("action = 'remove'")
    assert {row.user for row in removed.collect()} == {f"sour{number}" for number in range(7)}

    assert "m7" in page.locator("#case-list li").nth(1).inner_text()
    page.fill("#look-up", KEYED)
    assert "minutes: a median of 10, against " in page.inner_text("#case-features")

    (listed := tmp_path / "known.txt").write_text("\n".join(CREW[:5]))
    status, out, _ = fairjudge("trace", run, "--users", listed, "--out", tmp_path / "traced")
    assert (status, "stand out: 2." in out) == (0, True)
