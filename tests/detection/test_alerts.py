import pytest
from pyspark.sql import functions as F

from fairjudge_spark.detection.alerts import alerts, clean_rating
from tests.detection import shop
from tests.helpers import to_pandas, to_spark


@pytest.fixture
def judged(spark, detected, workspace):
    ratings = to_spark(spark, detected.ratings).withColumns(
        {"score": (F.col("rating") - 3) / 2, "time": F.timestamp_seconds("seconds")}
    )
    products = ratings.groupBy("product").agg(
        F.count("*").alias("ratings"), F.avg("rating").alias("mean_rating"), clean_rating()
    )
    found = alerts(ratings, products, shop.PRODUCTS + 1, workspace)
    return to_pandas(products).set_index("product"), to_pandas(found).set_index("product")


def test_the_targets_are_alerted_and_their_ratings_restored(detected, judged):
    products, found = judged
    targets = shop.TARGETS
    assert sorted(found.nsmallest(len(targets), "rank").index) == sorted(targets)
    assert not {shop.ON_SALE, shop.DECLINING, *shop.FANS_LIST} & set(found.index)
    assert sorted(found["rank"]) == list(range(1, len(found) + 1))
    assert found["alert"].is_unique

    ratings = detected.ratings
    is_fake = ratings["kind"].isin(["bomb", "launch", "praise", "crew", "ring", "shill"])
    honest = ratings[~is_fake].groupby("product")["rating"].mean()
    shift, left = ((products[n] - honest)[targets].abs() for n in ("mean_rating", "clean_rating"))
    assert left.sum() < 0.15 * shift.sum()
    others = products.drop(targets).query("ratings >= 10")
    assert (others["clean_rating"] - others["mean_rating"]).abs().mean() < 0.03

    first = found.loc[shop.LAUNCHED]
    assert first[["rank", "direction", "suspect_ratings"]].tolist() == [1, "down", 40]
    assert first["evidence"].startswith("40 suspect ratings over 2 days, averaging 1.0, moved")
