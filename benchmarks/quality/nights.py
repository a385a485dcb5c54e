"""A real site, night after night: do cases keep their ids, and does today's attack come first?"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from benchmarks.quality import sites
from benchmarks.quality.judging import scored
from benchmarks.quality.sites import RatedSite
from fairjudge_spark.detection.measures.calendar import DAY
from fairjudge_spark.detection.succession import succeeding
from fairjudge_spark.report.cases import described_cases
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.compat import to_arrow
from fairjudge_spark.runtime.lineage import ExecutorWorkspace

# Each is a release that was bombed, so that cases begin, grow and merge.
_FIRST_NIGHTS, _NIGHTS = ("2019-11-15", "2020-11-12"), 7
_BOMB, _DRAWS = 15, 3


def described(spark: SparkSession, data: Path, seed: int) -> Iterator[str]:
    games = sites.dated(data / "games" / "ratings.csv.gz", (0, 10))
    for first in _FIRST_NIGHTS:
        yield from _ids_kept(spark, games, first)
    random = np.random.default_rng(seed)
    for _ in range(_DRAWS):
        yield _place_of_a_bomb(spark, games, random)


def _until(site: RatedSite, second: float) -> RatedSite:
    return replace(site, ratings=site.ratings[site.ratings["seconds"] <= second])


def _ids_kept(spark: SparkSession, games: RatedSite, first: str) -> Iterator[str]:
    nights: dict[str, list[pd.Series]] = {"with --previous": [], "without": []}
    previous = None
    with ExecutorWorkspace() as workspace:
        for night in range(_NIGHTS):
            with scored(
                spark, _until(games, pd.Timestamp(first).timestamp() + night * DAY)
            ) as alone:
                result = succeeding(alone, previous, workspace) if previous else alone
                for found, each in zip(nights.values(), (result, alone), strict=True):
                    found.append(_case_of_each_rating(each))
                previous = Result({"alerts": workspace.materialize(result.tables["alerts"])}, {})
    for how, found in nights.items():
        fates = Counter(fate for pair in pairwise(found) for fate in _fates(*pair))
        share = fates["kept"] / fates.total()
        yield f"{_NIGHTS} nights from {first}, {how}: {share:.1%} keep their id; {dict(fates)}"


def _case_of_each_rating(result: Result) -> pd.Series:
    rows = result.ratings.join(result.tables["alerts"].select("alert", "case"), "alert", "inner")
    cases = to_arrow(rows.select("user", "product", "case")).to_pandas()
    return cases.set_index(["user", "product"])["case"]


def _fates(before: pd.Series, after: pd.Series) -> Iterator[str]:
    """A case is followed by its ratings, and not by the alerts that its id is carried on."""
    for case, now in after.reindex(before.index).groupby(before):
        if now.isna().all():
            yield "ended"
        elif (heir := now.mode()[0]) == case:
            yield "kept"
        else:
            yield "merged" if heir in set(before) else "renamed"


def _place_of_a_bomb(spark: SparkSession, games: RatedSite, random: np.random.Generator) -> str:
    days = games.ratings["seconds"]
    site = _until(games, last := random.choice(days[days > days.median()]))
    products = site.ratings.groupby("product")["rating"].agg(["size", "mean"])
    target = random.choice(products.index[(products["size"] >= 20) & (products["mean"] >= 7)])
    users = [f"bomber{number}" for number in range(_BOMB)]
    bomb = pd.DataFrame(
        {"user": users, "product": target, "rating": random.choice([0.0, 1.0], _BOMB)}
    )
    site = replace(site, ratings=pd.concat([site.ratings, bomb.assign(seconds=last)]))
    with scored(spark, site) as result, ExecutorWorkspace() as workspace:
        cases = described_cases(result, F.lit(True), workspace).described
    said = f"{_BOMB} accounts bomb {target} on the last day, {pd.Timestamp(last, unit='s'):%F}"
    for place, case in enumerate(cases, 1):
        if any(account["id"] in users for account in case["accounts"]):
            return f"{said}: case {place} of {len(cases)} on the page, and {case['rank']} by harm"
    return f"{said}: no case"
