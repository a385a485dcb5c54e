import pyarrow as pa
import pytest
from pyspark import SparkFiles

from fairjudge_spark.runtime import kernels, memory
from fairjudge_spark.runtime.lineage import ExecutorWorkspace
from tests.helpers import PLACES, kernels_on, with_lifespans


@pytest.mark.portability
@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("rows", [0, 12])
def test_a_kernel_sees_whole_groups_wherever_it_runs(spark, workspace, caplog, place, rows):
    frame = spark.range(0, rows, 1, 3).selectExpr("id % 4 AS user", "nullif(id, 0) * 86400 second")
    with kernels_on(place, rows_in_a_task=5):
        found = kernels.over_groups(
            frame,
            with_lifespans,
            workspace,
            key="user",
            order="second",
            rows=rows,
            keeps_columns=True,
            gives={"lifespan_days": pa.float64()},
        ).select("user", "second", "lifespan_days")
    expected = {(n % 4, n * 86_400 or None, 8 if n % 4 else 4) for n in range(rows)}
    assert (set(map(tuple, found.collect())), found.count()) == (expected, rows)
    assert dict(found.dtypes) == {"user": "bigint", "second": "bigint", "lifespan_days": "double"}
    assert caplog.text.count("on the driver, which is slow") == (place == "task by task")


@pytest.mark.parametrize(
    ("module", "name", "value"),
    [
        (kernels, "DRIVER_MAX_ROWS", 999),
        (kernels, "machine_bytes", lambda: 500_000),
        (kernels, "is_local", lambda _: False),
        (memory, "bytes_setting", lambda *_: 50_000),
    ],
    ids=["too many", "a small machine", "a cluster", "a small heap"],
)
def test_rows_past_a_limit_stay_off_the_driver(spark, monkeypatch, module, name, value):
    assert kernels._fits_the_driver(spark.range(1), 1_000)
    monkeypatch.setattr(module, name, value)
    assert not kernels._fits_the_driver(spark.range(1), 1_000)


def test_text_has_no_known_size_and_stays_off_the_driver(spark):
    assert not kernels._fits_the_driver(spark.sql("SELECT 'a review'"), 1)


@pytest.mark.portability
def test_tables_reach_spark_from_any_folder_and_leave_no_file(spark, tmp_path, monkeypatch):
    (folder := tmp_path / "a [b] %20 {c}#é").mkdir()
    monkeypatch.setattr(SparkFiles, "getRootDirectory", lambda: str(folder))
    table = pa.table({"number": [1, None]})
    with ExecutorWorkspace() as workspace:
        frame = workspace.from_tables(spark, [table[:0], table, table], table.schema)
        assert [row.number for row in frame.collect()] == [1, None, 1, None]
    assert not list(folder.iterdir())
