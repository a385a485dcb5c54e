"""A store's own rule, and colleagues that are traced from known accounts."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from pyspark.sql import SparkSession

from benchmarks.quality import sites
from benchmarks.quality.hiding import with_cover
from benchmarks.quality.judging import scored
from benchmarks.quality.real import seen_in
from fairjudge_spark.detection.measures.calendar import DAY
from fairjudge_spark.ingest.rules import Rules
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.compat import to_arrow
from fairjudge_spark.runtime.lineage import ExecutorWorkspace
from fairjudge_spark.workflows.trace import trace

RULE = "rating = 1 AND NOT bought_here AND minutes_played <= 30"
_CREWS, _DRAWS = 5, 10


def described(spark: SparkSession, data: Path, seed: int) -> Iterator[str]:
    random = np.random.default_rng(seed)
    steam = sites.store(data, "bought_here", "minutes_played")
    rows = steam.ratings
    matches = rows.eval("rating == 1 and not bought_here and minutes_played <= 30")
    games = matches.groupby(rows["product"]).agg(["sum", "mean"])
    keyed = games.index[(games["sum"] >= 20) & (games["mean"] >= 0.1)]
    crews = [_crew(rows, f"crew{number}", random) for number in range(_CREWS)]
    with scored(
        spark, replace(steam, ratings=pd.concat([rows, *crews])), rules=Rules((RULE,))
    ) as result:
        seen = seen_in(result)
        alerted = seen.alerts.query("kind == 'rule'")["product"]
        flagged = keyed.isin([*seen.alerts["product"], *seen.watchlist["product"]]).sum()
        yield f"steam, {RULE}: {seen.accused}"
        yield f"  of {len(keyed)} games: {flagged} flagged, {keyed.isin(alerted).sum()} alerted"
        yield f"  alerts on games where under 3% match: {(games['mean'][alerted] < 0.03).sum()}"
        for crew in crews:
            members = list(crew["user"].unique())
            found = _traced(result, members[:5])
            own = found[found["user"].isin(members)]
            yield (
                f"  a crew's other five rank {list(own['rank'])}; {own['stands_out'].sum()} of "
                f"them stand out, of {found['stands_out'].sum()} who do"
            )
        regulars = seen.users.index[seen.users["ratings"] >= 4]
        standing = [_traced(result, random.choice(regulars, 5))["stands_out"].sum() for _ in crews]
        yield f"  from five random regulars, those who stand out: {list(map(int, standing))}"

    paid, unfair = sites.labelled(data / "amazon_paid")
    with scored(spark, with_cover(paid, unfair, random)) as result:
        draws = (random.choice(unfair.index[unfair], 10, False) for _ in range(_DRAWS))
        shares = [unfair[_traced(result, known)["user"][:100]].mean() for known in draws]
    yield f"amazon_paid, of the first 100: {np.mean(shares):.0%} paid, at worst {min(shares):.0%}"


def _crew(rows: pd.DataFrame, name: str, random: np.random.Generator) -> pd.DataFrame:
    """Ten accounts that each rate four of six games, over four months."""
    start = rows["seconds"].quantile(random.uniform(0.5, 0.8))
    games = random.choice(rows["product"][rows["seconds"] < start].unique(), 6, False)
    pairs = [(f"{name}-{n}", game) for n in range(10) for game in random.choice(games, 4, False)]
    return pd.DataFrame(pairs, columns=["user", "product"]).assign(
        rating=1.0, seconds=start + random.uniform(0, 120 * DAY, len(pairs)), bought_here=True
    )


def _traced(result: Result, users: np.ndarray | list[str]) -> pd.DataFrame:
    with ExecutorWorkspace() as workspace:
        return to_arrow(trace(result, list(users), workspace)).to_pandas().sort_values("rank")
