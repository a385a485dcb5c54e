from dataclasses import replace

import pandas as pd
import pytest
from pyspark.sql import functions as F

from fairjudge_spark.report import selection
from fairjudge_spark.report.cases import described_cases
from fairjudge_spark.report.names import Names
from fairjudge_spark.report.selection import Share
from fairjudge_spark.report.sentences import sentence
from fairjudge_spark.result import Rings
from tests.helpers import refused, to_spark
from tests.shop import CREW, PRAISED, cases_in, result_of, shop_ratings, wave

DAY = 86_400
PUSHED = {"product": "p", "side": "up", "without": 4.0, "mean_rating": 4.5, "is_held": False}
PUSHED |= {"ratings": 30, "suspects": 10, "clean_count": 20}
STRAY = {"last_time": 29 * DAY, "timed_without_outliers": 9, "seconds_without_outliers": 3_000}


def test_a_ring_is_a_case_only_if_its_members_are_in_none(spark, shop, workspace):
    bystanders = ["fan0", "fan2", "fan4"]
    members = pd.DataFrame({"ring": [1] * 12 + [2] * 3, "user": CREW + bystanders})
    targets = pd.DataFrame(
        {"ring": [1, 1, 1, 2], "product": [*PRAISED, "kettle"], "direction": "up"}
    )
    rings = Rings(*(to_spark(spark, t) for t in (pd.DataFrame({"ring": [1, 2]}), members, targets)))
    flood, crew, ring = cases_in(replace(shop, rings=rings), workspace)
    # The flood's doing is not laid at the door of a ring that rated the same product.
    assert (ring["kind"], ring["products"][0]["without"]) == ("ring", None)
    assert (flood["size"], len(flood["accounts"]), flood["rings"]) == (41, 41, [])
    assert (crew["suspects"], crew["targets"], len(crew["products"])) == (36, 3, 3)
    assert ([alert["rank"] for alert in crew["alerts"]], crew["rings"]) == ([2, 3, 4], [1])
    assert crew["accounts"][0]["gave"] == {1: 5, 2: 5, 3: 5}
    (kettle,) = flood["products"]
    _, up, down, suspect_up, suspect_down, *_ = map(sum, zip(*kettle["periods"], strict=True))
    assert (up, down, suspect_up, suspect_down) == (80, 41, 3, 41)
    assert (kettle["clean_rating"], kettle["mean_rating"]) == pytest.approx((4.5, 401 / 121))
    assert kettle["without"] == pytest.approx(4.5)
    assert kettle["pace"] == (
        "Suspect or not, the product got 41 low ratings in 3 days, where almost none are usual. "
        "In that time it got 0 high ones, where 0.6 are usual."
    )


@pytest.mark.portability
def test_today_comes_first_and_what_is_past_a_limit_is_counted(spark, workspace, monkeypatch):
    small = wave([f"today{n}" for n in range(5)], "rug", 1, 400, 1, 1.0)
    going_on = wave([f"drip{n}" for n in range(9)], "vase", 5, 300, 101, 1.0)
    result = result_of(spark, pd.concat([shop_ratings(), small, going_on]))
    monkeypatch.setattr(selection, "MAX_OPEN", 3)
    monkeypatch.setattr(selection, "MAX_ACTS_OF_A_CASE", 30)
    found = described_cases(result, F.lit(True), workspace)
    seen = [(c["stage"], c["rank"], c["size"], c["unlisted"]) for c in found.described]
    assert seen == [("new", 4, 5, 0), ("ongoing", 3, 9, 0), (None, 1, 30, 11)]
    assert (found.left_out, len(found.acts)) == ({"open": 1, "settled": 0}, 44)


def test_shares_divide_the_cases(spark):
    ids = spark.range(300)
    shares = [Share.parse(f"{k}/3").holds(F.col("id")) for k in (1, 2, 3)]
    sizes = ids.agg(*map(F.count_if, shares)).first()
    assert (sum(sizes), min(sizes) > 70, ids.where(shares[0] & shares[1]).count()) == (300, True, 0)
    for wrong in ("0/3", "4/3", "2", "a/b"):
        with refused("--share needs K/N"):
            Share.parse(wrong)


def test_cases_without_times(spark, workspace):
    scored = result_of(spark, shop_ratings().assign(time=None))
    flood, _ = cases_in(scored, workspace)
    told = "41 accounts gave kettle 1 star; its rating is 3.3, and would be 4.5 without them."
    assert sentence(flood, (1, 5), Names()) == told
    assert flood["products"][0]["periods"][0][:5] == [0, 0, 41, 0, 41]


def test_a_run_with_neither_alerts_nor_rings_has_no_case(shop, workspace):
    tables = {name: table for name, table in shop.tables.items() if name not in ("alerts", "cases")}
    assert cases_in(replace(shop, tables=tables), workspace) == []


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
        ({"targets": 3, "down": 2}, (1, 5), "high ratings to 1 product and low ones to 2"),
        ({"targets": 9, "up": 9}, (0, 10), "gave 9 products a rating of 5 in"),
        ({"first_time": 900, "last_time": 4_500}, (1, 5), "in 1 hour;"),
        (STRAY, (1, 5), "5 stars (9 of the 10 ratings came in 50 minutes);"),
        ({"products": [PUSHED | {"without": 4.5}]}, (1, 5), "is 4.5 with or without them"),
        ({"products": [PUSHED | {"ratings": 10}]}, (1, 5), "of 4.5 rests on them alone"),
        ({"products": [PUSHED | {"without": None}]}, (1, 5), "its rating is 4.5."),
        ({"products": [PUSHED | {"is_held": True}]}, (1, 5), "count in it until a person decides"),
        ({"products": [PUSHED | {"clean_count": 5}]}, (1, 5), "and its clean rating is 4.0."),
    ],
)
def test_the_sentence(changes, scale, words):
    case = {"kind": "burst", "size": 10, "new_accounts": 10, "targets": 1, "up": 1, "down": 0}
    case |= {"lowest": 5, "highest": 5, "first_time": 7, "last_time": 11_000}
    case |= {
        "products": [PUSHED],
        "suspects": 10,
        "timed": 10,
        "timed_without_outliers": 10,
    } | changes
    case.setdefault("seconds_without_outliers", case["last_time"] - case["first_time"])
    assert words in sentence(case, scale, Names())


def test_four_stars_push_a_loved_product_down(spark, workspace):
    ratings = shop_ratings()
    is_kettle = ratings["product"] == "kettle"
    ratings.loc[is_kettle, "rating"] = ratings["rating"][is_kettle].map({1: 4}).fillna(5)
    (kettle,) = cases_in(result_of(spark, ratings), workspace, "kettle")[0]["products"]
    assert (kettle["side"], kettle["direction"], kettle["without"]) == (
        "up",
        "down",
        pytest.approx(5),
    )
