from dataclasses import replace

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fairjudge_spark.investigation import cases
from fairjudge_spark.investigation.cases import find_cases, joined_leads
from fairjudge_spark.investigation.names import Names
from fairjudge_spark.investigation.stories import sentence
from fairjudge_spark.result import Rings
from tests.helpers import to_spark
from tests.investigation.shop import CREW, PRAISED, result_of, shop_ratings

DAY = 86_400
PUSHED = {"product": "p", "side": "up", "without": 4.0, "mean_rating": 4.5}
STRAY = {"last_time": 29 * DAY, "in_the_thick": 9, "thick_seconds": 3_000}


def shared_by(leads):
    pairs = ((one, other) for one in leads for other in leads if one <= other)
    return {pair: count for pair in pairs if (count := len(leads[pair[0]] & leads[pair[1]]))}


def test_a_crew_joins_its_alerts_and_a_few_busy_accounts_join_nothing():
    leads = {1: set(range(100)), 2: set(range(96, 200)), 3: set(range(60)), -1: set(range(40, 100))}
    assert joined_leads(shared_by(leads)) == [[1, 3, -1], [2]]


@given(st.dictionaries(st.integers(-5, 9).filter(bool), st.sets(st.integers(0, 20), min_size=1)))
def test_each_lead_is_in_one_case_whatever_the_order(leads):
    shared = shared_by(leads)
    groups = joined_leads(shared)
    assert sorted(lead for group in groups for lead in group) == sorted(leads)
    assert joined_leads(dict(reversed(shared.items()))) == groups


@pytest.mark.portability
def test_a_ring_joins_the_alerts_of_its_members_and_lists_are_cut(
    spark, shop, workspace, monkeypatch
):
    monkeypatch.setattr(cases, "MAX_ACCOUNTS", 5)
    monkeypatch.setattr(cases, "MAX_PRODUCTS", 2)
    bystanders = ["fan0", "fan2", "fan4"]
    members = pd.DataFrame({"ring": [1] * 12 + [2] * 3, "user": CREW + bystanders})
    targets = pd.DataFrame(
        {"ring": [1, 1, 1, 2], "product": [*PRAISED, "kettle"], "direction": "up"}
    )
    rings = Rings(*(to_spark(spark, t) for t in (pd.DataFrame({"ring": [1, 2]}), members, targets)))
    flood, crew, ring = find_cases(replace(shop, rings=rings), workspace)
    # The flood's doing is not laid at the door of a ring that rated the same product.
    assert ring["products"][0]["without"] == pytest.approx((401 - 12) / 118)
    assert (flood["size"], len(flood["accounts"]), flood["rings"]) == (41, 5, [])
    assert (crew["suspects"], crew["targets"], len(crew["products"])) == (36, 3, 2)
    assert ([alert["rank"] for alert in crew["alerts"]], crew["rings"]) == ([2, 3, 4], [1])
    assert crew["accounts"][0]["gave"] == {1: 5, 2: 5}
    (kettle,) = flood["products"]
    _, up, down, suspect_up, suspect_down, *_ = map(sum, zip(*kettle["periods"], strict=True))
    assert (up, down, suspect_up, suspect_down) == (80, 41, 3, 41)
    assert (kettle["clean_rating"], kettle["mean_rating"]) == pytest.approx((4.5, 401 / 121))
    assert kettle["without"] == pytest.approx(4.5)


def test_cases_without_times(spark, workspace):
    scored = result_of(spark, shop_ratings().assign(time=None))
    flood, _ = find_cases(scored, workspace)
    told = "41 accounts gave kettle 1 star; its rating is 3.3, and would be 4.5 without them."
    assert sentence(flood, (1, 5), Names()) == told
    assert flood["products"][0]["periods"][0][:5] == [0, 0, 41, 0, 41]


def test_a_run_with_neither_alerts_nor_rings_has_no_case(shop, workspace):
    tables = {name: table for name, table in shop.tables.items() if name != "alerts"}
    assert find_cases(replace(shop, tables=tables), workspace) == []


@pytest.mark.parametrize(
    ("changes", "scale", "words"),
    [
        (
            {},
            (1, 5),
            "10 new accounts gave p 5 stars in 3 hours; its rating is 4.5, and would",
        ),
        ({"new_accounts": 5}, (1, 5), "10 accounts, 5 of them new, gave"),
        ({"new_accounts": 1}, (1, 5), "10 mostly established accounts"),
        ({"lowest": 4}, (1, 5), "4 or 5 stars"),
        ({"lowest": 2}, (-10, 10), "a rating of 2 to 5"),
        ({"first_time": 0, "last_time": 0}, (1, 5), "in 1 day;"),
        ({"first_time": DAY, "last_time": 3 * DAY}, (1, 5), "in 3 days;"),
        ({"targets": 3, "down": 2}, (1, 5), "pushed 1 product up and 2 down"),
        ({"first_time": 900, "last_time": 4_500}, (1, 5), "in 1 hour;"),
        (STRAY, (1, 5), "5 stars, 9 of the 10 ratings in 50 minutes;"),
        ({"products": [PUSHED | {"without": 4.5}]}, (1, 5), "is 4.5 with or without them"),
        ({"products": [PUSHED | {"without": None}]}, (1, 5), "of 4.5 rests on them alone"),
        ({"products": [PUSHED, PUSHED | {"side": "down"}]}, (1, 5), "4.0 without the high ones"),
    ],
)
def test_the_sentence(changes, scale, words):
    case = {"size": 10, "new_accounts": 10, "targets": 1, "up": 1, "down": 0}
    case |= {"lowest": 5, "highest": 5, "first_time": 7, "last_time": 11_000}
    case |= {"products": [PUSHED], "suspects": 10, "timed": 10, "in_the_thick": 10} | changes
    case.setdefault("thick_seconds", case["last_time"] - case["first_time"])
    assert words in sentence(case, scale, Names())


def test_four_stars_push_a_loved_product_down(spark, workspace):
    ratings = shop_ratings()
    is_kettle = ratings["product"] == "kettle"
    ratings.loc[is_kettle, "rating"] = ratings["rating"][is_kettle].map({1: 4}).fillna(5)
    (kettle,) = find_cases(result_of(spark, ratings), workspace, "kettle")[0]["products"]
    assert (kettle["side"], kettle["direction"], kettle["without"]) == (
        "up",
        "down",
        pytest.approx(5),
    )
