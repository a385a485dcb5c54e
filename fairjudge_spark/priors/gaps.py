"""The time between an account's consecutive ratings, counted in logarithmic buckets."""

from __future__ import annotations

import math

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

BUCKETS = 20
# Fixed edges mean the same thing on every site. The last bucket starts at 14 months.
BUCKET_GROWTH = 2.5
# With dates alone, every gap is 0 or at least a day, and the buckets between these stay empty.
SAME_DAY, NEXT_DAY = 0, int(math.log1p(86_400) / math.log(BUCKET_GROWTH))


def with_gaps(ratings: DataFrame, account: str) -> DataFrame:
    """Add `gap`: seconds since the account's previous rating; null if first or untimed."""
    micros = F.unix_micros("time")
    previous = F.lag(micros).over(Window.partitionBy(account).orderBy("time"))
    return ratings.withColumn("gap", (micros - previous) / 1e6)


def bucket_of(gap: Column) -> Column:
    bucket = F.floor(F.log1p(gap) / math.log(BUCKET_GROWTH)).cast("int")
    return F.when(bucket >= BUCKETS, BUCKETS - 1).otherwise(bucket)


def gap_histograms(ratings: DataFrame, account: str) -> DataFrame:
    """`id, ratings, gaps, histogram`; a histogram lists only the buckets that have a count."""
    timeline = ratings.select(F.col(account).alias("id"), "time")
    counts = (
        with_gaps(timeline, "id").groupBy("id", bucket_of(F.col("gap")).alias("bucket")).count()
    )
    is_gap = F.col("bucket").isNotNull()
    cell = F.when(is_gap, F.struct("bucket", "count"))
    return counts.groupBy("id").agg(
        F.sum("count").alias("ratings"),
        F.sum(F.when(is_gap, F.col("count")).otherwise(0)).alias("gaps"),
        F.sort_array(F.collect_list(cell)).alias("histogram"),
    )
