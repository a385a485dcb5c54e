from collections import Counter

import numpy as np
import pandas as pd
import pytest
from pyspark.sql import functions as F

from fairjudge_spark.detection import pairs
from fairjudge_spark.detection.measures.pairs import PAIRS_FOR_BONDS, shared_raters, with_following_stances


@pytest.mark.parametrize(
    ("user", "stance"),
    [("0", "id + 1"), ("id DIV 2", "if(id % 2 = 0, -1, id)")],
    ids=["a user who rates everything", "a product that everyone rates"],
)
def test_pairs_are_bounded_by_the_ratings(spark, user, stance):
    ratings = spark.range(5_000).selectExpr(
        f"{user} AS user",
        f"{stance} AS stance",
        *("1d AS score", "50 AS positives", "50 AS popularity", "2 AS user_ratings"),
    )
    paired = with_following_stances(ratings).select(F.explode("others"))
    assert 2_500 <= paired.count() <= PAIRS_FOR_BONDS * 5_000


@pytest.mark.parametrize("list_length", [10**6, 40], ids=["one list each", "hubs in several"])
def test_shared_raters_are_counted_as_plain_python_counts_them(spark, monkeypatch, list_length):
    monkeypatch.setattr(pairs, "_RATERS_IN_A_LIST", list_length)
    random = np.random.default_rng(0)
    stances = random.integers(-(2**63), 2**63, 60)[random.zipf(1.3, 2_000) % 60]
    table = pd.DataFrame({"user": random.integers(200, size=2_000), "stance": stances})
    table = table.drop_duplicates().assign(score=1.0)
    table["positives"] = table["popularity"] = table.groupby("stance")["user"].transform("size")
    table["user_ratings"] = table.groupby("user")["stance"].transform("size")

    counts = Counter()
    known = table[table["positives"] >= 6].sort_values(["positives", "stance"])
    for taken in known.groupby("user")["stance"].agg(list):
        for place, stance in enumerate(taken):
            counts.update((stance, other) for other in taken[place + 1 :][:PAIRS_FOR_BONDS])

    found = shared_raters(spark.createDataFrame(table)).collect()
    assert len(found) > 100
    assert {(a, b): n for a, b, n in found} == {pair: n for pair, n in counts.items() if n >= 3}
