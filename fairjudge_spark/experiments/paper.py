"""The paper's five experiments, as five tables."""

from __future__ import annotations

import logging
import time
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pyspark.sql import SparkSession

from fairjudge_spark.errors import InputError, Option
from fairjudge_spark.evaluation.matching import Matched, match_labels
from fairjudge_spark.evaluation.metrics import Ranking
from fairjudge_spark.experiments.baselines import BASELINES
from fairjudge_spark.experiments.baselines.edges import Edges
from fairjudge_spark.experiments.trials import Bench, Forest, run_trials
from fairjudge_spark.learning.features import FeatureRecipe
from fairjudge_spark.learning.folds import stratified_folds, stratified_sample
from fairjudge_spark.learning.forest import DEPTH, SMALLEST_LEAF, TREES
from fairjudge_spark.learning.training import examples_of
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.compat import to_arrow
from fairjudge_spark.runtime.countdown import Countdown
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.sql import plain_id
from fairjudge_spark.simulation.marketplace import Marketplace, synthetic_network
from fairjudge_spark.solver import fanout_engine, join_engine
from fairjudge_spark.solver.grid import Grid
from fairjudge_spark.solver.selection import choose_engine

log = logging.getLogger(__name__)

TITLES = {
    "unsupervised": "Without labels",
    "supervised": "A forest under cross-validation",
    "training_share": "AUC against the share of the labels that is used for training",
    "ablation": "Network (N), cold start (C) and behaviour (B)",
    "scaling": "Time against the size of a generated network",
}
# The network and the labelled users' stacks are held on the driver, and in each task.
MAX_RATINGS = 10_000_000
FOREST_USERS = 10_000
_FEWEST_OF_A_CLASS = 500
SHARES = tuple(tenths / 10 for tenths in range(1, 10))
_SAMPLED_TREES = 30  # There are thousands of these forests, and their results are averaged.
_PAPER, _ALL, _WHOLE = "FairJudge", "FairJudge, all features", "N+C+B"


@dataclass(frozen=True)
class Design:
    folds: int
    samples: int
    sizes: tuple[int, ...]
    seed: int
    engine: str

    def __post_init__(self) -> None:
        check_size(max(self.sizes))


def check_size(ratings: int) -> None:
    if ratings > MAX_RATINGS:
        raise InputError(
            f"The baselines take up to {MAX_RATINGS:,} ratings, and there are {ratings:,}. "
            "Choose a slice with ",
            *(Option("where"), " or ", Option("since"), "."),
        )


def run_experiments(
    result: Result, labels: pd.DataFrame, design: Design, workspace: Workspace
) -> dict[str, pd.DataFrame]:
    spark = result.users.sparkSession
    matched = match_labels(labels, result.users, "fairness", "risk")
    is_used = _for_forests(matched.unfair, design.seed)
    sample = replace(matched, rows=matched.rows[is_used].reset_index(drop=True))
    unfair = sample.unfair
    fold = stratified_folds(unfair, design.folds, design.seed)

    log.info("Describing the labelled users by each method")
    edges, position = _edges(result, matched.rows["user"])
    theirs = {n: b.features(edges)[position] for n, b in BASELINES.items() if not b.sees_labels}
    suspicions = {
        _PAPER: -matched.rows["fairness"].to_numpy(),
        "FairJudge risk": matched.rows["risk"].to_numpy(),
        **{name: found[:, 0] for name, found in theirs.items() if BASELINES[name].ranks},
    }
    features = _our_features(result, sample, design.engine, workspace)
    features |= {name: found[is_used] for name, found in theirs.items()}
    ablations = _ablations(result.grid, features[_PAPER])
    bench = Bench(unfair, features | ablations, edges, position[is_used])
    methods = [_PAPER, _ALL, *BASELINES]

    log.info("Cross-validating")
    forest = Forest(TREES, DEPTH, SMALLEST_LEAF, design.seed)
    splits = [fold != held_out for held_out in range(design.folds)]
    partial = [name for name in ablations if name != _WHOLE]
    by_fold = run_trials(spark, bench, [*methods, *partial], splits, forest)
    by_fold[_WHOLE] = by_fold[_PAPER]

    log.info("Training on each share of the labels, %s times", design.samples)
    by_share, countdown = [], Countdown(len(SHARES))
    for done, share in enumerate(SHARES, 1):
        seeds = range(design.seed * design.samples, (design.seed + 1) * design.samples)
        splits = [stratified_sample(unfair, share, seed) for seed in seeds]
        found = run_trials(spark, bench, methods, splits, forest._replace(trees=_SAMPLED_TREES))
        by_share += [{"method": m, "share": share, **_spread(found[m])} for m in methods]
        countdown.update(done, f"trained on {share:.0%}")

    tables = {
        "unsupervised": [
            {"method": name, **Ranking(matched.unfair, s).measures()}
            for name, s in suspicions.items()
        ],
        "supervised": [{"method": name, **_spread(by_fold[name])} for name in methods],
        "training_share": by_share,
        "ablation": [
            {
                "method": name,
                **Ranking(unfair, -stack.mean(axis=1)).measures(),
                **_spread(by_fold[name]),
            }
            for name, stack in ablations.items()
        ],
        "scaling": _scaling(spark, result.grid, design, workspace),
    }
    return {name: pd.DataFrame(rows) for name, rows in tables.items()}


def _edges(result: Result, users: pd.Series) -> tuple[Edges, np.ndarray]:
    """The network, and where `users` are in it."""
    columns = ("string(user) AS user", "string(product) AS product", "score", "double(time) AS at")
    table = to_arrow(result.ratings.selectExpr(*columns)).to_pandas()
    table = table.sort_values(["user", "product"])
    (user, ids), (product, _) = (pd.factorize(table[side]) for side in ("user", "product"))
    edges = Edges(user, product, table["score"].to_numpy(), table["at"].to_numpy(float))
    return edges, ids.map(plain_id).get_indexer(users)


def _for_forests(unfair: np.ndarray, seed: int) -> np.ndarray:
    """Whether each labelled user is used. The classes keep their shares, unless one is rare."""
    is_used, random = np.zeros(len(unfair), bool), np.random.default_rng(abs(seed))
    for members in (np.flatnonzero(unfair), np.flatnonzero(~unfair)):
        wanted = max(FOREST_USERS * len(members) // len(unfair), _FEWEST_OF_A_CLASS)
        is_used[random.permutation(members)[:wanted]] = True
    if not is_used.all():
        counts = f"{is_used.sum():,}", f"{len(unfair):,}"
        log.warning("The forests and the ablation use %s of the %s labelled users.", *counts)
    return is_used


def _our_features(
    result: Result, matched: Matched, engine: str, workspace: Workspace
) -> dict[str, np.ndarray]:
    def ours(features: str) -> np.ndarray:
        recipe, fold = FeatureRecipe.of(features, result), np.zeros(len(matched.rows))
        rows = to_arrow(examples_of(result, matched, fold, recipe, engine, workspace)).to_pandas()
        return np.stack(rows.set_index("id")["features"][matched.rows["user"]].to_list())

    return {_PAPER: ours("grid"), _ALL: ours("all")}


def _ablations(grid: Grid, stack: np.ndarray) -> dict[str, np.ndarray]:
    """The columns for the network (N) alone, with the cold start (C), or with behaviour (B)."""
    alpha1, alpha2, beta1, beta2 = np.transpose(grid.settings())
    no_cold_start, no_behaviour = alpha1 + beta1 == 0, alpha2 + beta2 == 0
    chosen = {
        "N": no_cold_start & no_behaviour,
        "N+C": no_behaviour,
        "N+B": no_cold_start,
        _WHOLE: np.ones(len(alpha1), bool),
    }
    return {name: stack[:, columns] for name, columns in chosen.items() if columns.any()}


def _scaling(
    spark: SparkSession, grid: Grid, design: Design, workspace: Workspace
) -> list[dict[str, float]]:
    rows = []
    for size in design.sizes:
        log.info("Timing a generated network of %s ratings", f"{size:,}")
        network = synthetic_network(
            spark, Marketplace(1 + size // 6, 1 + size // 20, size), workspace
        )
        engine = choose_engine(spark, network.size, design.engine).engine
        started = time.perf_counter()
        if engine == "fanout":
            fanout_engine.solve(network, grid)
        else:
            join_engine.solve(network, grid, workspace)
        rows.append({"ratings": network.size.ratings, "seconds": time.perf_counter() - started})
    return rows


def _spread(aucs: np.ndarray) -> dict[str, float]:
    return {"auc": float(aucs.mean()), "deviation": float(aucs.std(ddof=len(aucs) > 1))}
