import json

import numpy as np
import pandas as pd
import pytest

from fairjudge_spark import FairJudgeModel
from fairjudge_spark.report.dossiers import by_the_clock
from fairjudge_spark.solver.grid import Grid
from tests import referee
from tests.helpers import manifest, members, run_tables, to_spark


@pytest.mark.parametrize(("side", "name"), [("user", "u300"), ("product", "p150")])
def test_the_parts_are_the_terms_of_the_papers_equation(fairjudge, planted, side, name):
    case = json.loads(fairjudge("explain", planted / "run", f"--{side}", name, "--json")[1])
    users, products, ratings = run_tables(planted / "run")
    user = pd.Index(users["user"]).get_indexer(ratings["user"])
    product = pd.Index(products["product"]).get_indexer(ratings["product"])
    score, own = ratings["score"].to_numpy(), (ratings[side] == name).to_numpy()
    priors = users["normality"].to_numpy(), products["normality"].to_numpy()
    terms = []
    for setting in Grid(**manifest(planted / "run")["grid"]).settings():
        reliability = referee.solve(user, product, score, *priors, setting)[2]
        credit, weights = (
            (reliability, setting[:2]) if side == "user" else (reliability * score, setting[2:])
        )
        terms.append(credit[own].sum() / (sum(weights) + own.sum()))
    assert case["parts"]["evidence"] == pytest.approx(np.mean(terms), abs=1e-5)
    assert sum(case["parts"].values()) == pytest.approx(case.get("fairness", case.get("goodness")))
    costs = [rating["cost"] for rating in case["costliest"]]
    assert costs == sorted(costs, reverse=True)
    assert sum(case["gaps"]) == own.sum() - 1


@pytest.mark.portability
def test_a_ring_member_in_words(fairjudge, planted):
    status, out, _ = fairjudge("explain", planted / "run", "--user", members(planted, "ring2")[0])
    assert status == 0
    for words in ('"crew"', "the largest of these signals", "all users", "It is in ring 1: "):
        assert words in out


def test_gaps_between_dates_are_not_said_to_be_under_a_minute():
    everyones, own = [99, 0, 0, 1, 2, 3, 4], [2, 0, 0, 0, 1, 0, 0]
    assert by_the_clock(everyones, own)[:2] == ["under a day", "1 to 7 days"]
    assert (everyones, own) == ([100, 2, 3, 4], [2, 1, 0, 0])
    assert by_the_clock([5, 1, 0, 1, 2, 3, 4])[0] == "under a minute"


def test_an_id_is_never_sql(fairjudge, planted):
    status, _, err = fairjudge("explain", planted / "run", "--user", "x' OR '1'='1")
    assert (status, "The run has no user" in err) == (2, True)


@pytest.mark.slow
def test_a_product_tells_the_story_of_its_case(fairjudge, shop_run, tmp_path):
    (tmp_path / "names.csv").write_text("id,name\nsofa,Big \x1b[2Jsofa\nlamp,Lamp\n")
    flags = ["--product=sofa", "--product-names", tmp_path / "names.csv"]
    status, out, err = fairjudge("explain", shop_run, *flags)
    assert status == 0, err
    assert (
        "in 2 months; the rating of Big \\x1b[2Jsofa (sofa) is 3.8, and would be 3.0 without them."
        in out
    )
    for words in (
        "Alert 4 (up, ended): Too many",
        "most suspect ratings",
        "Lamp (lamp)",
        "(2 more)",
    ):
        assert words in out
    assert "kettle" not in out


@pytest.mark.slow
def test_what_is_shareable_names_no_other_account(spark, shop):
    """Here one of the products is an account too."""
    users = shop.users.replace("fan79", "desk", "user")
    model = FairJudgeModel(**shop.with_tables(users=users).tables)._described_by(shop.facts)
    verdicts = pd.DataFrame([("hired1", "unfair", "With hired2", "Ann")])
    verdicts.columns = ["user", "label", "reason", "decided_by"]
    model = model.withVerdicts(to_spark(spark, verdicts))
    assert "It was judged unfair by Ann: With hired2." in repr(model.explain(user="hired1"))
    others = {row.user for row in users.collect()} - {"hired1"} | {"Ann"}
    of_user, of_product = (
        model.explain(**asked, shareable=True)
        for asked in ({"user": "hired1"}, {"product": "lamp"})
    )
    for found in (of_user, of_product):
        assert [name for name in others if name in repr(found) + json.dumps(found)] == []
    assert "It gave the highest rating 75% of the time, where 33% is usual." in of_user["findings"]
    assert "got 12 high ratings in 2 months, where almost none are usual." in repr(of_product)
    assert ["A person judged this rating fake" in text for text in of_user["ratings"]] == [True] * 3
