import numpy as np
import pandas as pd

from fairjudge_spark.priors.gaps import BUCKET_GROWTH, BUCKETS, gap_histograms
from tests.helpers import through_kernel


def histograms(key, micros):
    table = pd.DataFrame({"key": key, "micros": micros})
    found = through_kernel(gap_histograms, table, "key", "micros")
    return {key: list(histogram) for key, histogram in found[["key", "histogram"]].to_numpy()}


def test_gaps_are_bucketed_within_each_account():
    seconds = np.array([130, 50, 100, 115, 100, 10**9, 7, 8])
    found = histograms([1, 2, 1, 1, 1, 1, 3, 3], seconds * 10**6)
    assert found == {1: [1, 0, 0, 2, *[0] * (BUCKETS - 5), 1], 3: [1, *[0] * (BUCKETS - 1)]}
    assert histograms([1, 2], [5, 6]) == {}


def test_gaps_at_the_edge_of_a_bucket():
    edges = np.ceil(1e6 * (BUCKET_GROWTH ** np.arange(BUCKETS + 1) - 1)).astype(int)
    micros = 1_600_000_000_000_000 + np.cumsum([0, *edges, *edges[1:] - 1])
    assert histograms(0, micros) == {0: [2] * (BUCKETS - 1) + [3]}
