from datetime import datetime, timezone

import pytest
from pyspark.sql import functions as F

from fairjudge_spark.ingest.times import as_time_text, decide_format, survey_times, with_time
from tests.helpers import refused

DAY = datetime(2021, 3, 4, tzinfo=timezone.utc).timestamp()
AFTERNOON = DAY + 17 * 3600 + 6 * 60 + 7


def parsed(spark, texts, requested="auto"):
    rows = spark.range(1).select(F.explode(F.array(*map(F.lit, texts))).alias("text"))
    rows = rows.select("text", as_time_text(F.col("text"), "string").alias("time_text"))
    aggregates = survey_times(F.col("time_text"))
    seen = dict(zip(aggregates, rows.agg(*aggregates.values()).first(), strict=True))
    times = with_time(rows, decide_format(seen, requested)).selectExpr("text", "double(time)")
    return dict(times.collect())


@pytest.mark.parametrize(
    ("requested", "expected"),
    [
        (
            "auto",
            {
                f"{AFTERNOON:.0f}": AFTERNOON,
                f"{AFTERNOON:.0f},25": AFTERNOON + 0.25,
                f"{AFTERNOON:.0f}000": AFTERNOON,
                f"{AFTERNOON:.0f}000000": AFTERNOON,
                f"{AFTERNOON:.0f}000000000": AFTERNOON,
                "2021-03-04T17:06:07": AFTERNOON,
                "2021-03-04 17:06:07.5Z": AFTERNOON + 0.5,
                "2021-03-04T19:06:07+02:00": AFTERNOON,
                "2021-03-04 12:06:07 -0500": AFTERNOON,
                "2021/3/4 5:06:07 pm": AFTERNOON,
                "2021-03-04 12:00 AM UTC": DAY,
                "2021-03-04": DAY,
                "Thu, 04 Mar 2021 17:06:07 GMT": AFTERNOON,
                "March 4th, 2021": DAY,
                "04-Mar-21": DAY,
                "03 4, 2021": DAY,
                "n/a": None,
                "2021-02-30": None,
                "12:30": None,
                "0001-01-01": None,
                "1e99": None,
            },
        ),
        ("auto", {"4/3/2021": DAY, "14.03.21 17:06": DAY + 10 * 86_400 + 17 * 3600 + 360}),
        ("auto", {"3/4/2021": DAY, "3/14/2021": DAY + 10 * 86_400}),
        ("auto", {"20210304": DAY, "20210304170607": AFTERNOON}),
        ("day-first", {"04/03/2021": DAY}),
        ("spreadsheet", {"44259.5": DAY + 43_200}),
        ("milliseconds", {"1500": 1.5}),
    ],
)
@pytest.mark.portability
def test_times_as_people_write_them(spark, requested, expected):
    assert parsed(spark, expected, requested) == expected


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["01/02/2021", "03/03/2021"], "'01/02/2021' could start with the day or the month"),
        (["13/02/2021", "02/13/2021"], "mix two orders"),
        (["44259.5"], "--time-format spreadsheet"),
    ],
)
def test_ambiguous_times_are_a_question(spark, texts, message):
    with refused(message):
        parsed(spark, texts)
