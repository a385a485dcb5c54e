"""Real sites, night after night, with the memory that `nightly` has."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from pyspark.sql import SparkSession

from benchmarks.quality import sites
from benchmarks.quality.judging import scored
from benchmarks.quality.sites import RatedSite
from benchmarks.quality.waves import Planted, planted
from fairjudge_spark.detection.measures.calendar import DAY
from fairjudge_spark.detection.scoring import SUSPECT
from fairjudge_spark.detection.succession import succeeding
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.compat import to_arrow
from fairjudge_spark.runtime.lineage import ExecutorWorkspace
from fairjudge_spark.workflows.continuing import held_of

NIGHTS = (-60, -30, -1, 0, 1)  # In days from the edge.
_REAL_NIGHTS = ("2022-02-19", "2022-02-20", "2022-08-24", "2022-11-10", "2023-12-31")
_FOLLOWED = r"Horizon Forbidden West \[|Elden Ring \[|Saints Row \["
_WRONG_WAY = 0.03  # Of the scale.


class Night(NamedTuple):
    products: pd.DataFrame
    alerts: pd.DataFrame
    watchlist: pd.DataFrame
    suspects: pd.DataFrame


def described(spark: SparkSession, data: Path, seed: int) -> Iterator[str]:
    games = sites.dated(data / "games" / "ratings.csv.gz", (0, 10))
    yield from real_bombs(spark, games)
    hosts = {"games": games, "yelp_nyc": sites.labelled(data / "yelp_nyc")[0]}
    for name, site in (hosts | {"steam": sites.store(data)}).items():
        plan = planted(site, np.random.default_rng(seed))
        yield name
        found = dict(zip(NIGHTS, replayed(spark, map(plan.until, NIGHTS)), strict=True))
        yield from (f"  {line}" for line in measured(plan, found))


def replayed(spark: SparkSession, nights: Iterable[RatedSite]) -> Iterator[Night]:
    previous = None
    with ExecutorWorkspace() as workspace:
        for site in nights:
            past = None if previous is None else partial(held_of, previous.ratings)
            with scored(spark, site, past) as alone:
                result = succeeding(alone, previous, workspace) if previous else alone
                result = result.with_tables(ratings=result.ratings.where(f"suspicion >= {SUSPECT}"))
                names = ("products", "alerts", "watchlist", "ratings")
                previous = Result({n: workspace.materialize(result.tables[n]) for n in names}, {})
            yield Night(*(to_arrow(table).to_pandas() for table in previous.tables.values()))


def real_bombs(spark: SparkSession, games: RatedSite) -> Iterator[str]:
    ends = (pd.Timestamp(day).timestamp() + DAY for day in _REAL_NIGHTS)
    rows = games.ratings
    cut = (replace(games, ratings=rows[rows["seconds"] < end]) for end in ends)
    for day, night in zip(_REAL_NIGHTS, replayed(spark, cut), strict=True):
        yield f"games up to {day}"
        flags = pd.concat([night.alerts, night.watchlist]).reindex(
            columns=["product", "direction", "suspect_ratings", "state", "change", "reason"]
        )
        for game in night.products[night.products["product"].str.match(_FOLLOWED)].itertuples():
            own = flags[flags["product"] == game.product].drop(columns="product")
            said = "; ".join(" ".join(map(str, row.dropna())) for _, row in own.iterrows())
            yield f"  {game.product}: {game.mean_rating:.1f}, clean {game.clean_rating:.1f}. {said}"


def measured(plan: Planted, nights: dict[int, Night]) -> Iterator[str]:
    fakes = plan.site.ratings.dropna(subset="role")
    targets = fakes.groupby("role")["product"].unique()
    last, first_waves = nights[NIGHTS[-1]], fakes[fakes["role"] == "first wave"]
    starts = fakes.groupby(["role", "product"])["seconds"].min() // DAY * DAY
    delays = {role: _nights_to_a_flag(starts[role], plan, nights) for role in targets.index}

    fresh = pd.concat(_since(nights[n].alerts, plan.edge).query("is_new") for n in (0, 1))
    yield f"second waves that are new: {_some(fresh['product'], targets['second wave'])}"
    still = _some(last.suspects["user"], first_waves["user"])
    yield f"ratings of first waves that are still suspect: {still}"
    fates: Counter[str] = Counter()
    for before, after in pairwise(nights.values()):
        cases, watched = after.alerts.set_index("alert")["case"], {*after.watchlist["alert"]}
        for alert, case in zip(before.alerts["alert"], before.alerts["case"], strict=True):
            if alert in cases:
                fates["kept their case" if cases[alert] == case else "changed case"] += 1
            else:
                fates["dropped" if alert in watched else "vanished"] += 1
    yield f"alerts, on the next night: {dict(fates)}"

    bombed = delays["launch bomb"]
    yield f"launch bombs flagged on their night: {(bombed == 0).sum()} of {len(bombed)}"
    yield f"  as alerts: {_some(nights[0].alerts['product'], bombed.index)}"
    praised = pd.concat(n.suspects.query("score > 0")["product"] for n in nights.values())
    yield f"launches whose fans are accused: {_some(praised, plan.launches)}"
    others = ~last.watchlist["product"].isin(fakes["product"])
    yield f"drips flagged: {np.isfinite(delays['drip']).sum()} of {len(delays['drip'])}"
    yield f"other products on the watchlist: {others[~last.watchlist.duplicated('product')].sum()}"

    low, high = plan.site.scale
    moves = pd.concat(
        n.products[n.products["product"].isin(fakes["product"])] for n in nights.values()
    )
    is_wrong = moves["mean_rating"] - moves["clean_rating"] > _WRONG_WAY * (high - low)
    wrong = _some(moves["product"][is_wrong], fakes["product"].unique())
    yield f"clean ratings that moved the attacker's way: {wrong}"
    medians = {
        role: float(delays[role].median()) for role in ("second wave", "launch bomb", "drip")
    }
    yield f"median nights to the first flag, among those replayed: {medians}"


def _nights_to_a_flag(starts: pd.Series, plan: Planted, nights: dict[int, Night]) -> pd.Series:
    """By product. It is infinite if no night flags low ratings that came since the start."""
    delays = pd.Series(np.inf, starts.index)
    for number, night in nights.items():
        flags = pd.concat([night.alerts, night.watchlist]).query("direction == 'down'")
        for product, start in starts.items():
            if (_since(flags, start)["product"] == product).any():
                delays[product] = min(delays[product], number + (plan.edge - start) / DAY)
    return delays


def _since(flags: pd.DataFrame, second: float) -> pd.DataFrame:
    return flags[flags["last_time"] >= pd.Timestamp(second, unit="s", tz="UTC")]


def _some(found: pd.Series, wanted: Iterable[str]) -> str:
    wanted = list(wanted)
    return f"{np.isin(wanted, found).sum()} of {len(wanted)}"
