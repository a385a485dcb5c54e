import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyspark import SparkFiles

from fairjudge_spark.runtime import arrays, memory
from fairjudge_spark.runtime.lineage import ExecutorWorkspace


@given(st.lists(st.integers(0, 5), max_size=40), st.integers(1, 8))
def test_batches_hold_every_row_in_order_and_split_no_group(groups, size):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(arrays, "_ROWS_IN_A_BATCH", size)
        batches = list(arrays.batches_of_groups(np.array(groups, np.int32)))
    rows = np.concatenate([rows for _, rows in batches])
    assert list(rows) == sorted(range(len(groups)), key=groups.__getitem__)
    assert sum(len(set(group)) for group, _ in batches) == len(set(groups))


@pytest.mark.parametrize(
    ("module", "name", "value"),
    [
        (arrays, "MAX_RATINGS", 999),
        (arrays, "machine_bytes", lambda: 1_000_000),
        (arrays, "is_local", lambda _: False),
        (memory, "bytes_setting", lambda *_: 50_000),
    ],
    ids=["too many", "a small machine", "a cluster", "a small heap"],
)
def test_ratings_past_a_limit_stay_off_the_driver(spark, monkeypatch, module, name, value):
    assert arrays.fits_arrays(spark.range(1_000))
    monkeypatch.setattr(module, name, value)
    assert not arrays.fits_arrays(spark.range(1_000))


@pytest.mark.portability
def test_tables_reach_spark_from_any_folder_and_leave_no_file(spark, tmp_path, monkeypatch):
    (folder := tmp_path / "a [b] %20 {c}#é").mkdir()
    monkeypatch.setattr(SparkFiles, "getRootDirectory", lambda: str(folder))
    table = pa.table({"number": [1, None]})
    with ExecutorWorkspace() as workspace:
        frame = workspace.from_tables(spark, [table[:0], table, table])
        assert [row.number for row in frame.collect()] == [1, None, 1, None]
    assert not list(folder.iterdir())
