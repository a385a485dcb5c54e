import numpy as np
import pandas as pd
import pytest

from fairjudge_spark.detection.measures.calendar import DAY, Calendar
from fairjudge_spark.detection.measures.context import in_context
from tests.helpers import to_pandas, to_spark

SIXTEEN_DAYS = Calendar(np.arange(16), np.ones(16))  # So a newcomer lives for two.


@pytest.fixture(scope="module")
def table():
    random, size = np.random.default_rng(0), 1_500
    second = pd.array(random.integers(0, 6, size) * DAY // 2, "Int64")
    second[random.random(size) < 0.2] = None
    keys = {"user_key": random.integers(0, 200, size), "product_key": random.integers(0, 12, size)}
    rows = pd.DataFrame({**keys, "score": random.choice([-1.0, 1.0], size), "second": second})
    return rows.drop_duplicates(list(keys))


def by_author(spark, table, workspace):
    ratings = to_spark(spark, table).selectExpr("*", "timestamp_seconds(second) AS time")
    return to_pandas(in_context(ratings, SIXTEEN_DAYS, workspace).by_author.drop("time"))


def test_each_rating_has_its_authors_life_and_last_three_gaps(spark, table, workspace):
    found = by_author(spark, table, workspace)
    assert len(found) == len(table)
    for user, own in found.groupby("user_key"):
        given = table["second"][table["user_key"] == user]
        seconds = sorted(given.dropna())
        assert set(own["user_ratings"]) == {len(given)}
        life = np.ptp(seconds or [0]) / DAY
        is_unknown = len(seconds) < len(own) and life <= 2
        assert set(own["lifespan_days"].fillna(-1)) == {-1 if is_unknown else life}
        assert sorted(own["gap"].dropna() / 1e6) == sorted(np.diff(seconds))
        gaps = [np.diff(seconds[end - 4 : end]) for end in range(4, len(seconds) + 1)]
        runs = own[["second", "shortest_gap", "longest_gap"]].dropna(subset="shortest_gap")
        expected = [[end, min(g), max(g)] for end, g in zip(seconds[3:], gaps, strict=True)]
        assert sorted(runs.to_numpy().tolist()) == sorted(expected)


def test_the_original_is_on_the_next_most_rated_product_with_that_author_score_and_time(
    spark, table, workspace
):
    found = by_author(spark, table, workspace).dropna(subset="second")
    found = found.sort_values("popularity", ascending=False)
    before = found.groupby(["user_key", "score", "second"])["popularity"].shift().dropna()
    assert len(before) > 100
    assert sorted(found["original_popularity"].dropna()) == sorted(before)
