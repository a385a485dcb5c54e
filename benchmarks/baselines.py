"""The label-free baselines on the labelled sets, without Spark: -m benchmarks.baselines DATA."""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from fairjudge_spark.evaluation.metrics import Ranking
from fairjudge_spark.experiments.baselines import BASELINES
from fairjudge_spark.experiments.baselines.edges import Edges

SETS = {
    "bitcoin_otc": "OTC",
    "bitcoin_alpha": "Alpha",
    "yelp_hotels": "Hotels",
    "yelp_nyc": "Yelp NYC",
    "amazon_paid": "Paid reviewers",
}


def read_ratings(folder: Path) -> pd.DataFrame:
    """`user, product, score, seconds`."""
    file, low, high = next(folder.glob("ratings.*")), 1, 5
    if folder.name.startswith("bitcoin"):
        table, low, high = (
            pd.read_csv(file, names=["user", "product", "rating", "seconds"]),
            -10,
            10,
        )
    elif folder.name == "yelp_hotels":
        names = ["time", "user", "product", "rating"]
        table = pd.read_csv(file, sep=" ", usecols=[0, 2, 3, 8], names=names)
    else:
        table = pd.read_csv(file)
    if "time" in table:
        table["seconds"] = (pd.to_datetime(table["time"]) - pd.Timestamp(0)).dt.total_seconds()
    table["score"] = 2 * (table["rating"] - low) / (high - low) - 1
    return table.reindex(columns=["user", "product", "score", "seconds"])


def measured(folder: Path) -> dict[str, str]:
    ratings = read_ratings(folder)
    (user, ids), (product, _) = (pd.factorize(ratings[side]) for side in ("user", "product"))
    edges = Edges(user, product, ratings["score"].to_numpy(), ratings["seconds"].to_numpy(float))
    labels = pd.read_csv(folder / "labels.csv", names=["user", "label"]).drop_duplicates()
    labels = labels[labels["user"].isin(ids)]
    unfair, position = np.array(labels["label"] < 0), ids.get_indexer(labels["user"])
    found = {
        name: Ranking(unfair, baseline.describe(edges)[position]).measures()
        for name, baseline in BASELINES.items()
        if baseline.ranks
    }
    return {
        name: f"{100 * each['ap_unfair']:.1f} / {100 * each['ap_fair']:.1f}, {each['auc']:.2f}"
        for name, each in found.items()
    }


if __name__ == "__main__":
    columns = {title: measured(Path(sys.argv[1], name)) for name, title in SETS.items()}
    print(f"| | {' | '.join(columns)} |\n|{'---|' * (len(columns) + 1)}")
    for method, cells in pd.DataFrame(columns).iterrows():
        print(f"| {method} | {' | '.join(cells)} |")
