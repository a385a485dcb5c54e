import threading
from contextlib import suppress

import pytest
from pyspark.sql import functions as F

from fairjudge_spark.runtime.concurrency import in_background, side_by_side

pytestmark = pytest.mark.portability


def endless(spark, started):
    def job():
        started.set()
        return spark.range(10**18, numPartitions=1).agg(F.max(F.xxhash64("id"))).collect()

    return job


def test_results_come_in_the_order_of_the_jobs(spark):
    assert side_by_side(spark, spark.range(3).count, spark.range(1).count) == [3, 1]


def test_an_error_in_the_block_stops_work_that_is_nested_in_the_background(spark):
    started = threading.Event()

    def nested():
        return side_by_side(spark, endless(spark, started))

    with suppress(KeyError), in_background(spark, nested):
        started.wait()
        raise KeyError
    assert spark.range(2).count() == 2


def test_a_job_s_failure_is_raised_without_waiting_for_an_earlier_job(spark):
    started = threading.Event()

    def fail():
        started.wait()
        raise KeyError

    with pytest.raises(KeyError):
        side_by_side(spark, endless(spark, started), fail)
