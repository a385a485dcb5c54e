"""Spark ML's random forest, over arrays of features."""

from __future__ import annotations

import logging
from functools import partial

import numpy as np
from pyspark.ml.classification import RandomForestClassificationModel, RandomForestClassifier
from pyspark.ml.functions import array_to_vector, vector_to_array
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.evaluation.metrics import Ranking
from fairjudge_spark.runtime.compat import to_arrow
from fairjudge_spark.runtime.concurrency import side_by_side

log = logging.getLogger(__name__)

TREES = 100
# Verdicts come in hundreds, so deeper trees or smaller leaves would learn their noise.
DEPTH = 6
SMALLEST_LEAF = 5
_FOLDS_AT_ONCE = 2  # A small forest waits on the scheduler, and leaves cores idle.


def fit_forest(examples: DataFrame, seed: int) -> RandomForestClassificationModel:
    """`examples` holds `features, unfair`."""
    forest = RandomForestClassifier(
        numTrees=TREES,
        impurity="entropy",
        maxDepth=DEPTH,
        minInstancesPerNode=SMALLEST_LEAF,
        seed=seed,
    )
    return forest.fit(_as_vectors(examples).withColumn("label", F.col("unfair").cast("double")))


def with_probability(forest: RandomForestClassificationModel, users: DataFrame) -> DataFrame:
    """Replace `features` with `unfair_probability`."""
    probability = vector_to_array(F.col("probability"))[1].alias("unfair_probability")
    kept = (name for name in users.columns if name != "features")
    return forest.transform(_as_vectors(users)).select(*kept, probability)


def cross_validate(examples: DataFrame, folds: int, seed: int) -> list[Ranking]:
    """How each fold is ranked by a forest that never saw it. `examples` also holds `fold`."""

    def held_out(fold: int) -> Ranking:
        forest = fit_forest(examples.where(F.col("fold") != fold), seed)
        unseen = examples.where(F.col("fold") == fold).select("unfair", "features")
        table = to_arrow(with_probability(forest, unseen))
        return Ranking(np.array(table["unfair"]), np.array(table["unfair_probability"]))

    rankings: list[Ranking] = []
    for first in range(0, folds, _FOLDS_AT_ONCE):
        some = range(first, min(first + _FOLDS_AT_ONCE, folds))
        rankings += side_by_side(examples.sparkSession, *(partial(held_out, f) for f in some))
        log.info("  tested %s of %s folds", len(rankings), folds)
    return rankings


def _as_vectors(frame: DataFrame) -> DataFrame:
    return frame.withColumn("features", array_to_vector(F.col("features")))
