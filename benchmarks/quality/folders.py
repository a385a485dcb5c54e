"""Sites that were planted without our simulator, as `benchmarks.unseen` writes them."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.quality.sites import RatedSite
from benchmarks.quality.trials import Trial

_IDS = ["user", "product"]


def trials_in(folder: Path) -> Iterator[Trial]:
    return (_trial(scale.parent) for scale in sorted(folder.glob("*/scale.txt")))


def _trial(folder: Path) -> Trial:
    def table(name: str) -> pd.DataFrame:
        return pd.read_csv(folder / f"{name}.csv", dtype=dict.fromkeys(_IDS, str))

    low, high = map(float, (folder / "scale.txt").read_text().split())
    ratings = table("ratings").rename(columns={"time": "seconds"})
    ratings = ratings.reindex(columns=[*_IDS, "rating", "seconds"])
    ratings = ratings.astype({"rating": float, "seconds": float})
    is_fake = pd.MultiIndex.from_frame(ratings[_IDS]).isin(table("fakes").set_index(_IDS).index)
    listed = table("targets")

    def mean_of(rows: pd.DataFrame) -> pd.Series:
        return listed["product"].map(rows.groupby("product")["rating"].mean())

    targets = listed[["product"]].assign(
        campaign=listed["kind"],
        honest=listed["direction"] == "none",
        honest_mean=mean_of(ratings[~is_fake]),
        planted_mean=mean_of(ratings),
    )
    kinds = table("labels").drop_duplicates("user").set_index("user")["kind"]
    return Trial(folder.name.rpartition("-")[0], RatedSite(ratings, (low, high)), kinds, targets)
