"""The real rating sets that campaigns are planted in."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

DAY = 86_400
COLUMNS = ["user", "product", "rating", "time"]
TEXT_IDS = {"user": str, "product": str}


@dataclass(frozen=True)
class Host:
    name: str
    ratings: pd.DataFrame
    low: int
    high: int
    tick: int | None  # The clock's resolution in seconds; None where there are no times.


def read_hosts(data: Path, rng: np.random.Generator) -> list[Host]:
    everyday = data / "everyday"
    films = pd.read_csv(
        everyday / "movietweetings.dat", sep="::", engine="python", names=COLUMNS, dtype=TEXT_IDS
    )
    electronics = pd.read_csv(everyday / "amazon_electronics.csv", names=COLUMNS, dtype=TEXT_IDS)
    return [
        Host("movietweetings", films, 0, 10, 1),
        Host("amazon_electronics", electronics, 1, 5, DAY),
        Host("book_crossing", _read_books(everyday / "book_crossing.csv"), 1, 10, None),
        Host("yelp_nyc", _read_restaurants(data / "yelp_nyc", rng), 1, 5, DAY),
    ]


def _read_books(path: Path) -> pd.DataFrame:
    books = pd.read_csv(
        path, sep=";", header=0, names=COLUMNS[:3], dtype=TEXT_IDS, encoding="latin-1"
    )
    # A stand-in clock spares every campaign a special case. It is never written.
    return books[books.rating > 0].drop_duplicates(["user", "product"]).assign(time=0)


def _read_restaurants(folder: Path, rng: np.random.Generator) -> pd.DataFrame:
    ratings = pd.read_csv(folder / "ratings.csv.gz")
    labels = pd.read_csv(folder / "labels.csv", names=["user", "label"])
    products = rng.choice(sorted(set(ratings["product"])), 250, replace=False)
    fair = ratings.user.isin(labels.user[labels.label == 1])
    kept = ratings[fair & ratings["product"].isin(products)]
    since_epoch = pd.to_datetime(kept.time) - pd.Timestamp(0)
    return kept.assign(time=since_epoch // pd.Timedelta(seconds=1))
