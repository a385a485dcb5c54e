import pytest

from fairjudge_spark.detection.ties import PAIRS_FOR_BONDS, stance_pairs


@pytest.mark.parametrize(
    ("user", "stance"),
    [("0", "id"), ("id DIV 2", "if(id % 2 = 0, -1, id)")],
    ids=["a user who rates everything", "a product that everyone rates"],
)
def test_pairs_are_bounded_by_the_ratings(spark, user, stance):
    ratings = spark.range(5_000).selectExpr(
        f"{user} AS user",
        f"{stance} AS stance",
        *("1d AS score", "50 AS positives", "50 AS popularity", "2 AS user_ratings"),
    )
    assert 2_500 <= stance_pairs(ratings).count() <= PAIRS_FOR_BONDS * 5_000
