"""The time between an account's consecutive ratings, counted in logarithmic buckets."""

from __future__ import annotations

import math

import numpy as np
import pyarrow as pa

from fairjudge_spark.runtime.groups import Arrays, Groups

BUCKETS = 20
# Fixed edges mean the same thing on every site. The last bucket starts at 14 months.
BUCKET_GROWTH = 2.5
# With dates alone, every gap is 0 or at least a day, and the buckets between these stay empty.
SAME_DAY, NEXT_DAY = 0, int(math.log1p(86_400) / math.log(BUCKET_GROWTH))
_FIRST_MICROS = 1e6 * (BUCKET_GROWTH ** np.arange(1, BUCKETS) - 1)  # Of each bucket but the first.

HISTOGRAMS = {"key": pa.int64(), "histogram": pa.list_(pa.int32()), "first": pa.int64()}


def gap_histograms(accounts: Groups) -> Arrays:
    """A kernel over `key, micros`, in order of time. An account with no gap gets no row."""
    has_gap = accounts.place[1:] > 0
    bucket = np.searchsorted(_FIRST_MICROS, np.diff(accounts["micros"])[has_gap], "right")
    is_heard = accounts.sizes > 1
    heard = accounts.first[is_heard]
    row = (np.cumsum(is_heard) - 1)[accounts.number[1:][has_gap]]
    counts = np.bincount(row * BUCKETS + bucket, minlength=len(heard) * BUCKETS)
    histograms = pa.FixedSizeListArray.from_arrays(counts, BUCKETS)
    return {
        "key": accounts["key"][heard],
        "histogram": histograms,
        "first": accounts["micros"][heard],
    }


def histograms_in(table: pa.Table) -> np.ndarray:
    """The `histogram` column, as a row for each account."""
    counts = table["histogram"].combine_chunks()
    return np.array(counts.flatten() if len(counts) else [], np.int64).reshape(-1, BUCKETS)
