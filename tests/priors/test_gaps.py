import numpy as np
import pandas as pd

from fairjudge_spark.priors.gaps import BUCKET_GROWTH, BUCKETS, gap_histograms, with_gaps
from tests.helpers import to_spark


def histograms(spark, key, micros):
    table = to_spark(spark, pd.DataFrame({"account": key, "micros": micros}))
    gaps = with_gaps(table.selectExpr("account", "timestamp_micros(micros) AS time"), "account")
    return dict(gap_histograms(gaps, "account").drop("first").collect())


def test_gaps_are_bucketed_within_each_account(spark):
    seconds = np.array([130, 50, 100, 115, 100, 10**9, 7, 8])
    found = histograms(spark, [1, 2, 1, 1, 1, 1, 3, 3], seconds * 10**6)
    assert found == {1: [1, 0, 0, 2, *[0] * (BUCKETS - 5), 1], 3: [1, *[0] * (BUCKETS - 1)]}
    assert histograms(spark, [1, 2], [5, 6]) == {}


def test_gaps_at_the_edge_of_a_bucket(spark):
    edges = np.ceil(1e6 * (BUCKET_GROWTH ** np.arange(BUCKETS + 1) - 1)).astype(int)
    micros = 1_600_000_000_000_000 + np.cumsum([0, *edges, *edges[1:] - 1])
    assert histograms(spark, 0, micros) == {0: [2] * (BUCKETS - 1) + [3]}
