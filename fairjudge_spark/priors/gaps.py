"""The time between an account's consecutive ratings, counted in logarithmic buckets."""

from __future__ import annotations

import math

import numpy as np
from pyspark.sql import Column, DataFrame, Window, WindowSpec
from pyspark.sql import functions as F

from fairjudge_spark.runtime.arrays import Accounts, by_group
from fairjudge_spark.runtime.sql import aggregated

BUCKETS = 20
# Fixed edges mean the same thing on every site. The last bucket starts at 14 months.
BUCKET_GROWTH = 2.5
# With dates alone, every gap is 0 or at least a day, and the buckets between these stay empty.
SAME_DAY, NEXT_DAY = 0, int(math.log1p(86_400) / math.log(BUCKET_GROWTH))


def in_order_of_time(account: str) -> WindowSpec:
    return Window.partitionBy(account).orderBy("time")


def with_gaps(ratings: DataFrame, account: str) -> DataFrame:
    """Add `gap`: seconds since the account's previous rating; null if first or untimed."""
    previous = F.lag("time").over(in_order_of_time(account))
    return ratings.withColumn("gap", (F.unix_micros("time") - F.unix_micros(previous)) / 1e6)


def bucket_of(gap: Column) -> Column:
    bucket = F.floor(F.log1p(gap) / math.log(BUCKET_GROWTH)).cast("int")
    return F.when(gap.isNotNull(), F.least(bucket, F.lit(BUCKETS - 1)))


def gap_histograms(gaps: DataFrame, account: str) -> DataFrame:
    """`id, ratings, gaps, histogram`; a histogram has a count for each bucket."""
    bucketed = gaps.select(F.col(account).alias("id"), bucket_of(F.col("gap")).alias("bucket"))
    counts = ", ".join(f"count_if(bucket <=> {bucket})" for bucket in range(BUCKETS))
    return aggregated(
        bucketed, "id", "count(*) AS ratings", "count(bucket) AS gaps", f"array({counts}) histogram"
    )


def gap_histograms_of_arrays(
    accounts: Accounts, micros: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of the accounts with a gap, in order, and a histogram for each of them."""
    account, rows = by_group(accounts.of_rating[: len(micros)])
    has_gap = account[1:] == account[:-1]
    starts = 1e6 * (BUCKET_GROWTH ** np.arange(1, BUCKETS) - 1)
    bucket = np.searchsorted(starts, np.diff(micros[rows])[has_gap], "right")
    owner = account[1:][has_gap]
    is_heard = np.bincount(owner) > 0
    heard, cells = np.flatnonzero(is_heard), (np.cumsum(is_heard) - 1)[owner] * BUCKETS + bucket
    return heard, np.bincount(cells, minlength=len(heard) * BUCKETS).reshape(-1, BUCKETS)
