"""The time between an account's consecutive ratings, counted in logarithmic buckets."""

from __future__ import annotations

import math

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

BUCKETS = 20
# Fixed edges mean the same thing on every site. The last bucket starts at 14 months.
BUCKET_GROWTH = 2.5
# With dates alone, every gap is 0 or at least a day, and the buckets between these stay empty.
SAME_DAY, NEXT_DAY = 0, int(math.log1p(86_400) / math.log(BUCKET_GROWTH))
_FIRST_MICROS = [math.ceil(1e6 * (BUCKET_GROWTH**bucket - 1)) for bucket in range(1, BUCKETS)]


def with_gaps(ratings: DataFrame, key: str) -> DataFrame:
    """`key, time` and `gap`: the microseconds since the account's last rating, if there is one."""
    micros = F.unix_micros("time")
    last = F.lag(micros).over(Window.partitionBy(key).orderBy("time"))
    return ratings.dropna(subset="time").select(key, "time", (micros - last).alias("gap"))


def gap_histograms(gaps: DataFrame, key: str) -> DataFrame:
    """`key, histogram` and the microsecond of its `first` rating, for each account with a gap."""
    # A logarithm would put a gap that is exactly on an edge to either side of it.
    bucket = " + ".join(f"int(gap >= {edge})" for edge in _FIRST_MICROS)
    counts = ", ".join(f"int(sum(if(bucket = {each}, 1, 0)))" for each in range(BUCKETS))
    return (
        gaps.dropna(subset="gap")
        .selectExpr(f"{key} AS key", f"{bucket} AS bucket", "unix_micros(time) - gap AS last")
        .groupBy("key")
        .agg(F.expr(f"array({counts}) AS histogram"), F.min("last").alias("first"))
    )


def histograms_in(table: pa.Table) -> np.ndarray:
    """The `histogram` column, as a row for each account."""
    counts = table["histogram"].combine_chunks()
    return np.array(counts.flatten() if len(counts) else [], np.int64).reshape(-1, BUCKETS)
