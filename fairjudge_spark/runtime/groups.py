"""What a kernel is given: rows as arrays, in whole groups, each in order. It needs no JVM.

key   7 7 7 9     first   0 3
time  1 4 - 2     sizes   3 1        a null time comes last
                  number  0 0 0 1    place  0 1 2 0
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

ROWS_IN_A_BATCH = 1 << 15  # Their temporaries stay in the processor's cache.
_ROW_BITS = 32
_LAST = np.iinfo(np.int64).max

Arrays = Mapping[str, Any]  # Of NumPy or of Arrow. A masked value is a null.


class Groups:
    def __init__(self, table: pa.Table, key: str) -> None:
        """`table` has rows, and those of each key are together."""
        self.table = table
        keys = self[key]
        self.first = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
        self.sizes = np.diff(self.first, append=len(keys))
        self.number = np.repeat(np.arange(len(self.first)), self.sizes)

    def __getitem__(self, name: str) -> np.ndarray:
        """A column, with 0 for a null. `is_known` tells them apart."""
        values = self.table[name]
        return np.asarray(values.fill_null(0) if values.null_count else values)

    def is_known(self, name: str) -> np.ndarray:
        return np.asarray(self.table[name].is_valid())

    @property
    def place(self) -> np.ndarray:
        """How many rows of its group come before each."""
        return np.arange(len(self.number)) - self.first[self.number]

    def rows(self, chosen: np.ndarray | None = None) -> dict[str, Any]:
        """Every column as it came, at the `chosen` rows or at all."""
        table = self.table if chosen is None else self.table.take(chosen)
        return dict(zip(table.column_names, table.columns, strict=True))


Kernel = Callable[[Groups], Arrays]


def batches_of_groups(table: pa.Table, key: str, order: str | None = None) -> Iterator[Groups]:
    """Sort by two integer columns, and cut between groups. A larger group is a batch by itself."""
    if not len(table):
        return
    table = table.combine_chunks()
    if order is None:
        keys = np.asarray(table[key])
        rows = np.argsort(keys)
        group = keys[rows]
    else:
        rows = np.argsort(np.asarray(table[order].cast(pa.int64()).fill_null(_LAST)))
        numbers = np.asarray(table[key].combine_chunks().dictionary_encode().indices, np.int64)
        # Sorting one number is many times as fast as a stable `argsort`.
        both = np.sort(numbers[rows] << _ROW_BITS | np.arange(len(rows)))
        group, rows = both >> _ROW_BITS, rows[both.astype(np.int32)]
    starts = np.searchsorted(group, group[::ROWS_IN_A_BATCH])
    for start, end in pairwise([*np.unique(starts), len(rows)]):
        yield Groups(table.take(rows[start:end]), key)
