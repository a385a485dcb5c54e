import numpy as np
import pandas as pd
import pytest

from fairjudge_spark.detection.measures.calendar import DAY, Calendar
from tests.helpers import to_spark

OPENING, ROWS = 1_600_041_600, 2_000
RANDOM = np.random.default_rng(0)
SECONDS = np.sort(OPENING + RANDOM.integers(0, 400 * DAY, ROWS))
SCORES, PRODUCTS = RANDOM.choice([-1.0, 0.5, 1.0, 1.0], ROWS), RANDOM.integers(0, 200, ROWS)
IS_OLD, IS_LAST = np.arange(ROWS) < 600, np.arange(ROWS) == ROWS - 1


@pytest.mark.parametrize(
    ("changes", "untimed", "says"),
    [
        ({}, 0, None),
        ({"second": np.where(IS_OLD, OPENING + 50 * DAY, SECONDS)}, 600, "600 ratings share"),
        (
            {"second": np.where(IS_OLD, OPENING + np.arange(ROWS), SECONDS)},
            600,
            "as after an import",
        ),
        ({"second": np.where(np.arange(ROWS) % 25, SECONDS, OPENING + 99 * DAY)}, 0, None),
        ({"second": OPENING}, ROWS, "2,000 ratings share their time"),
        ({"second": np.where(IS_LAST, 4_070_908_800, SECONDS)}, 1, "1 rating is over a year"),
        ({"second": np.where(IS_OLD, 253_402_214_400, SECONDS)}, 600, "600 ratings is over a year"),
        ({"second": OPENING + (SECONDS - OPENING) // 40}, 0, "The history is short: 10 days"),
        (
            {"second": np.where(IS_OLD, OPENING, SECONDS), "score": np.where(IS_OLD, -1, SCORES)},
            0,
            None,
        ),
        (
            {
                "second": np.where(IS_OLD, OPENING, SECONDS),
                "product": np.where(IS_OLD, 0, PRODUCTS),
            },
            0,
            None,
        ),
    ],
    ids=[
        "plain",
        "import",
        "slow import",
        "busy day",
        "one time",
        "2099",
        "9999",
        "short",
        "wide bomb",
        "launch",
    ],
)
def test_times_that_tell_nothing_are_set_aside_with_a_warning(
    spark, caplog, changes, untimed, says
):
    columns = {"user": range(ROWS), "product": PRODUCTS, "score": SCORES, "second": SECONDS}
    ratings = to_spark(spark, pd.DataFrame(columns | changes)).selectExpr(
        "user AS user_key", "product AS product_key", "score", "timestamp_seconds(second) AS time"
    )
    calendar = Calendar.of(ratings)
    calendar.warn()
    assert calendar.with_trusted_times(ratings).where("time IS NULL").count() == untimed
    assert not (untimed and calendar.length and calendar.has_dates)
    assert calendar.ratings.sum() == ROWS - untimed
    assert [says in message for message in caplog.messages] == ([True] if says else [])
