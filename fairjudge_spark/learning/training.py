"""From labels to a trained forest, and its folder."""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.ml.classification import RandomForestClassificationModel
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.evaluation.matching import Matched, match_labels
from fairjudge_spark.evaluation.metrics import MEASURES, Ranking
from fairjudge_spark.learning.features import FeatureRecipe
from fairjudge_spark.learning.folds import folds_by_case, stratified_folds
from fairjudge_spark.learning.forest import (
    SMALLEST_LEAF,
    cross_validate,
    fit_forest,
    with_probability,
)
from fairjudge_spark.learning.grouping import cases_of
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.compat import from_arrow
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.sql import id_text
from fairjudge_spark.solver.grid import Setting

log = logging.getLogger(__name__)

_VALUES_IN_A_PARTITION = 2_000_000  # 8 MB of features: enough work to repay a task.
_UNTESTED = {name: {"mean": None, "deviation": None} for name in MEASURES}


@dataclass(frozen=True)
class TrainOptions:
    features: str
    folds: int  # 0 for no cross-validation.
    seed: int
    engine: str


@dataclass(frozen=True)
class Trained:
    recipe: FeatureRecipe
    forest: RandomForestClassificationModel
    summary: dict[str, Any]

    def predict(self, result: Result, engine: str, workspace: Workspace) -> DataFrame:
        return with_probability(self.forest, self.recipe.build(result, None, engine, workspace))


def train(
    result: Result, labels: pd.DataFrame, options: TrainOptions, workspace: Workspace
) -> Trained:
    seed, recipe = options.seed, FeatureRecipe.of(options.features, result)
    matched = match_labels(labels, result.users)
    case = cases_of(result, matched.rows["user"], matched.rows["campaign"])
    fold = None
    if options.folds:
        stratified_folds(matched.unfair, options.folds, seed)  # It refuses too few users.
        fold = folds_by_case(matched.unfair, case, options.folds, seed)
    folds = 0 if fold is None else int(fold.max()) + 1
    fold = np.zeros(len(case), int) if fold is None else fold
    if min(matched.counts["fair"], matched.counts["unfair"]) < 2 * SMALLEST_LEAF:
        log.warning(
            "With under %s users of a kind, the forest learns little. Rank by risk until there "
            "are more verdicts.",
            2 * SMALLEST_LEAF,
        )
    log.info("Building %s features for %s users", f"{len(recipe.names):,}", f"{len(fold):,}")
    examples = workspace.materialize(
        examples_of(result, matched, fold, recipe, options.engine, workspace)
    )
    rankings = cross_validate(examples, folds, seed)
    log.info("Training on all the labels")
    forest = fit_forest(examples, seed)
    importances = forest.featureImportances.toArray()
    summary = {
        "labels": matched.counts,
        "seed": seed,
        "folds": folds,
        "cases": int(case.max()) + 1,
        "cross_validation": _spreads(rankings) or (_UNTESTED if options.folds else {}),
        "importance": dict(zip(recipe.names, importances.tolist(), strict=True)),
        "importance_by_weight": _by_weight(recipe, importances),
    }
    return Trained(recipe, forest, summary)


def examples_of(
    result: Result,
    matched: Matched,
    fold: np.ndarray,
    recipe: FeatureRecipe,
    engine: str,
    workspace: Workspace,
) -> DataFrame:
    """`id, unfair, fold, features`, in an order that depends only on the ids."""
    table = pa.table(
        {"id": matched.rows["user"], "unfair": matched.unfair, "fold": fold.astype(int)}
    )
    known = from_arrow(result.users.sparkSession, table)
    is_labelled = id_text(result.users, "user") == F.col("id")
    only = workspace.materialize(result.users.join(known, is_labelled, "left_semi").select("user"))
    rows = recipe.build(result, only, engine, workspace).join(known, is_labelled, "inner")
    partitions = math.ceil(len(fold) * len(recipe.names) / _VALUES_IN_A_PARTITION)
    ordered = rows.repartition(partitions, "id").sortWithinPartitions("id")
    return ordered.select("id", "unfair", "fold", "features")


def _spreads(rankings: list[Ranking]) -> dict[str, dict[str, float]]:
    measures = pd.DataFrame([ranking.measures() for ranking in rankings])
    return {
        str(name): {"mean": float(values.mean()), "deviation": float(values.std())}
        for name, values in measures.items()
    }


def _by_weight(recipe: FeatureRecipe, importances: np.ndarray) -> dict[str, dict[str, float]]:
    """For each parameter, the importance of all the settings that give it each weight."""
    settings = pd.DataFrame(recipe.settings).assign(share=importances[: len(recipe.settings)])
    return {
        name: {
            f"{weight:g}": share for weight, share in settings.groupby(name)["share"].sum().items()
        }
        for name in Setting._fields
    }
