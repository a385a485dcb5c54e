"""A shop with a slow drip, a catchphrase, repeat orders, a loyal customer, edits and variants."""

import numpy as np
import pandas as pd
import pytest

from fairjudge_spark import FairJudge
from tests.helpers import to_pandas, to_spark

DAY, OPENING = 86_400, 1_600_041_600
DRIPPED, QUOTED, REORDERED, COFFEE, EDITED, SHIRT = (f"p{number}" for number in range(6))
CATCHPHRASE = "it is dangerous to go alone so take this kettle and praise the morning sun"


@pytest.fixture(scope="module")
def model(spark):
    random, rows = np.random.default_rng(0), []
    words = ["".join(each) for each in random.choice([*"abcdefghiklmno"], (600, 5))]

    def rate(user, product, stars, day, text=None, id=None):
        text = text or " ".join(random.choice(words, 12))
        rows.append((user, product, stars, OPENING + int(day * DAY), text, id or f"r{len(rows)}"))

    for member in range(800):
        for product in random.choice(40, 3, False):
            stars = random.choice([1, 2, 3, 4, 5], p=[0.1, 0.15, 0.25, 0.3, 0.2])
            is_quoting = f"p{product}" == QUOTED and stars == 5
            text = CATCHPHRASE if is_quoting else None
            rate(f"member{member}", f"p{product}", stars, random.uniform(0, 700), text)
    for number, day in enumerate(np.linspace(20, 680, 40)):
        rate(f"drip{number}", DRIPPED, 5, day)
    for order in range(22):
        for buyer in range(3):
            rate(f"buyer{buyer}", REORDERED, 5, 300 + order)
        rate("loyal", COFFEE, 4, 30 * order)
        for editor in range(3):
            rate(f"editor{editor}", EDITED, 5, 300 + order, id=f"edit{editor}")
    for order in range(4):
        rate("unlucky", SHIRT, 1, 100 * order)
    table = pd.DataFrame(rows, columns=["user", "product", "rating", "time", "text", "id"])
    shirt = table[table["product"] == SHIRT]
    table = pd.concat([table, *(shirt.assign(product=f"size {size}") for size in range(7))])
    grid = dict.fromkeys(("alpha1", "alpha2", "beta1", "beta2"), (1,))
    return FairJudge(**grid, textCol="text", ratingIdCol="id").fit(to_spark(spark, table))


def test_a_drip_and_a_catchphrase_are_watched_and_accuse_nobody(model):
    watched = to_pandas(model.watchlist).set_index("product")
    assert watched["kind"][[DRIPPED, QUOTED]].tolist() == ["flood", "copied"]
    assert "newcomers" in watched["reason"][DRIPPED]
    assert model.watchlist.columns == [*model.alerts.columns, "reason"]
    assert watched["evidence"][DRIPPED].startswith("40 of its ")
    assert list(watched["clean_rating"]) == pytest.approx(list(watched["mean_rating"]))
    assert model.ratings.where(f"suspicion > 0 AND product != '{REORDERED}'").isEmpty()
    users = to_pandas(model.users).sort_values("rank")
    assert users["user"][3:43].str.startswith("drip").all()


def test_repeat_orders_are_evidence_and_edits_loyalty_and_variants_are_not(model):
    (alert,) = model.alerts.collect()
    assert (alert.product, alert.kind, alert.suspect_ratings) == (REORDERED, "repeated", 3)
    assert "gave it 63 more" in alert.evidence
    accused = model.users.where("risk >= 0.5").select("user", "ratings")
    assert dict(accused.collect()) == {f"buyer{number}": 1 for number in range(3)}


@pytest.mark.slow
@pytest.mark.thorough
def test_the_page_and_explain_give_the_reason(fairjudge, model, page, tmp_path):
    model.publish(str(run := tmp_path / "run"))
    reason = model.watchlist.where(f"product = '{DRIPPED}'").first().reason
    assert reason in fairjudge("explain", run, "--product", DRIPPED)[1]
    assert fairjudge("report", run)[0] == 0
    page.goto((run / "report.html").as_uri())
    assert reason in page.locator("#cases + #watchlist tr", has_text=DRIPPED).inner_text()
    assert "Repeat orders" in page.locator("#cases").text_content()
