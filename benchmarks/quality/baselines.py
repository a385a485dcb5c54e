"""The label-free baselines on the labelled sets. They need no Spark."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from benchmarks.quality.sites import LABELLED, labelled
from fairjudge_spark.evaluation.metrics import Ranking
from fairjudge_spark.experiments.baselines import BASELINES
from fairjudge_spark.experiments.baselines.edges import Edges


def in_brief(ranking: Ranking) -> str:
    """Average precision for unfair and for fair users, then AUC."""
    found = ranking.measures()
    return f"{100 * found['ap_unfair']:.1f} / {100 * found['ap_fair']:.1f}, {found['auc']:.3f}"


def described(data: Path) -> str:
    columns = {title: _measured(data / name) for name, title in LABELLED.items()}
    return str(pd.DataFrame(columns).to_string())


def _measured(folder: Path) -> dict[str, str]:
    site, unfair = labelled(folder)
    (user, ids), (product, _) = (pd.factorize(site.ratings[side]) for side in ("user", "product"))
    edges = Edges(user, product, site.scores.to_numpy(), site.ratings["seconds"].to_numpy(float))
    position = ids.get_indexer(unfair.index)
    return {
        name: in_brief(Ranking(unfair.to_numpy(), baseline.describe(edges)[position]))
        for name, baseline in BASELINES.items()
        if baseline.ranks
    }
