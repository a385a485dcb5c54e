from collections import Counter
from functools import partial

import numpy as np
import pandas as pd
import pytest

from fairjudge_spark.detection.measures.pairs import (
    PAIRS_FOR_A_RATING,
    pairs_in_buckets,
    repeated_pairs,
)
from fairjudge_spark.runtime import groups
from tests.helpers import through_kernel

ROW = np.arange(5_000)


def bucketed(table, buckets):
    return through_kernel(partial(pairs_in_buckets, buckets=buckets), table, "user", "number")


@pytest.mark.parametrize(
    ("user", "number"),
    [(0 * ROW, ROW), (ROW // 2, np.where(ROW % 2, ROW, 0))],
    ids=["a user who rates everything", "a product that everyone rates"],
)
def test_pairs_are_bounded_by_the_ratings_and_spread_evenly(user, number):
    rows = bucketed(pd.DataFrame({"user": user, "number": number}), 16)
    pairs = rows["pairs"].map(len) / 8
    assert 2_500 <= pairs.sum() <= PAIRS_FOR_A_RATING * 5_000
    assert pairs.max() < pairs.sum() / 6


@pytest.mark.parametrize("buckets", [1, 16, 70_000])
def test_shared_raters_are_counted_as_plain_python_counts_them(monkeypatch, buckets):
    monkeypatch.setattr(groups, "ROWS_IN_A_BATCH", 100)
    random = np.random.default_rng(0)
    numbers = random.integers(2**31, size=60)[random.zipf(1.3, 2_000) % 60]
    table = pd.DataFrame({"user": random.integers(200, size=2_000), "number": numbers})
    table = table.drop_duplicates()

    counts = Counter()
    for taken in table.sort_values("number").groupby("user")["number"].agg(list):
        for place, number in enumerate(taken):
            counts.update((number, other) for other in taken[place + 1 :][:PAIRS_FOR_A_RATING])

    found = through_kernel(repeated_pairs, bucketed(table, buckets), "bucket")
    assert len(found) > 100
    expected = [[*pair, n] for pair, n in counts.items() if n >= 4]
    assert sorted(found.to_numpy().tolist()) == sorted(expected)
