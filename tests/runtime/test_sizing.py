import pytest
from pyspark import SparkConf

from fairjudge_spark.runtime import sizing
from fairjudge_spark.runtime.sizing import IS_OUR_SESSION, sized_for

ANSI, PARTITIONS = "spark.sql.ansi.enabled", "spark.sql.shuffle.partitions"


@pytest.mark.parametrize(
    ("started_with", "is_local", "rows", "expected"),
    [
        ([], False, 10, ("true", "1")),
        ([IS_OUR_SESSION, ANSI, PARTITIONS], False, 10, ("true", "1")),
        ([IS_OUR_SESSION], True, 10**9, ("false", "1")),
        ([IS_OUR_SESSION], False, 10, ("false", "4")),
        ([IS_OUR_SESSION], False, 10**9, ("false", "2000")),
    ],
    ids=["the user's session", "the user's choice", "local mode", "few rows", "many rows"],
)
def test_settings_are_left_to_whoever_chose_them(
    spark, monkeypatch, started_with, is_local, rows, expected
):
    given = SparkConf(loadDefaults=False).setAll([(key, "true") for key in started_with])
    monkeypatch.setattr(spark.sparkContext, "getConf", lambda: given)
    monkeypatch.setattr(sizing, "is_local", lambda _: is_local)
    before = {key: spark.conf.get(key) for key in (PARTITIONS, *sizing._NEEDLESS)}
    spark.conf.set(ANSI, "true")
    try:
        with sized_for(spark, rows):
            assert (spark.conf.get(ANSI), spark.conf.get(PARTITIONS)) == expected
        assert spark.conf.get(ANSI, None) != "false"
    finally:
        for key, value in before.items():
            spark.conf.set(key, value)
