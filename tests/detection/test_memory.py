"""Alerts from night to night, on made-up results."""

import pandas as pd
import pytest

from fairjudge_spark.detection.succession import succeeding
from fairjudge_spark.report.overview import changes
from fairjudge_spark.verdicts.applying import with_ledger
from fairjudge_spark.workflows.continuing import Past
from tests.helpers import to_pandas
from tests.shop import FLOOD, KETTLE, judged, result_of, shop_ratings, wave

SECOND = [f"second{number}" for number in range(20)]


def rows(table):
    return to_pandas(table).set_index("alert")


def cleared(ratings, product):
    return ratings.assign(suspicion=ratings["suspicion"].mask(ratings["product"] == product, 0))


@pytest.fixture(scope="module")
def shop(spark):
    return result_of(spark, shop_ratings())


@pytest.fixture
def night(spark, workspace):
    return lambda previous, *parts: succeeding(
        result_of(spark, pd.concat(parts)), previous, workspace
    )


@pytest.mark.portability
def test_what_is_new_grown_ended_and_dropped(spark, night):
    late = wave(SECOND, "rug", 1, 399, 1, 1.0)
    monday = result_of(spark, pd.concat([shop_ratings(), late]))
    more = wave(SECOND, "lamp", 5, 130, 1, 1.0), wave(SECOND, "vase", 1, 420, 1, 1.0)
    tuesday = night(monday, cleared(shop_ratings(), "kettle"), late, *more)

    alerts = rows(tuesday.alerts).set_index("product")
    assert alerts["change"].dropna().to_dict() == {"lamp": "grown", "vase": "new", "rug": "ended"}
    assert alerts["growth"][["lamp", "desk"]].tolist() == [20, 0]
    cases = to_pandas(tuesday.tables["cases"]).set_index("case")
    assert cases.loc[alerts["case"]["lamp"], "change"] == "grown"
    dropped = rows(tuesday.tables["watchlist"]).loc[KETTLE]
    assert dropped[["state", "change", "suspect_ratings"]].tolist() == ["dropped", "dropped", 41]
    assert "had 41 of its ratings, and 0 were still suspect" in dropped["reason"]
    assert changes(tuesday) == "Alerts since the previous run: 1 new, 1 grown, 1 ended, 1 dropped."


def test_a_dropped_alert_stays_until_it_returns_or_is_decided(shop, night, verdict_file, workspace):
    calm, case = cleared(shop_ratings(), "kettle"), rows(shop.alerts)["case"][KETTLE]
    later = night(night(shop, calm), calm)
    waiting = rows(later.tables["watchlist"])
    assert waiting[["case", "change"]].to_dict("index") == {KETTLE: {"case": case, "change": None}}

    back = night(later, shop_ratings())
    assert rows(back.alerts).loc[KETTLE, ["case", "is_new"]].tolist() == [case, False]
    assert back.tables["watchlist"].isEmpty()

    decided = judged(shop, verdict_file(f"alert,label\n{KETTLE},genuine\n"), workspace)
    assert with_ledger(later, decided.ledger, workspace).tables["watchlist"].isEmpty()


def test_a_wave_after_a_removed_one_takes_neither_its_id_nor_its_case(shop, night):
    ratings = shop_ratings()
    tonight = night(
        shop, ratings[~ratings["user"].isin(FLOOD)], wave(SECOND, "kettle", 1, 300, 1, 1.0)
    )
    (alert,) = tonight.alerts.where("product = 'kettle'").collect()
    assert (alert.is_new, alert.series, alert.alert != KETTLE) == (True, KETTLE, True)
    assert alert.case not in {*rows(shop.alerts)["case"]}
    assert tonight.ratings.where(f"alert = '{alert.alert}'").count() == 20
    assert "had left the export" in rows(tonight.tables["watchlist"])["reason"][KETTLE]


def test_new_verdicts_keep_ratings_out_of_the_baseline(shop, verdict_file):
    past = Past(files=verdict_file("user,label\nloner,unfair\nfan0,fair\n"))
    assert past.of_ratings(shop.ratings).collect() == [("loner", "rug", True)]
