"""Many people under one id, and one person under two."""

import pandas as pd
import pytest

from fairjudge_spark.errors import Option
from fairjudge_spark.evaluation.matching import match_labels
from fairjudge_spark.ingest.columns.roles import RATING_ROLES, USER, ColumnFinder
from fairjudge_spark.ingest.labels import LabelOptions, read_labels
from fairjudge_spark.ingest.outcomes import Counts
from fairjudge_spark.ingest.priors import prior_columns, read_priors
from fairjudge_spark.ingest.sources import Source
from fairjudge_spark.ingest.values.id_checks import check_ids, check_some_match
from fairjudge_spark.ingest.values.scale import Scale
from fairjudge_spark.runs.changes import with_changes
from fairjudge_spark.runtime.sql import id_text, plain_id, same_id
from fairjudge_spark.workflows.transform import with_reliability
from tests.helpers import refused, rows_of, to_spark

ORDINARY = [(str(user), f"p{(user + i) % 9}") for user in range(1, 13) for i in range(3)]


def spread(user, rows):
    return [(user, f"q{i}") for i in range(rows)]


def check(spark, more):
    rows = pd.DataFrame(ORDINARY + more, columns=["user", "product"])
    rows = rows.assign(rating=1.0, is_repeat=rows.duplicated())
    return check_ids(to_spark(spark, rows), len(rows), False)


@pytest.mark.parametrize(
    ("more", "says"),
    [
        (spread("0", 3) * 2 + spread("x", 4), "user '0'"),
        (spread("0", 12), "user '0' is on 25.0% of the rows.*--guest-user 0"),
        (spread("Un client", 5) * 2, "'Un client'"),
        ([("76561198012345600", "p1"), ("76561198012345700", "p1")], "were rounded"),
        ([(f"00{n}", "p1") for n in (1, 2, 3)], "with leading zeros and without, as '001'"),
        ([(f"{{'id': {n}, 'level': 2}}", "p1") for n in range(20)], "whole objects.*--user-col"),
    ],
)
def test_ids_that_merge_or_split_people_stop_the_job(spark, more, says):
    with refused(says):
        check(spark, more)


def test_a_busy_account_or_a_regular_customer_is_one_person(spark):
    for more in (spread("0", 4), spread("keen", 20), spread("a regular", 1) * 30, [("007", "p1")]):
        assert check(spark, more) is None


def test_each_rating_under_a_shared_name_is_a_strangers(read):
    rows = "".join(f"{name},p,5\n" for name in ("Anonymous", "A Google user", "\\N", "0") * 2)
    text = f"user,product,rating\n{rows}ann,p,1\n"
    users = [row[0] for row in rows_of(read(text, guests=("0",)))]
    assert len(set(users)) == 9
    assert [name for name in users if "(guest " not in name] == ["ann"]
    assert users == [row[0] for row in rows_of(read(text, guests=("0",)))]


def test_a_row_whose_id_a_spreadsheet_has_damaged_is_rejected(read):
    rows = "".join(f"{name},p,5\n" for name in ("7.01235E+12", "#NAME?", "3-Mar", "ann", "bob"))
    ingested = read(f"user,product,rating\n{rows}", max_rejects=0.9)
    assert [row[0] for row in rows_of(ingested)] == ["ann", "bob"]
    assert ingested.reasons == {"a spreadsheet has damaged the user": 3}


def test_a_join_of_the_callers_own_with_raw_ids(spark, read):
    cells = ["X'C8FF' user", "named_struct('$oid', 'a') product", "4 rating", "1 note", "2 note"]
    assert rows_of(read(spark.range(1).selectExpr(*cells))) == [("C8FF", "a", 4, None)]


def test_placeholders_can_be_set_aside(spark, read):
    rows = [(0.0, "x", 1), (0.0, "y", 2), (7.0, "?", 3), (7.0, "x", 4)]
    frame = spark.createDataFrame(rows, "user double, product string, rating int")
    ingested = read(frame, ignore_users=("0",), ignore_products=("?",))
    assert ingested.counts == Counts(read=4, used=1, superseded=0, rejected=0, ignored=3)
    assert rows_of(ingested) == [(7.0, "x", 4, None)]


def test_an_id_is_rewritten_only_if_it_has_both_spellings(read, warnings):
    ingested = read("user,product,rating,time\n10,2.0,1,2021-01-01\n10.0,2.0,5,2021-01-02\n")
    assert [row[:3] for row in rows_of(ingested)] == [("10", "2.0", 5)]
    assert warnings() == "Some users are written in two ways, as '10' and '10.0'. Each is one."


@pytest.mark.portability
def test_ids_meet_whatever_their_types(spark):
    spellings = [
        "12345678L",
        "12345678d",
        "'12345678'",
        "'12345678.0'",
        "12345678.00",
        "'1.2345678E7'",
    ]
    others = ["'012345678'", "12345678.5d", "double('NaN')", "1e30d"]
    values = [f"{value} AS c{i}" for i, value in enumerate(spellings + others)]
    row = spark.range(1).selectExpr(*values)
    for name in row.columns[: len(spellings)]:
        meets = row.select(*(same_id(row, name, row, other) for other in row.columns)).first()
        assert list(meets) == [True] * len(spellings) + [False] * len(others)


def test_the_driver_spells_ids_as_spark_does(spark):
    texts = ["10.0", "-3.00", "007.0", "1.10", "1.0E7", "1.23456789E7", "1e5", "v1.0", "7.1E+12"]
    rows = spark.createDataFrame([(text,) for text in texts], "id string")
    expected = ["10", "-3", "007", "1.10", "10000000", *texts[5:]]
    assert [text for (text,) in rows.select(id_text(rows, "id")).collect()] == expected
    assert list(map(plain_id, texts)) == expected


def test_labels_and_priors_meet_ids_that_became_floats(spark):
    users = spark.sql("VALUES (10d), (12345678d) AS t(user)")
    verdicts = spark.sql(
        "VALUES ('10', 'fair'), ('10.0', 'fair'), ('12345678', 'fraud') t(id, label)"
    )
    matched = match_labels(read_labels(Source.of(verdicts), LabelOptions()), users)
    assert matched.counts == {"unfair": 1, "fair": 1, "never_rated": 0}
    priors = spark.sql("VALUES ('10', 0.2d), ('10.0', 0.9d) AS t(user, normality)")
    with refused("bad normality for '10'"):
        read_priors(Source.of(priors), prior_columns(USER))


def test_an_earlier_result_with_both_spellings_doubles_no_row(spark):
    columns = "t(user, rank, fairness, risk)"
    earlier = spark.sql(f"VALUES ('10.0', 9, 0d, 0d), ('10', 5, 1d, 0d) AS {columns}")
    users = spark.sql(f"VALUES (10L, 2, 1d, 0d) AS {columns}")
    assert [row.rank_change for row in with_changes(users, earlier).collect()] == [3]

    fresh = spark.sql("SELECT named_struct('id', 10d) AS user, 7L AS product, '5/5' AS rating")
    products, finder = (
        spark.sql("SELECT 7d AS product, 1d AS goodness"),
        ColumnFinder(RATING_ROLES[:3], {}),
    )
    scored = with_reliability(fresh, finder, Scale(1, 5), None, earlier, products, "reliability")
    assert scored.collect() == [((10.0,), 7, "5/5", 1.0)]


def test_ids_that_match_nothing_stop_the_job(spark):
    check_some_match(spark.range(3), spark.sql("SELECT 2d"), Option("previous"))
    with refused("No id of --previous .* like 'u2', and theirs like '0'"):
        check_some_match(spark.range(3), spark.sql("SELECT 'u2'"), Option("previous"))
