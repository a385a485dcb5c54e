"""Attacks planted at the edge of a real site's history, which is then cut night by night."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from benchmarks.quality.sites import RatedSite
from fairjudge_spark.detection.measures.calendar import DAY

_TARGETS = 6  # Of each kind.
_WAVE, _LAUNCH_BOMB, _DRIP, _DRIP_DAYS = 30, 40, 30, 90
_CALM_SIZE, _LAUNCH_SIZE, _LIKED = (25, 400), 6, 0.5  # Ratings, and a score.


@dataclass(frozen=True)
class Planted:
    site: RatedSite  # Its ratings have a `role`, which is null for the site's own.
    edge: float  # The first second of day 0, on which second waves and launch bombs begin.
    launches: list[str]  # All have their second day on day 0. Half of them are bombed.

    def until(self, night: int) -> RatedSite:
        rows = self.site.ratings
        rows = rows[rows["seconds"] < self.edge + (night + 1) * DAY]
        return replace(self.site, ratings=rows.drop(columns="role"))


def planted(site: RatedSite, random: np.random.Generator) -> Planted:
    rows = site.ratings[["user", "product", "rating", "seconds"]].assign(score=site.scores)
    edge = (rows["seconds"].quantile(0.995) // DAY - 3) * DAY
    has_dates = (rows["seconds"] % DAY == 0).all()
    rows, launches = _with_launches(rows, edge, random)
    old = rows[rows["seconds"] < edge - 130 * DAY].groupby("product")["score"].agg(["size", "mean"])
    calm = old.index[old["size"].between(*_CALM_SIZE) & (old["mean"] >= _LIKED)]
    soon, late, dripped = random.choice(calm, (3, _TARGETS), False)
    plan = [
        ("first wave", soon, _WAVE, -10, 2),
        ("first wave", late, _WAVE, -100, 2),
        ("second wave", [*soon, *late], _WAVE, 0, 2),
        ("launch bomb", launches[::2], _LAUNCH_BOMB, 0, 1),
        ("drip", dripped, _DRIP, 2 - _DRIP_DAYS, _DRIP_DAYS),
    ]
    fakes = pd.concat(
        pd.DataFrame({"product": np.repeat(targets, size), "role": role}).assign(
            seconds=edge + DAY * (first + random.uniform(0, days, size * len(targets)))
        )
        for role, targets, size, first, days in plan
    )
    fakes = fakes.assign(user=[f"planted{n}" for n in range(len(fakes))], rating=site.scale[0])
    if has_dates:
        fakes["seconds"] = fakes["seconds"] // DAY * DAY
    both = pd.concat([rows.drop(columns="score"), fakes], ignore_index=True)
    return Planted(replace(site, ratings=both), edge, launches)


def _with_launches(
    rows: pd.DataFrame, edge: float, random: np.random.Generator
) -> tuple[pd.DataFrame, list[str]]:
    """Real, well-liked launches, moved in time."""
    born = rows.groupby("product")["seconds"].transform("min") // DAY * DAY
    early = rows[rows["seconds"] < born + 2 * DAY].groupby("product")["score"].agg(["size", "mean"])
    liked = early[(early["size"] >= _LAUNCH_SIZE) & (early["mean"] >= _LIKED)]
    busiest = liked.nlargest(4 * _TARGETS, "size").index
    launches = list(random.permutation(busiest)[: 2 * _TARGETS])
    shift = (edge - DAY - born) * rows["product"].isin(launches)
    return rows.assign(seconds=rows["seconds"] + shift), launches
