import pytest
from pyspark import SparkConf

from fairjudge_spark.runtime.arithmetic import MAY_GO_UNCHECKED, unchecked

ANSI = "spark.sql.ansi.enabled"


@pytest.mark.parametrize(
    ("started_with", "is_switched_off"),
    [([], False), ([MAY_GO_UNCHECKED, ANSI], False), ([MAY_GO_UNCHECKED], True)],
    ids=["the user's session", "the user's choice", "our own session"],
)
def test_ansi_mode_is_left_to_whoever_chose_it(spark, monkeypatch, started_with, is_switched_off):
    given = SparkConf(loadDefaults=False).setAll([(key, "true") for key in started_with])
    monkeypatch.setattr(spark.sparkContext, "getConf", lambda: given)
    before = spark.conf.get(ANSI)
    spark.conf.set(ANSI, "true")
    try:
        with unchecked(spark):
            assert (spark.conf.get(ANSI) == "false") == is_switched_off
        assert spark.conf.get(ANSI, None) != "false"
    finally:
        spark.conf.set(ANSI, before)
