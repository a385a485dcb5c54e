"""Many small scikit-learn forests, fanned out by Spark."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pyspark.sql import SparkSession

from fairjudge_spark.evaluation.metrics import auc
from fairjudge_spark.experiments.baselines import BASELINES
from fairjudge_spark.experiments.baselines.edges import Edges


class Forest(NamedTuple):
    trees: int
    depth: int
    smallest_leaf: int
    seed: int


@dataclass(frozen=True)
class Bench:
    """What every trial shares. Rows are the labelled users."""

    unfair: np.ndarray
    features: Mapping[str, np.ndarray]  # By method; none for one that sees labels.
    edges: Edges
    position: np.ndarray  # Of each row among the users of `edges`.

    def auc_of(self, method: str, is_training: np.ndarray, forest: Forest) -> float:
        from sklearn.ensemble import RandomForestClassifier

        features = self.features_for(method, is_training)
        fitted = RandomForestClassifier(
            forest.trees,
            criterion="entropy",
            max_depth=forest.depth,
            min_samples_leaf=forest.smallest_leaf,
            random_state=abs(forest.seed) % 2**32,
        ).fit(features[is_training], self.unfair[is_training])
        return auc(self.unfair[~is_training], fitted.predict_proba(features[~is_training])[:, 1])

    def features_for(self, method: str, is_training: np.ndarray) -> np.ndarray:
        if method in self.features:
            return self.features[method]
        known = np.zeros(len(self.edges.given))
        known[self.position[is_training]] = np.where(self.unfair[is_training], 1, -1)
        return BASELINES[method].features(self.edges, known)[self.position]


def run_trials(
    spark: SparkSession,
    bench: Bench,
    methods: Sequence[str],
    splits: Sequence[np.ndarray],
    forest: Forest,
) -> dict[str, np.ndarray]:
    """The AUC of each method on the users that each split leaves out of training."""
    context = spark.sparkContext
    shipped = context.broadcast((bench, splits))
    trials = [(split, method) for split in range(len(splits)) for method in methods]

    def run(trial: tuple[int, str]) -> float:
        bench, splits = shipped.value
        return float(bench.auc_of(trial[1], splits[trial[0]], forest))

    try:
        found = context.parallelize(trials, 2 * context.defaultParallelism).map(run).collect()
    finally:
        shipped.destroy()
    return dict(zip(methods, np.reshape(found, (len(splits), -1)).T, strict=True))
