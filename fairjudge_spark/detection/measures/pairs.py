"""Count the co-raters of two *sides*. Each product has two: those for it, and those against it.

Sides are numbered from the fewest raters to the most. Each side that an account takes is paired
only with the account's next few. If PAIRS_FOR_A_RATING were two, an account that takes sides 3, 8,
9 and 20 would count for

    (3, 8) (3, 9)   (8, 9) (8, 20)   (9, 20)

So the pairs are at most a fixed number times the ratings, whoever rates whatever.
"""

from __future__ import annotations

from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.runtime.groups import Arrays, Groups
from fairjudge_spark.runtime.kernels import over_groups, tasks_for
from fairjudge_spark.runtime.lineage import Workspace

PAIRS_FOR_A_RATING = 6  # With each rating. Counting all pairs finds no more crews on dense sites.
_FEWEST_SHARED = 4
_NUMBER_BITS = 32  # A pair travels as one integer.
_BUCKETS_IN_A_TASK = 16  # Spark deals them out by a hash, which is uneven for a few.


def product_side() -> Column:
    return F.xxhash64("product_key", F.col("score") > 0)


def shared_raters(taken: DataFrame, rows: int, workspace: Workspace) -> DataFrame:
    """From `user_key, number`, to the pairs of numbers `one, two` with enough `shared` accounts.

    Nearly all pairs occur once, and a row for each would cost more than the rest of detection. So
    they are shuffled as bytes, with a row for each bucket of pairs.
    """
    listed = over_groups(
        taken,
        partial(pairs_in_buckets, buckets=_BUCKETS_IN_A_TASK * tasks_for(rows)),
        workspace,
        key="user_key",
        order="number",
        rows=rows,
        gives={"bucket": pa.int64(), "pairs": pa.binary()},
        is_read_once=True,
    )
    counts = dict.fromkeys(("one", "two", "shared"), pa.int64())
    return over_groups(
        listed, repeated_pairs, workspace, key="bucket", rows=rows, gives=counts, is_read_once=True
    )


def pairs_in_buckets(users: Groups, buckets: int) -> Arrays:
    """A kernel over each user's sides, in order of `number`."""
    number = users["number"].astype(np.int64)
    later = users.sizes[users.number] - users.place - 1
    starts = [np.flatnonzero(later > step) for step in range(PAIRS_FOR_A_RATING)]
    one = number[np.concatenate(starts)]
    two = number[np.concatenate([rows + step + 1 for step, rows in enumerate(starts)])]
    # NumPy's stable sort takes linear time for a small enough type.
    bucket = ((one + two) % buckets).astype(np.min_scalar_type(buckets))
    pairs = (one << _NUMBER_BITS | two)[np.argsort(bucket, kind="stable")]
    sizes = np.bincount(bucket)
    used = np.flatnonzero(sizes)
    offsets = np.append(0, np.cumsum(sizes[used]) * pairs.itemsize).astype(np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(pairs)]
    return {"bucket": used, "pairs": pa.Array.from_buffers(pa.binary(), len(used), buffers)}


def repeated_pairs(buckets: Groups) -> Arrays:
    """A kernel over the pairs of each bucket."""
    pairs = np.sort(np.frombuffer(b"".join(buckets.table["pairs"].to_pylist()), np.int64))
    # A value that occurs n times equals the one `skip` places on n - skip times.
    skip = _FEWEST_SHARED - 1
    pairs, surplus = np.unique(pairs[skip:][pairs[skip:] == pairs[:-skip]], return_counts=True)
    one, two = np.divmod(pairs, 1 << _NUMBER_BITS)
    return {"one": one, "two": two, "shared": surplus + skip}
