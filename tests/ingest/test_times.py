from datetime import datetime, timezone

import pytest
from pyspark.sql import functions as F

from fairjudge_spark.ingest.table import Table
from fairjudge_spark.ingest.values.time_formats import TimeFormat, is_written_date
from fairjudge_spark.ingest.values.times import time_cells, with_time
from tests.helpers import refused, rows_of

DAY = datetime(2021, 3, 4, tzinfo=timezone.utc).timestamp()
AFTERNOON = DAY + 17 * 3600 + 6 * 60 + 7
SPELLINGS = {
    "Thu Mar 04 10:06:07 -0700 2021": AFTERNOON,
    "Thu Mar  4 17:06:07 2021": AFTERNOON,
    "Thu Mar 04 09:06:07 PST 2021": AFTERNOON,
    "Thu Mar 04 2021 18:06:07 GMT+0100 (Central European Standard Time)": AFTERNOON,
    "Mar 04, 2021 at 05:06:07\u202fp.m.": AFTERNOON,
    "March 4, 2021 at 7:06:07 PM UTC+2": AFTERNOON,
    "2021-03-04 18:06:07 +0100 CET": AFTERNOON,
    "2021-03-04T18:06:07+01:00[Europe/Paris]": AFTERNOON,
    "2021-03-04 17:06:07+00": AFTERNOON,
    "04/Mar/2021:17:06:07 +0000": AFTERNOON,
    "04MAR2021:17:06:07": AFTERNOON,
    "20210304_170607": AFTERNOON,
    'ISODate("2021-03-04T17:06:07Z")': AFTERNOON,
    "Reviewed in Denmark on 4 March 2021": DAY,
    "Written Thursday, the 4th of March, 2021 by Ann": DAY,
    "Posted: March 4, 2021.": DAY,
    "Date of experience: 2021-03-04": DAY,
    "2021年3月4日": DAY,
}


def parsed(spark, texts, requested="auto"):
    rows = spark.range(1).select(F.explode(F.array(*map(F.lit, texts))).alias("text"))
    time_format = TimeFormat().widened(texts, requested)
    time_format.check_settled()
    cells = rows.withColumns(time_cells(Table.typed(rows), "text", time_format))
    return dict(with_time(cells, time_format).selectExpr("text", "double(time)").collect())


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
                **SPELLINGS,
                "2021-03-04 17:06:07 IST": None,  # India, Ireland or Israel.
                "from 4 March 2021 to 9 March 2021": None,
                "0000-00-00 00:00:00": None,
                "n/a": None,
                "2021-02-30": None,
                "12:30": None,
                "0001-01-01": None,
                "1e99": None,
            },
        ),
        ("auto", {"4/3/2021": DAY, "14.03.21 17:06": DAY + 10 * 86_400 + 17 * 3600 + 360}),
        ("auto", {"3/4/2021": DAY, "3/14/2021": DAY + 10 * 86_400}),
        ("auto", {"20210304.0": DAY, "202103041706": AFTERNOON - 7, "20210304170607": AFTERNOON}),
        ("auto", {"3/3/2021": DAY - 86_400, "2021030417": DAY + 17 * 3600}),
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
        (["2019", "0", "2021"], "2019 look like years.*--time-col none"),
    ],
)
def test_ambiguous_times_are_a_question(spark, texts, message):
    with refused(message):
        parsed(spark, texts)


def test_the_driver_knows_a_date_when_it_sees_one():
    assert [text for text in SPELLINGS if not is_written_date(text)] == []
    others = ["Shopper 4", "https://a.example/2021/03/04/x", "17:06", "4/5", "1614877567"]
    assert list(filter(is_written_date, others)) == []


def dated(*times):
    return "user,product,rating,date\n" + "".join(f"u{i:04},p,3,{t}\n" for i, t in enumerate(times))


@pytest.mark.parametrize(
    ("first", "late", "expected"),
    [
        ("04/03/2021", "14/03/2021", [DAY, DAY + 10 * 86_400]),
        (f"{DAY:.0f}", "Thu Mar 04 17:06:07 2021", [DAY, AFTERNOON]),
    ],
)
def test_a_form_that_shows_only_after_the_first_rows(read, first, late, expected):
    rows = rows_of(read(dated(*[first] * 400, late)))
    assert [row[3] for row in rows[-2:]] == expected


def test_another_order_after_the_first_rows_is_a_question(read):
    with refused("mix two orders.*'03/14/2021'"):
        read(dated(*["14/03/2021"] * 400, "03/14/2021"))


def test_stand_ins_for_no_time_are_none(read, warnings):
    times = ["2021-03-04", "0", "-1", "1970-01-01 00:00:00", "1900-01-01", "0000-00-00"]
    assert [row[3] for row in rows_of(read(dated(*times)))] == [DAY, *[None] * 5]
    assert "4 of the times are in 1970 or before" in warnings()


def test_an_unlikely_range_is_questioned_but_kept(read, warnings):
    assert [row[3] for row in rows_of(read(dated(0, 202_103)))] == [0, 202_103]
    assert "run from 1970-01-01 to 1970-01-03, which is unlikely. Check --time-col" in warnings()


@pytest.mark.portability
@pytest.mark.parametrize(
    ("stored", "expected"),
    [
        ("TIMESTAMP '2021-03-04 17:06:07.000001Z'", AFTERNOON + 1e-6),
        ("TIMESTAMP_NTZ '2021-03-04 17:06:07.000001'", AFTERNOON + 1e-6),
        ("DATE '2021-03-04'", DAY),
        ("20210304d", DAY),
        ("1614877567000L", AFTERNOON),
    ],
)
def test_typed_times(spark, read, stored, expected):
    frame = spark.sql(f"SELECT 1 AS user, 2 AS product, 3 AS rating, {stored} AS stamped_on")
    assert rows_of(read(frame)) == [(1, 2, 3, expected)]
