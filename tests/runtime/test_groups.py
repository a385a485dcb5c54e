import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fairjudge_spark.runtime import groups

rows = st.lists(st.tuples(st.integers(-3, 3), st.none() | st.integers(-9, 9)), max_size=40)


@given(rows, st.integers(1, 8), st.sampled_from(["time", None]))
def test_batches_hold_every_row_in_order_and_split_no_group(pairs, size, order):
    keys, times = (pa.array([pair[n] for pair in pairs], pa.int64()) for n in (0, 1))
    table = pa.table({"key": keys, "time": times, "row": range(len(pairs))})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(groups, "ROWS_IN_A_BATCH", size)
        batches = list(
            groups.batches_of_groups(pa.concat_tables([table[:3], table[3:]]), "key", order)
        )

    assert sorted(row for batch in batches for row in batch["row"]) == list(range(len(pairs)))
    assert sum(len(batch.first) for batch in batches) == len({key for key, _ in pairs})
    for batch in batches:
        assert len(batch.table) < size + batch.sizes.max()
        for number, first in enumerate(batch.first):
            own = batch.number == number
            assert set(batch["key"][own]) == {batch["key"][first]}
            assert list(batch.place[own]) == list(range(batch.sizes[number]))
            found = list(np.where(batch.is_known("time"), batch["time"], np.inf)[own])
            assert order is None or found == sorted(found)
