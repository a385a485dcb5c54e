"""A store with its own promotions, and attacks that imitate something innocent."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pyspark.sql import SparkSession

from benchmarks.quality import sites
from benchmarks.quality.judging import scored
from benchmarks.quality.real import Seen, bought_products, seen_in
from benchmarks.quality.sites import RatedSite
from fairjudge_spark.detection.measures.calendar import DAY
from fairjudge_spark.detection.scoring import SUSPECT
from fairjudge_spark.evaluation.metrics import average_precision

_AWARDS = ("2016-11-22", "2016-12-01"), ("2017-11-21", "2017-11-30")
_KNOWN_ABUSE = ["356070", "239800", "712840"]  # Keys for reviews, 53 in 17 seconds, link spam.
_BOMBS, _TARGETS = 12, 600


def described(spark: SparkSession, data: Path, seed: int) -> Iterator[str]:
    random = np.random.default_rng(seed)

    def judged(site: RatedSite, added: pd.DataFrame | None = None, **columns: Any) -> Seen:
        rows = pd.concat([site.ratings, added]).drop_duplicates(["user", "product"], keep="last")
        with scored(spark, replace(site, ratings=rows), **columns) as result:
            return seen_in(result)

    steam = sites.store(data, "text")
    seen = judged(steam, text_col="text")
    starts, flagged = (
        seen.alerts["first_time"],
        {*seen.alerts["product"], *seen.watchlist["product"]},
    )
    in_awards = sum(starts.between(*weeks).sum() for weeks in _AWARDS)
    yield f"steam: {seen.accused}; {in_awards} in the awards; {len(seen.watchlist)} watched"
    yield f"  of the known abuse, flagged: {[each for each in _KNOWN_ABUSE if each in flagged]}"
    opens = pd.Timestamp(_AWARDS[0][0]).timestamp() + DAY
    on_sale = steam.ratings.query("seconds < @opens")["product"].unique()
    bombed = random.choice(on_sale, _BOMBS, False)
    bombs = _by_strangers(bombed.repeat(30), 0, opens + random.uniform(0, 2 * DAY, 30 * _BOMBS))
    alerted = judged(steam, bombs).alerts.query("direction == 'down'")["product"]
    yield f"  of {_BOMBS} bombs of 30 in the awards, alerted: {np.isin(bombed, alerted).sum()}"

    yelp = sites.labelled(data / "yelp_nyc")[0]
    rows = yelp.ratings
    by_size, activity = rows["product"].value_counts().index, rows["user"].value_counts()
    crew = pd.DataFrame({"user": random.choice(activity.index[activity >= 5], 40, False)})
    crew = crew.assign(rating=5.0, seconds=random.choice(rows["seconds"], len(crew)))
    targets, instant = random.choice(by_size, _TARGETS, False), random.choice(rows["seconds"])
    attacks = {
        "40 old accounts": crew.merge(pd.DataFrame({"product": by_size[-_TARGETS:]}), "cross"),
        "9,000 new accounts": _by_strangers(targets.repeat(15), 5, instant),
    }
    for name, added in attacks.items():
        risk = (seen := judged(yelp, added)).users["risk"]
        precision = average_precision(risk.index.isin(added["user"]), risk.to_numpy())
        yield f"yelp_nyc, {name} on {_TARGETS} restaurants: AP {precision:.0%}; {seen.accused}"

    paid, unfair = sites.labelled(data / "amazon_paid")
    alerts = judged(with_cover(paid, unfair, random)).alerts
    share = (
        bought_products(paid, unfair).isin(alerts.query("kind != 'contrarian'")["product"]).mean()
    )
    yield f"amazon_paid, with a fifth of the paid ratings as cover: {share:.0%} of bought alerted"

    shop = sites.hosts(data)["films"]
    small = replace(shop, ratings=shop.ratings.tail(3_000))
    moments = small.ratings["seconds"].median() + random.uniform(0, DAY, 200_000)
    bomb = _by_strangers(small.ratings["product"].mode().head(1).repeat(len(moments)), 0, moments)
    is_accused = judged(small, bomb).users["risk"] > SUSPECT
    yield (
        f"a bomb of 200,000 on 3,000 film ratings: {is_accused[bomb['user']].mean():.0%} of it "
        f"accused, and {is_accused.drop(bomb['user']).sum()} honest users"
    )


def with_cover(paid: RatedSite, unfair: pd.Series, random: np.random.Generator) -> RatedSite:
    """A fifth of the paid accounts' ratings are then bad reviews of random products."""
    given = paid.ratings["user"][paid.ratings["user"].map(unfair)].value_counts()
    cover = pd.DataFrame({"user": given.index.repeat(random.binomial(given, 0.25))})
    cover["product"] = random.choice(paid.ratings["product"].unique(), len(cover))
    rows = pd.concat([paid.ratings, cover.assign(rating=random.choice([1.0, 2.0], len(cover)))])
    return replace(paid, ratings=rows.drop_duplicates(["user", "product"], keep="last"))


def _by_strangers(products: Any, rating: float, seconds: Any) -> pd.DataFrame:
    rows = pd.DataFrame({"product": list(products), "rating": float(rating), "seconds": seconds})
    return rows.assign(user="new" + rows.index.astype(str))
