"""The ratings as NumPy arrays, for a job that has only one machine.

There a shuffle spreads nothing, and a pass over arrays takes a tenth of the time of Spark's
windows. The passes that have a twin for arrays give the same rows either way.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.runtime.compat import is_local, to_arrow
from fairjudge_spark.runtime.memory import limits_on_collecting, machine_bytes

MAX_RATINGS = 20_000_000
_COLLECTED_BYTES, PEAK_BYTES = 33, 400  # For each rating. The peak is where nobody rates twice.
_COLUMNS = ("user_key", "product_key", "score")
_ROW_BITS = 32
_ROWS_IN_A_BATCH = 1 << 15  # Their temporaries stay in the processor's cache.


def fits_arrays(ratings: DataFrame) -> bool:
    """`ratings` is stored, and so is quickly counted."""
    spark = ratings.sparkSession
    if not is_local(spark) or (count := ratings.count()) > MAX_RATINGS:
        return False
    limits = limits_on_collecting(spark, _COLLECTED_BYTES * count)
    can_collect = all(needed <= allowed for needed, allowed, _ in limits)
    return can_collect and PEAK_BYTES * count <= machine_bytes() // 4


class Accounts(NamedTuple):
    """Users, or products, numbered from zero."""

    keys: np.ndarray
    of_rating: np.ndarray


class RatingArrays(NamedTuple):
    """Those with a time come first, in its order."""

    user: Accounts
    product: Accounts
    score: np.ndarray
    micros: np.ndarray  # Of those with a time.

    @staticmethod
    def of(ratings: DataFrame) -> RatingArrays:
        """From `user_key, product_key, score, time`. The caller has checked that they fit."""
        micros = F.unix_micros("time").alias("micros")
        table = to_arrow(ratings.select(*_COLUMNS, micros))
        times = table["micros"].fill_null(np.iinfo(np.int64).max).to_numpy()
        order = np.argsort(times)
        timed = order[: len(order) - table["micros"].null_count]
        return _from_table(table, order, times[timed])

    @staticmethod
    def without_times(ratings: DataFrame) -> RatingArrays:
        table = to_arrow(ratings.select(*_COLUMNS))
        return _from_table(table, slice(None), np.empty(0, np.int64))


def _from_table(table: pa.Table, order: np.ndarray | slice, micros: np.ndarray) -> RatingArrays:
    def accounts(keys: pa.ChunkedArray) -> Accounts:
        encoded = keys.dictionary_encode().combine_chunks()
        return Accounts(encoded.dictionary.to_numpy(), encoded.indices.to_numpy()[order])

    user, product = accounts(table["user_key"]), accounts(table["product_key"])
    return RatingArrays(user, product, table["score"].to_numpy()[order], micros)


def by_group(groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The groups in order, and the row of each. Within a group, the rows keep their order."""
    both = groups.astype(np.int64) << _ROW_BITS | np.arange(len(groups))
    both.sort()  # Many times as fast as a stable `argsort`.
    return (both >> _ROW_BITS).astype(np.int32), both.astype(np.int32)


def batches_of_groups(groups: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """`by_group`, in pieces that split no group. There is always one, if only an empty one."""
    groups, rows = by_group(groups)
    starts = np.searchsorted(groups, groups[_ROWS_IN_A_BATCH::_ROWS_IN_A_BATCH])
    for start, end in pairwise([*sorted({0, *starts}), len(rows)]):
        yield groups[start:end], rows[start:end]
