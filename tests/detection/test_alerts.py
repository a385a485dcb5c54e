import re

import numpy as np
import pandas as pd
import pytest
from pyspark.sql import functions as F

from fairjudge_spark.detection.alerts import alerts, attacks, clean_rating
from tests.detection import shop
from tests.detection.shop import DAY
from tests.helpers import to_pandas, to_spark

SENTENCE = re.compile(
    r"(\d+) of its (\d+) ratings are suspect\. They average ([\d.]+)"
    r"(?:, and (?:(\d+) of them )?came within (a|\d+) days?)?\. "
    r"(?:Its rating rests on them alone|.*rating is ([\d.]+), and would be ([\d.]+) without them)\."
)


def judged(spark, table, workspace):
    ratings = to_spark(spark, table.rename(columns={"family": "family_key"})).withColumns(
        {
            "score": (F.col("rating") - 3) / 2,
            "time": F.timestamp_seconds("seconds"),
            "repeats": F.lit(0),
        }
    )
    means = (F.avg(name).alias(f"mean_{name}") for name in ("rating", "score"))
    products = ratings.groupBy("product").agg(F.count("*").alias("ratings"), *means, clean_rating())
    found = alerts(attacks(ratings, products, (), workspace), len(table), workspace)
    return to_pandas(products).set_index("product"), to_pandas(found).set_index("product")


def rated(product, ratings, suspicion, days=0, family=None):
    columns = {"rating": np.array(ratings, float), "seconds": np.multiply(days, DAY)}
    fixed = {"product": product, "family": family or product, "signal": "flood"}
    return pd.DataFrame(columns | fixed | {"suspicion": float(suspicion)})


def test_the_targets_are_alerted_and_their_ratings_restored(spark, detected, workspace):
    ratings, targets = detected.ratings, shop.TARGETS
    products, found = judged(spark, ratings, workspace)
    small_jobs = set(range(600, 700))
    assert set(found.index) - small_jobs == {*targets, shop.PADDED, *shop.MARKET}
    assert sorted(found["rank"]) == list(range(1, len(found) + 1))
    assert found["alert"].is_unique
    kinds = {shop.BOMBED: "bomb", shop.PRAISED: "flood", shop.SHILLED: "shill", 30: "crew"}
    assert found["kind"][list(kinds)].to_dict() == kinds

    is_fake = ratings["kind"].isin(["bomb", "launch", "praise", "crew", "ring", "shill"])
    honest = ratings[~is_fake].groupby("product")["rating"].mean()
    shift, left = ((products[n] - honest)[targets].abs() for n in ("mean_rating", "clean_rating"))
    assert left.sum() < 0.15 * shift.sum()
    others = products.drop(targets).query("ratings >= 10")
    assert (others["clean_rating"] - others["mean_rating"]).abs().mean() < 0.03
    first = found.loc[shop.LAUNCHED]
    assert first[["rank", "direction", "suspect_ratings"]].tolist() == [1, "down", 40]


def test_what_is_an_alert_and_what_it_says(spark, workspace):
    table = pd.concat(
        [
            *(rated("pulled down", [4] * 10, 0.9), rated("pulled down", [5] * 10, 0)),
            *(rated("stray", [1] * 20, 0.9, [29] + [0] * 19), rated("stray", [5] * 20, 0)),
            *(rated("few", [5] * 5, 0.9), rated("few", [5] * 20, 0)),
            *(rated("volume", [5] * 30, 0.9), rated("volume", [5] * 20, 0)),
            *(rated("thin", [5] * 19, 1 - 1e-9), rated("thin", [1], 0)),
            *(rated(size, [1] * 9, 0.9, family="shirt") for size in ("large", "small")),
        ]
    )
    products, found = judged(spark, table, workspace)
    assert set(found.index) == {"pulled down", "stray", "volume", "thin", "large"}
    assert found.loc["pulled down", ["direction", "rating_without"]].tolist() == ["down", 5]
    assert "19 of them came within a day" in found["evidence"]["stray"]
    assert "add volume" in found["evidence"]["volume"]
    assert products["clean_rating"]["thin"] == pytest.approx((1 + 4.8) / 2)


def test_every_number_and_direction_of_an_alert_agrees_with_the_ratings(spark, workspace):
    random, size = np.random.default_rng(0), 3_000
    product = (150 * random.random(size) ** 2).astype(int)
    stars = np.clip(np.rint(random.normal(1 + product % 5, 1)), 1, 5)
    days = np.where(random.random(size) < 0.03, np.nan, random.pareto(1, size).round(2))
    suspicion = random.random(size) ** (product % 3) * 0.99
    table = rated(product, stars, 0, days, 1).assign(family=product, suspicion=suspicion)
    found = judged(spark, table, workspace)[1]
    assert len(found) > 100
    for alert in found.itertuples():
        own = table[table["product"] == alert.Index]
        count, total, given, thick, span, mean, without = SENTENCE.fullmatch(
            alert.evidence
        ).groups()
        is_its = (own["suspicion"] >= 0.5) & ((own["rating"] > 3) == (float(given) > 3))
        its, rest = own[is_its], own["rating"][~is_its].mean()
        assert (int(count), int(total)) == (len(its), len(own))
        said = [float(number or "nan") for number in (given, mean or own["rating"].mean(), without)]
        true = [its["rating"].mean(), own["rating"].mean(), rest]
        assert said == pytest.approx(true, abs=0.00501, nan_ok=True)
        assert alert.rating_without == pytest.approx(rest, nan_ok=True)
        if abs(true[1] - rest) > 0.01:
            assert (alert.direction == "up") == (true[1] > rest)
        seconds, within = np.sort(its["seconds"].dropna()), int(thick or count)
        shortest = min(seconds[within - 1 :] - seconds[: len(seconds) - within + 1])
        assert shortest <= int(span.replace("a", "1")) * DAY
