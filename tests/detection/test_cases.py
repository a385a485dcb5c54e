"""Alerts are given as their accounts, and each is on a product of the same name."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from fairjudge_spark.detection import cases
from fairjudge_spark.detection.rings import graph
from fairjudge_spark.detection.succession import succeeding
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.compat import from_arrow
from tests.helpers import to_pandas, to_spark

DAYS = pd.Timedelta(days=30)


@pytest.fixture
def night(spark, workspace):
    def scored(previous=None, on="2025-01-01T00:00:00+00:00", **alerts):
        days = pd.date_range("2024-01-01", periods=len(alerts), tz="UTC", unit="us")
        names = {"alert": list(alerts), "product": list(alerts), "first_time": days}
        table = pd.DataFrame(names).assign(suspect_ratings=list(map(len, alerts.values())))
        table = table.assign(rank=table.index + 1, kind="bomb", evidence="Many.")
        table = table.assign(series=table["alert"], state="ended", last_time=days[-1] + DAYS)
        ratings = table.assign(user=list(map(list, alerts.values())), time=days, score=-1.0)
        ratings = ratings.explode("user")[["user", "product", "alert", "time", "score"]]
        ratings = ratings.assign(rating=1.0, suspicion=1.0)
        products = table[["product"]].assign(ratings=500, mean_rating=3.0, clean_rating=4.0)
        facts = {"finished_at": on, "network": {"products": len(products)}}
        tables = {"alerts": table, "ratings": ratings, "products": products}
        tables["users"] = ratings[["user"]].drop_duplicates()
        result = Result({n: to_spark(spark, t) for n, t in tables.items()}, facts)
        result = result.with_tables(**cases.find_cases(result, workspace))
        return succeeding(result, previous, workspace) if previous else result

    return scored


def case_of(result):
    return dict(result.alerts.select("alert", "case").collect())


@pytest.mark.portability
def test_a_crew_joins_its_alerts_and_a_few_busy_accounts_join_nothing(night, monkeypatch):
    monkeypatch.setattr(cases, "_PAIRED_WITH", 2)
    crew = {name: range(60) for name in "cdef"}
    result = night(a=range(100), b=range(96, 200), **crew)
    found = to_pandas(result.tables["cases"]).sort_values("rank")
    counts = found[["rank", "accounts", "products", "suspect_ratings"]].to_numpy().tolist()
    assert counts == [[1, 100, 5, 340], [2, 104, 1, 104]]
    assert found["evidence"][found["rank"] == 2].item() == "The product is b. Many."
    assert case_of(result)["f"] == case_of(night(a=range(5)))["a"]  # After its earliest alert.


def test_ids_last_through_growth_a_merge_and_a_split(spark, night):
    monday = night(a=range(10), b=range(20, 50), c=range(60, 70), d=range(60, 70))
    merged = {"e": [*range(10), *range(20, 50)], "a": range(10), "b": range(20, 50)}
    tuesday = night(monday, **merged, c=range(60, 70), d=range(60, 200), f=range(300, 310))
    tuesday = night(tuesday, "2025-01-02", **merged, c=range(60, 70), d=range(60, 300), g=[0, -1])
    was, now = case_of(monday), case_of(tuesday)
    assert (now["a"], now["b"], now["e"], now["c"]) == (was["b"], was["b"], was["b"], was["c"])
    assert len({*now.values(), *was.values()}) == 5
    found = to_pandas(tuesday.tables["cases"]).set_index("case")
    assert found["merged_from"].dropna().to_dict() == {was["b"]: was["a"]}
    assert list(found.index[found["is_new"]]) == [now["g"]]


def test_links_past_the_drivers_limit_give_the_same_groups(spark, workspace, monkeypatch):
    ends = np.random.default_rng(3).integers(0, 120, (2, 90))
    links = from_arrow(spark, pa.table({"src": ends[0], "dst": ends[1]}))
    expected = dict(graph.by_scipy(links).collect())
    monkeypatch.setattr(graph, "SCIPY_MAX_LINKS", 25)
    assert dict(graph.components(links, workspace).collect()) == expected
