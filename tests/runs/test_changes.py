from fairjudge_spark.runs.changes import with_novelty


def test_an_alert_is_new_unless_the_earlier_run_had_it(spark):
    tonight, before = (spark.range(n, n + 2).toDF("alert") for n in (1, 0))
    assert sorted(with_novelty(tonight, before).collect()) == [(1, False), (2, True)]
    assert sorted(with_novelty(tonight, None).collect()) == [(1, True), (2, True)]
