"""A pass over arrays gives the rows that its twin in Spark gives."""

import numpy as np
import pandas as pd
import pytest
from pyspark.sql import functions as F

from fairjudge_spark.detection.arrays.context import Facts, context_of_arrays
from fairjudge_spark.detection.arrays.pairs import pairs_of_arrays
from fairjudge_spark.detection.arrays.windows import windows_of_arrays
from fairjudge_spark.detection.measures.context import in_context
from fairjudge_spark.detection.measures.pairs import pairs_of
from fairjudge_spark.detection.measures.surges import surges
from fairjudge_spark.detection.measures.windows import windows
from fairjudge_spark.priors import strangeness
from fairjudge_spark.priors.gaps import (
    BUCKET_GROWTH,
    BUCKETS,
    gap_histograms,
    gap_histograms_of_arrays,
    with_gaps,
)
from fairjudge_spark.priors.normality import priors
from fairjudge_spark.runtime import arrays
from fairjudge_spark.runtime.arrays import Accounts, RatingArrays
from fairjudge_spark.runtime.compat import to_arrow
from fairjudge_spark.solver.network import with_keys
from tests.detection.shop import DAY, OPENING, make_shop
from tests.helpers import to_spark

pytestmark = pytest.mark.portability

CLOCKS = {
    "fractions of a second, across 1970": f"(seconds - {OPENING + 300 * DAY}) * 1000000 + row",
    "dates, and some missing": f"if(row % 7 = 0, NULL, seconds DIV {DAY} * {DAY} * 1000000)",
}


@pytest.fixture(scope="module", params=CLOCKS.values(), ids=CLOCKS)
def keyed(spark, request):
    shop = to_spark(spark, make_shop().reset_index(names="row"))
    time = f"timestamp_micros({request.param}) AS time"
    return with_keys(shop.selectExpr("user", "product", "(rating - 3) / 2 AS score", time), 0)


@pytest.fixture(autouse=True)
def _many_batches(monkeypatch):
    monkeypatch.setattr(arrays, "_ROWS_IN_A_BATCH", 500)
    monkeypatch.setattr(strangeness, "_ACCOUNTS_IN_A_BATCH", 100)
    monkeypatch.setattr(strangeness, "SAMPLE_LIMIT", 300)


def assert_same_rows(ours, theirs, keys, fewest=100):
    ours, theirs = (
        to_arrow(frame.select(*ours.columns)).to_pandas().sort_values(keys, ignore_index=True)
        for frame in (ours, theirs)
    )
    assert len(ours) >= fewest
    pd.testing.assert_frame_equal(ours, theirs, check_dtype=False, rtol=1e-9, atol=1e-9)


def both_contexts(spark, keyed, workspace):
    facts = Facts.of(RatingArrays.of(keyed))
    rows = keyed.selectExpr("user_key AS user", "product_key AS product", "score", "time")
    return facts, context_of_arrays(spark, facts, workspace), in_context(rows, workspace)


@pytest.mark.parametrize("account", ["user", "product"])
def test_priors(keyed, workspace, account):
    ours = priors(keyed, account, True, None, workspace, RatingArrays.of(keyed))
    theirs = priors(with_gaps(keyed, account), account, True, None, workspace)
    assert ours.components == theirs.components
    assert_same_rows(ours.accounts, theirs.accounts, account)


def test_gaps_at_the_edge_of_a_bucket(spark):
    edges = np.ceil(1e6 * (BUCKET_GROWTH ** np.arange(BUCKETS + 1) - 1)).astype(int)
    micros = 1_600_000_000_000_000 + np.cumsum([0, *edges, *edges[1:] - 1])
    rows = to_spark(spark, pd.DataFrame({"micros": micros}))
    rows = rows.selectExpr("0 AS user", "timestamp_micros(micros) AS time")
    _, ours = gap_histograms_of_arrays(Accounts(np.zeros(1), np.zeros(len(micros), int)), micros)
    assert list(ours[0]) == gap_histograms(with_gaps(rows, "user"), "user").first().histogram


def test_context_surges_and_pairs(spark, keyed, workspace):
    facts, ours, theirs = both_contexts(spark, keyed, workspace)
    np.testing.assert_allclose(*(np.hstack(list(vars(c.totals).values())) for c in (ours, theirs)))

    # Ratings of one date are in no order, and so their gaps may fall to any of them.
    gaps = ["shortest_gap", "longest_gap"]
    assert_same_rows(ours.ratings.drop(*gaps), theirs.ratings, ["user", "product"])
    by_time = ["user", "second", *gaps]
    assert_same_rows(ours.ratings.select(by_time), theirs.ratings, by_time)

    counted = windows_of_arrays(spark, facts, workspace), windows(theirs)
    assert_same_rows(*(surges(each, ours.totals) for each in counted), ["user", "product"])

    pairs = pairs_of_arrays(spark, facts, workspace), pairs_of(theirs.ratings, workspace)
    assert_same_rows(*(each.stances for each in pairs), "stance")
    assert_same_rows(*(each.shared for each in pairs), ["bonded", "other"])


def test_context_of_one_rating_without_a_time(spark, workspace):
    row = spark.sql("SELECT 'a' AS user, 'x' AS product, 1d AS score")
    keyed = with_keys(row.withColumn("time", F.lit(None).cast("timestamp")), 0)
    _, ours, theirs = both_contexts(spark, keyed, workspace)
    assert ours.totals == theirs.totals
    assert_same_rows(ours.ratings, theirs.ratings, "user", fewest=1)
