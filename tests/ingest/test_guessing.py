"""A column that is guessed by its name is checked against its values."""

import re

import pytest

from fairjudge_spark.ingest.columns.guessing import checked_columns
from fairjudge_spark.ingest.columns.roles import RATING_ROLES, ColumnFinder
from fairjudge_spark.ingest.table import Table
from tests.helpers import refused

ROWS = range(40)
USERS = [f"u{i // 4}" for i in ROWS]
BOOKS = [f"b{i % 7}" for i in ROWS]
WRITERS = [f"writer {i % 7}" for i in ROWS]
CHANNELS = [("web", "app")[i % 2] for i in ROWS]
DAYS = [f"2021-03-{1 + i % 28:02}" for i in ROWS]
SECONDS = [str(1_600_000_000 + 999 * i) for i in ROWS]
SMALL = [str(i) for i in ROWS]
USUAL = {"user_id": USERS, "book_id": BOOKS, "rating": ["3"] * len(ROWS)}


@pytest.fixture
def guessed(spark):
    def guess(role, without=None, **columns):
        sample = {name: values for name, values in (USUAL | columns).items() if name != without}
        frame = spark.range(0).selectExpr(*(f"'' AS `{name}`" for name in sample))
        table = Table(frame, list(sample), None, None, None, first_values=sample)
        return checked_columns(table, ColumnFinder(RATING_ROLES, {}))[role]

    return guess


@pytest.mark.parametrize(
    ("columns", "expected", "doubt"),
    [
        ({"source": CHANNELS, "nickname": USERS}, "nickname", None),
        ({"source": CHANNELS, "author": USERS}, "author", None),
        ({"user": USERS, "username": USERS}, "user", None),
        ({"author": WRITERS, "reviewer_name": USERS}, "reviewer_name", None),
        ({"author": DAYS, "reviewer_name": USERS}, "reviewer_name", "'author'"),
        ({"author_id": WRITERS, "reviewer": USERS}, "reviewer", None),
        ({"author_id": DAYS, "reviewer": USERS}, "author_id", "'reviewer'"),
        ({"author_id": DAYS, "reviewer_id": USERS}, "reviewer_id", None),
        ({"customer": CHANNELS, "username": USERS}, "username", None),
        (
            {
                "username": USERS,
                "email": [u + b[1:] * (u == "u1") for u, b in zip(USERS, BOOKS, strict=True)],
            },
            "username",
            "'email'",
        ),
    ],
)
def test_the_user(guessed, columns, expected, doubt):
    if doubt is None:
        assert guessed("user", without="user_id", **columns) == expected
        return
    with refused(f"The user could be in '{expected}', {doubt}. Say which with --user-col."):
        guessed("user", without="user_id", **columns)


def test_a_platform_is_not_the_product(guessed):
    assert guessed("product", without="book_id", app=CHANNELS, product_name=BOOKS) == "product_name"


@pytest.mark.parametrize(
    ("columns", "expected", "says"),
    [
        ({"dateCreated": DAYS}, "dateCreated", ""),
        ({"Datum": DAYS, "votes": SMALL}, "Datum", ""),
        ({"timestamp_created": SECONDS, "order_no": SECONDS}, "timestamp_created", ""),
        ({"repliedAt": DAYS, "at": DAYS}, "at", ""),
        ({"date_updated": DAYS, "date_added": DAYS}, "date_added", ""),
        ({"local_day": DAYS, "utc_day": DAYS}, "local_day", ""),
        ({"day_a": DAYS, "day_b": ["2020-01-05"] * 39 + DAYS[:1]}, None, "could be in 'day_a'"),
        ({"time": SMALL, "written": DAYS}, "written", ""),
        ({"time": ["17:06"] * len(ROWS), "date": DAYS}, "date", ""),
        ({"time": SMALL, "release_date": DAYS}, "time", ""),
        ({"birthday": DAYS}, None, ""),
        ({"published": [f"2001-01-0{1 + i % 7}" for i in ROWS]}, None, ""),
        ({"user.created_at": DAYS}, None, ""),
        ({"user.created_at": DAYS, "meta.created_at": DAYS}, "meta.created_at", ""),
        ({"review_when": ["3 weeks ago"] * 40}, None, "'review_when' says when"),
        ({"t": SECONDS}, None, "'t' says when"),
        ({"review_id": SECONDS, "text": ["Came on 4 March 2021, 2 days late"] * 40}, None, ""),
    ],
)
def test_the_time(guessed, columns, expected, says):
    if not says:
        assert guessed("time", **columns) == expected
        return
    with refused(f"{says}.*--time-col"):
        guessed("time", **columns)


def test_two_usual_names_that_both_fit_are_a_question(guessed):
    with refused("any of 'date', 'created_at'. Choose one with --time-col"):
        guessed("time", date=DAYS, created_at=DAYS)


def test_a_wrong_guess_shows_in_the_repeats(read, warnings):
    rows = "".join(f"{via},{book},4\n" for via, book in zip(CHANNELS, BOOKS, strict=True))
    with refused("far fewer users, such as 'app', than products"):
        read("source,book,stars\n" + rows)
    assert re.search("26 of 40 rows are superseded.*--user-col and --product-col.", warnings())


def test_the_author_of_a_book_is_not_its_rater(guessed):
    with refused("'author' is the same for all the ratings of a product.*--user-col"):
        guessed("user", without="user_id", author=WRITERS)
