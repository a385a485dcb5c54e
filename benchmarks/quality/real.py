"""Real ratings with nothing planted: the fraud that is found, and the innocent who are accused."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from pyspark.sql import SparkSession

from benchmarks.quality import sites
from benchmarks.quality.judging import scored
from benchmarks.quality.sites import RatedSite
from fairjudge_spark.detection.measures.calendar import DAY
from fairjudge_spark.detection.scoring import SUSPECT
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.compat import to_arrow

_BOMBED = ("Genshin Impact", "Pokemon Shield", "Animal Crossing: New Horizons", "Forbidden West")
_YEAR_2099 = 4_070_908_800.0
_FIRST = 100


class Seen(NamedTuple):
    users: pd.DataFrame  # By id, in order of rank.
    products: pd.DataFrame  # By id.
    alerts: pd.DataFrame  # In order of rank.
    watchlist: pd.DataFrame

    @property
    def accused(self) -> str:
        share = (self.users["risk"] > SUSPECT).mean()
        return f"{len(self.alerts)} alerts, {share:.2%} of users above {SUSPECT}"


Judge = Callable[[RatedSite], Seen]


def seen_in(result: Result) -> Seen:
    tables = (result.tables[name] for name in ("users", "products", "alerts", "watchlist"))
    users, products, alerts, watchlist = (to_arrow(table).to_pandas() for table in tables)
    by_rank = users.sort_values("rank").set_index("user")
    return Seen(by_rank, products.set_index("product"), alerts.sort_values("rank"), watchlist)


def described(spark: SparkSession, data: Path) -> Iterator[str]:
    def judged(site: RatedSite) -> Seen:
        with scored(spark, site) as result:
            return seen_in(result)

    for part in (_paid_reviews, _filtered_reviews, _launches, _ordinary_sites):
        yield from part(judged, data)


def bought_products(site: RatedSite, unfair: pd.Series) -> pd.Index:
    is_paid = site.ratings["user"].map(unfair)
    paid = is_paid.groupby(site.ratings["product"]).agg(["sum", "mean"])
    return paid.index[(paid["sum"] >= 10) & (paid["mean"] >= 0.5)]


def _paid_reviews(judged: Judge, data: Path) -> Iterator[str]:
    site, unfair = sites.labelled(data / "amazon_paid")
    seen, rows = judged(site), site.ratings.assign(paid=site.ratings["user"].map(unfair))
    bought = bought_products(site, unfair)
    alerted = seen.alerts["product"].drop_duplicates()
    products = seen.products.assign(honest=rows[~rows["paid"]].groupby("product")["rating"].mean())
    moved = products.query("ratings >= 10 and abs(mean_rating - honest) >= 0.25")
    shift, left = (
        (moved[n] - moved["honest"]).abs().sum() for n in ("mean_rating", "clean_rating")
    )
    is_accused = seen.users["risk"] > SUSPECT
    yield f"amazon_paid: {seen.accused}, of whom {unfair[is_accused].mean():.0%} are paid"
    yield f"  paid, among the first accounts: {unfair[seen.users.index[:_FIRST]].mean():.0%}"
    yield f"  of {len(bought)} bought products, alerted: {bought.isin(alerted).mean():.0%}"
    is_mostly_paid = rows.groupby("product")["paid"].mean()[alerted] > 0.5
    yield f"  mostly paid, among the first alerted products: {is_mostly_paid[:_FIRST].mean():.0%}"
    yield f"  and among all of them: {is_mostly_paid.mean():.0%}"
    yield f"  shift undone, on {len(moved)} products: {1 - left / shift:.0%}"


def _filtered_reviews(judged: Judge, data: Path) -> Iterator[str]:
    site, unfair = sites.labelled(data / "yelp_nyc")
    seen = judged(site)
    yield f"yelp_nyc: {seen.accused}; {len(seen.watchlist)} watched"
    yield f"  filtered, among the first accounts: {unfair[seen.users.index[:_FIRST]].mean():.0%}"
    yield from (f"  {row.product}: {row.evidence}" for row in seen.alerts.itertuples())


def _launches(judged: Judge, data: Path) -> Iterator[str]:
    site = sites.dated(data / "games" / "ratings.csv.gz", (0, 10))
    seen = judged(site)
    games = seen.products.join(pd.read_csv(data / "games" / "products.csv").set_index("product"))
    known = games.query("ratings >= 20 and critics >= 5")
    loved = known.query("critics_mean >= 8.5")
    lost = list(loved.query("mean_rating - clean_rating >= 1").index)
    bombs = seen.alerts.query("direction == 'down'")["product"]
    agreement = known[["mean_rating", "clean_rating"]].corrwith(known["critics_mean"])
    yield f"games: {seen.accused}"
    yield f"  of {len(loved)} loved games, those that lose a point: {lost}"
    yield f"  reported bombs alerted: {[n for n in _BOMBED if bombs.str.contains(n).any()]}"
    yield f"  correlation with the critics: {agreement.round(3).to_dict()}"
    yield from (f"  {row.product}: {row.evidence}" for row in seen.alerts.head(20).itertuples())

    # A month after each game's last rating, or on the site's last day.
    calm = games.query("ratings >= 25 and mean_rating >= 8.3").index.difference(
        seen.alerts["product"]
    )[::4]
    last = site.ratings.groupby("product")["seconds"].max()
    days = np.minimum(last[calm] + 30 * DAY, last.max()).repeat(20)
    zeros = days.reset_index().assign(user=lambda rows: "new" + rows.index.astype(str), rating=0.0)
    after = judged(replace(site, ratings=pd.concat([site.ratings, zeros])))
    counts = after.alerts["product"].value_counts().reindex(calm)
    moves = (after.products["clean_rating"] - games["clean_rating"])[calm].abs()
    yield (
        f"twenty zeros on each of {len(calm)} calm, loved games: one alert for "
        f"{(counts == 1).sum()}, and a clean rating within 0.3 for {(moves <= 0.3).sum()}"
    )


def _ordinary_sites(judged: Judge, data: Path) -> Iterator[str]:
    hosts = sites.hosts(data)
    films, shop = hosts["films"], hosts["shop"]
    rows, last = films.ratings, films.ratings["seconds"].max()
    ordinary = {
        "variants": sites.dated(data / "everyday" / "amazon_beauty.csv.gz", (1, 5)),
        "variants, copied into the shop": _with_variants(shop),
        "an import, in the shop": _imported(shop),
        "an import, in the dense films": _imported(hosts["dense films"]),
        "films at one time": replace(films, ratings=rows.assign(seconds=last)),
        "films as thumbs": RatedSite(rows.assign(rating=(rows["rating"] >= 7) * 1.0), (0, 1)),
        "ten days of films": replace(films, ratings=rows[rows["seconds"] > last - 10 * DAY]),
        "dense films": hosts["dense films"],
    }
    for name, site in ordinary.items():
        yield f"{name}: {judged(site).accused}"

    seen = judged(films)
    yield f"films: {seen.accused}"
    misdated = rows.assign(seconds=rows["seconds"].mask(rows.index == rows.index[-1], _YEAR_2099))
    renamed = rows.assign(user="u" + rows["user"], product=rows["product"].str[::-1])
    for name, ratings in (("a row dated 2099", misdated), ("other ids", renamed)):
        risk = judged(replace(films, ratings=ratings)).users["risk"]
        moves = (risk.rename(lambda user: user.removeprefix("u")) - seen.users["risk"]).abs()
        yield f"films with {name}: the two largest moves of risk are {list(moves.nlargest(2))}"


def _imported(site: RatedSite) -> RatedSite:
    seconds = site.ratings["seconds"]
    stamp = seconds.quantile(0.3, interpolation="lower")
    return replace(site, ratings=site.ratings.assign(seconds=seconds.clip(lower=stamp)))


def _with_variants(site: RatedSite) -> RatedSite:
    """Every tenth product is shown under eight."""
    rows = site.ratings
    copied = rows[rows["product"].isin(np.unique(rows["product"])[::10])]
    copies = (copied.assign(product=copied["product"] + f"-{size}") for size in range(7))
    return replace(site, ratings=pd.concat([rows, *copies]))
