"""What `risk`, `clean_rating` and the alerts make of a site with known campaigns in it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from string import digits
from typing import Any

import numpy as np
import pandas as pd
from pyspark.sql import SparkSession

from benchmarks.quality.judging import scored
from benchmarks.quality.sites import RatedSite, hosts
from fairjudge_spark.detection.scoring import SUSPECT
from fairjudge_spark.evaluation.metrics import average_precision
from fairjudge_spark.evaluation.targets import assess_targets
from fairjudge_spark.runtime.compat import to_arrow
from fairjudge_spark.simulation.campaigns import ATTACKS, LOOK_ALIKES, Campaign
from fairjudge_spark.simulation.host import Host
from fairjudge_spark.simulation.planting import plant

_SITES_FOR_ALL_KINDS = 3  # All kinds at once would be most of a small site.
_NEED_TIMES = {"script", "launch-bomb", "launch-flood"}
_OF_LOOK_ALIKES = ["products", "alerted", "above_an_attack", "above_most"]
_GOOD = 80  # Average precision.


@dataclass(frozen=True)
class Trial:
    host: str
    site: RatedSite
    kinds: pd.Series  # Of each planted fraudster, by user.
    targets: pd.DataFrame  # product, campaign, honest, honest_mean, planted_mean


def simulated(data: Path, seed: int) -> Iterator[Trial]:
    """Every kind once in each host, beside the look-alikes. Then the look-alikes alone."""
    for number, (name, site) in enumerate(hosts(data).items()):
        host, random = Host(site.ratings), np.random.default_rng([seed, number])
        kinds = random.permutation([k for k in ATTACKS if host.has_times or k not in _NEED_TIMES])
        for some in [*np.array_split(kinds, _SITES_FOR_ALL_KINDS), kinds[:0]]:
            campaigns = [Campaign(str(kind)) for kind in (*some, *LOOK_ALIKES)]
            planted = plant(host, campaigns, int(random.integers(2**31)))
            ratings = pd.concat([site.ratings, planted.ratings[site.ratings.columns]])
            unfair = planted.labels[planted.labels["label"] == "unfair"].set_index("user")
            of_each = unfair["campaign"].str.rstrip(digits)
            yield Trial(name, RatedSite(ratings, site.scale), of_each, planted.targets)


def measured(spark: SparkSession, trial: Trial) -> dict[str, Any]:
    with scored(spark, trial.site) as scores:
        users = to_arrow(scores.users.select("user", "risk")).to_pandas().set_index("user")
        alerts = scores.tables["alerts"].localCheckpoint()
        best_ranks = to_arrow(alerts).to_pandas().groupby("product")["rank"].min()
        targets = spark.createDataFrame(trial.targets)
        found = assess_targets(targets, scores.products, alerts)
    ranks = trial.targets["product"].map(best_ranks)
    is_honest = trial.targets["honest"].astype(bool)
    is_spared = ~trial.targets["product"].isin(trial.targets["product"][~is_honest])
    look_alikes = trial.targets.assign(
        kind=trial.targets["campaign"].str.rstrip(digits),
        alerted=ranks.notna(),
        above_an_attack=ranks < ranks[~is_honest].max(),
        above_most=ranks < ranks[~is_honest].median(),
    )
    kind = trial.kinds.reindex(users.index)

    def precision(name: str) -> float:
        """Against all the site's own users."""
        compared = kind.isna() | (kind == name)
        is_hit, risk = np.asarray(kind[compared] == name), np.asarray(users["risk"][compared])
        return 100 * average_precision(is_hit, risk)

    low, high = trial.site.scale
    return found | {
        "host": trial.host,
        "look_alikes": look_alikes[is_spared],
        "precisions": {name: precision(name) for name in trial.kinds.unique()},
        "flagged": 100 * float((users["risk"][kind.isna()] > SUSPECT).mean()),
        "stars_moved": found["mean_move_of_others"] * 4 / (high - low),
    }


def described(results: Iterable[dict[str, Any]]) -> str:
    table = pd.DataFrame(results)
    attacked, spared = table[table["targets"] > 0], table[table["targets"] == 0]
    campaigns = pd.DataFrame(
        [(row.host, *each) for row in attacked.itertuples() for each in row.precisions.items()],
        columns=["host", "kind", "precision"],
    )
    by_kind = campaigns.pivot_table("precision", "kind", "host", margins=True)
    good = (by_kind["All"].drop("All") >= _GOOD).sum()

    def products(rows: pd.DataFrame) -> dict[str, float]:
        return {
            "% of the shift undone": 100 * rows["shift_undone"].mean(),
            "% of targets in the first 2n": 100 * rows["among_first_2n"].sum() / rows.targets.sum(),
            "stars that others move": rows["stars_moved"].mean(),
        }

    look_alikes = pd.concat(list(table["look_alikes"]))
    by_host = {
        host: products(rows) for host, rows in (*attacked.groupby("host"), ("All", attacked))
    }
    return "\n\n".join(
        (
            f"Average precision; {good} of {len(by_kind) - 1} kinds reach {_GOOD}",
            by_kind.round(0).to_string(),
            pd.DataFrame(by_host).round(3).to_string(),
            "Products with look-alikes: all, those alerted, and where their alerts rank",
            look_alikes.assign(products=1).groupby("kind")[_OF_LOOK_ALIKES].sum().to_string(),
            f"% of users above {SUSPECT} with only look-alikes planted",
            spared.groupby("host")["flagged"].max().round(3).to_string(header=False),
        )
    )
