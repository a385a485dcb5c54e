import pytest

from fairjudge_spark.runtime import memory
from fairjudge_spark.runtime.memory import GIB
from fairjudge_spark.runtime.sql import broadcast_if_few


@pytest.mark.parametrize(
    ("driver", "executor", "is_local", "is_broadcast"),
    [(2, 8, False, False), (8, 2, False, False), (8, 8, False, True), (8, 1, True, True)],
)
def test_two_million_rows_are_broadcast_only_to_large_heaps(
    spark, monkeypatch, driver, executor, is_local, is_broadcast
):
    heaps = {"spark.driver.memory": driver, "spark.executor.memory": executor}
    monkeypatch.setattr(memory, "bytes_setting", lambda _, key, default: heaps[key] * GIB)
    monkeypatch.setattr(memory, "is_local", lambda _: is_local)
    rows = spark.range(1)
    assert (broadcast_if_few(rows, 2_000_000, 4_000_000) is not rows) == is_broadcast
