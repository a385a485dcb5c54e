"""The public data sets, each as `user, product, rating, seconds` in pandas."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

LABELLED = {
    "bitcoin_otc": "OTC",
    "bitcoin_alpha": "Alpha",
    "yelp_hotels": "Hotels",
    "yelp_nyc": "Yelp NYC",
    "amazon_paid": "Paid reviewers",
}
_COLUMNS = ["user", "product", "rating", "seconds"]
_CORE = 10  # Ratings that every user and product of a dense site has.


@dataclass(frozen=True)
class RatedSite:
    ratings: pd.DataFrame
    scale: tuple[float, float]

    @property
    def scores(self) -> pd.Series:
        low, high = self.scale
        return 2 * (self.ratings["rating"] - low) / (high - low) - 1


def labelled(folder: Path) -> tuple[RatedSite, pd.Series]:
    """A site, and whether each labelled user who rates is unfair."""
    file, scale = next(folder.glob("ratings.*")), (1, 5)
    if folder.name.startswith("bitcoin"):
        table, scale = pd.read_csv(file, names=_COLUMNS), (-10, 10)
    elif folder.name == "yelp_hotels":
        names = ["time", "user", "product", "rating"]
        table = pd.read_csv(file, sep=" ", usecols=[0, 2, 3, 8], names=names)
    else:
        table = pd.read_csv(file)
    site = _site(table, scale)
    labels = pd.read_csv(folder / "labels.csv", names=["user", "label"], dtype={"user": str})
    labels = labels[labels["user"].isin(site.ratings["user"])].drop_duplicates()
    return site, labels.set_index("user")["label"] < 0


def dated(file: Path, scale: tuple[float, float]) -> RatedSite:
    return _site(pd.read_csv(file), scale)


def store(data: Path, *more: str) -> RatedSite:
    table = pd.read_parquet(
        data / "steam" / "ratings.parquet", columns=[*_COLUMNS[:3], "time", *more]
    )
    return _site(table.rename(columns={"time": "seconds"}), (0, 1))


def hosts(data: Path) -> dict[str, RatedSite]:
    """Real sites of different shapes, to plant campaigns in."""
    everyday, text = data / "everyday", {"user": str, "product": str}
    films = pd.read_csv(
        everyday / "movietweetings.dat", sep="::", names=_COLUMNS, dtype=text, engine="python"
    )
    shop = pd.read_csv(everyday / "amazon_electronics.csv", names=_COLUMNS, dtype=text)
    books = pd.read_csv(
        everyday / "book_crossing.csv",
        sep=";",
        header=0,
        names=_COLUMNS[:3],
        dtype=text,
        encoding="latin-1",
    )
    restaurants = labelled(data / "yelp_nyc")[0].ratings
    names = np.sort(restaurants["product"].unique())
    return {
        "films": _site(films, (0, 10)),
        "dense films": _site(_core(films), (0, 10)),
        "shop": _site(shop, (1, 5)),
        "books": _site(books[books["rating"] > 0], (1, 10)),
        "restaurants": _site(restaurants[restaurants["product"].isin(names[::4])], (1, 5)),
    }


def _site(table: pd.DataFrame, scale: tuple[float, float]) -> RatedSite:
    if "time" in table:
        since_1970 = pd.to_datetime(table["time"]) - pd.Timestamp(0)
        table = table.assign(seconds=since_1970.dt.total_seconds())
    types = {"user": str, "product": str, "rating": float, "seconds": float}
    columns = [*_COLUMNS, *table.columns.difference([*_COLUMNS, "time"])]
    ratings = table.reindex(columns=columns).astype(types).sort_values("seconds", kind="stable")
    return RatedSite(ratings.drop_duplicates(["user", "product"], keep="last"), scale)


def _core(ratings: pd.DataFrame) -> pd.DataFrame:
    while True:
        sizes = [ratings.groupby(side)[side].transform("size") for side in ("user", "product")]
        is_kept = np.minimum(*sizes) >= _CORE
        if is_kept.all():
            return ratings
        ratings = ratings[is_kept]
