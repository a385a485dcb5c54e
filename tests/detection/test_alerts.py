import re

import numpy as np
import pandas as pd
import pytest
from pyspark.sql import functions as F

from fairjudge_spark.detection.alerts import alerts, attacks
from fairjudge_spark.detection.clean_ratings import clean_ratings, with_clean_ratings
from fairjudge_spark.detection.episodes import with_episodes
from fairjudge_spark.detection.measures.calendar import Calendar
from tests.detection import shop
from tests.detection.shop import DAY
from tests.helpers import to_pandas, to_spark
from tests.shop import alert_on

SENTENCE = re.compile(
    r"(\d+) of its (\d+) ratings are suspect\. They average ([\d.]+)"
    r"(?:, and (?:(\d+) of them )?came within (a|\d+) days?)?\. "
    r"(?:Its rating rests on them alone|All its other .*|"
    r".*(?:rating is [\d.]+, and would be|not suspect average) ([\d.]+\d)\b.*)\."
)


def judged(spark, table, workspace):
    ratings = to_spark(spark, table.rename(columns={"family": "family_key"})).withColumns(
        {
            "score": (F.col("rating") - 3) / 2,
            "time": F.timestamp_seconds("seconds"),
            "repeats": F.lit(0),
            "strength": F.lit(1.0),
            "user": F.monotonically_increasing_id(),
            "is_fake": F.lit(False),
            "is_suspect": F.col("suspicion") >= 0.5,
        }
    )
    means = (F.avg(name).alias(f"mean_{name}") for name in ("rating", "score"))
    products = ratings.groupBy("product").agg(F.count("*").alias("ratings"), *means)
    products = with_clean_ratings(products, clean_ratings(ratings))
    attacked = attacks(with_episodes(ratings.where("is_suspect")), products, (), workspace)
    calendar = Calendar(np.arange(0), np.arange(0), int(table["seconds"].max()))
    found = alerts(attacked, calendar, len(table), workspace)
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
    assert products["clean_rating"]["thin"] == pytest.approx(4.8)
    assert "stays at 4.8 until a person decides" in found["evidence"]["thin"]


def test_each_wave_is_an_alert_and_the_first_keeps_the_released_id(spark, workspace):
    calm, wave = np.arange(0, 400, 10), np.linspace(0, 2, 20)
    table = pd.concat(
        [
            rated("twice", [5] * 40, 0, calm),
            *(rated("twice", [1] * 20, 0.9, day + wave) for day in (285, 385, 395)),
            rated("twice", [1], 0.9, 100),
            rated("steady", [5] * 40, 0.9, calm),
        ]
    )
    found = judged(spark, table, workspace)[1].sort_values("first_time")
    waves = found.loc["twice"]
    assert waves["suspect_ratings"].tolist() == [20, 20, 20]
    assert waves["state"].tolist() == ["ended", "ended", "going on"]
    assert (waves["alert"].iloc[0], waves["alert"].nunique()) == (alert_on("twice", "down"), 3)
    assert waves["evidence"].str.endswith("be 5.0 without all 61 of its suspect ratings.").all()
    assert found["suspect_ratings"]["steady"] == 40


def test_a_clean_rating_moves_only_towards_a_baseline(spark, workspace):
    def product(name, *parts):
        return [rated(name, [stars] * n, doubt, days) for stars, n, doubt, days in parts]

    life = np.arange(0, 400, 10)
    table = pd.concat(
        [
            *product("bombed", (4, 40, 0, life), (1, 30, 0.9, 200)),
            *product("fight", (3, 40, 0, life), (5, 600, 0, 200), (1, 160, 0.9, 201)),
            *product("second night", (5, 35, 0.9, 0), (1, 40, 0, 1)),
            *product("bombed launch", (5, 35, 0, np.arange(35) % 6), (1, 40, 0.9, 1)),
            *product("fans", (5, 60, 0.9, 0), (3, 39, 0, life[1:])),
            *product("three left", (5, 3, 0, life[:3]), (1, 4, 0.9, life[5:9])),
        ]
    )
    products = judged(spark, table, workspace)[0]
    assert products.loc["bombed", ["clean_rating", "clean_count"]].tolist() == [4, 40]
    held = products.drop("bombed")
    assert held["is_held"].all()
    assert list(held["clean_rating"]) == pytest.approx(list(held["mean_rating"]))
    assert list(held["clean_count"]) == list(held["ratings"])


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
        count, total, given, inliers, span, without = SENTENCE.fullmatch(alert.evidence).groups()
        is_suspect = own["suspicion"] >= 0.5
        is_its = is_suspect & ((own["rating"] > 3) == (float(given) > 3))
        its, rest = own[is_its], own["rating"][~is_suspect].mean()
        assert (int(count), int(total)) == (len(its), len(own))
        said = [float(number or "nan") for number in (given, without)]
        assert said == pytest.approx([its["rating"].mean(), rest], abs=0.00501, nan_ok=True)
        assert alert.rating_without == pytest.approx(rest, nan_ok=True)
        assert min(abs(alert.clean_rating - each) for each in (own["rating"].mean(), rest)) < 1e-9
        if abs(moved := own["rating"].mean() - own["rating"][~is_its].mean()) > 0.01:
            assert (alert.direction == "up") == (moved > 0)
        seconds, within = np.sort(its["seconds"].dropna()), int(inliers or count)
        shortest = min(seconds[within - 1 :] - seconds[: len(seconds) - within + 1])
        assert shortest <= int(span.replace("a", "1")) * DAY
