"""The main job as a function: clean ratings in, the score tables and the alerts out."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.alerts import alerts, clean_rating
from fairjudge_spark.detection.risk import detect
from fairjudge_spark.detection.signals import NAMES
from fairjudge_spark.errors import InputError, Option
from fairjudge_spark.priors.normality import Priors, priors
from fairjudge_spark.runtime.compat import side_by_side
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.progress import Stages
from fairjudge_spark.runtime.ranking import with_rank
from fairjudge_spark.runtime.savepoints import SavePoints
from fairjudge_spark.solver import tables
from fairjudge_spark.solver.convergence import Convergence
from fairjudge_spark.solver.grid import Grid
from fairjudge_spark.solver.network import Network, Size, Solution
from fairjudge_spark.solver.selection import ENGINES, Choice
from fairjudge_spark.solver.solving import solve

log = logging.getLogger(__name__)

_KEYS = ["user_key", "product_key"]


@dataclass(frozen=True)
class ScoreOptions:
    grid: Grid
    engine: str = "auto"
    user_normality: DataFrame | None = None  # id, normality
    product_normality: DataFrame | None = None
    save_points: SavePoints | None = None
    approximate: bool = False

    def __post_init__(self) -> None:
        if self.engine not in ENGINES:
            raise InputError(
                Option("engine"), f" must be one of {', '.join(ENGINES)}, not {self.engine!r}."
            )


@dataclass(frozen=True)
class Scores:
    """The tables stand on the workspace, and end with it."""

    users: DataFrame
    products: DataFrame
    ratings: DataFrame
    alerts: DataFrame
    size: Size
    grid: Grid  # As solved: without the terms that had no prior.
    user_priors: Priors
    product_priors: Priors
    choice: Choice
    convergence: Convergence


def score(
    ratings: DataFrame, has_times: bool, options: ScoreOptions, workspace: Workspace, stages: Stages
) -> Scores:
    """`ratings` holds `user, product, rating, score, time`, with one row for each pair."""
    spark = ratings.sparkSession
    with stages.stage("priors", "Fitting the normality priors"):
        user_priors, product_priors = side_by_side(
            spark,
            lambda: priors(ratings, "user", has_times, options.user_normality, workspace),
            lambda: priors(ratings, "product", has_times, options.product_normality, workspace),
        )
        grid = _without_missing_priors(options.grid, user_priors, product_priors)
        network = Network.of(ratings, user_priors.accounts, product_priors.accounts)

    with stages.stage("solve", f"Solving {len(grid):,} setting{'s' * (len(grid) > 1)}"):
        choice, solution = solve(
            network, grid, options.engine, options.approximate, workspace, options.save_points
        )

    with stages.stage("risk", "Looking for campaigns, and ranking the users by risk"):
        users, suspects = _detected(network, solution, workspace)
    with stages.stage("alerts", "Finding the products that are under attack"):
        ratings = tables.ratings_table(network, solution)
        scored_ratings = ratings.join(suspects, _KEYS, "left").fillna(0.0, "suspicion")
        products = workspace.materialize(
            tables.products_table(network, solution, scored_ratings, clean_rating())
        )
        suspected = network.ratings.join(suspects, _KEYS, "inner")
        attacked = alerts(suspected, products, network.size.products, workspace)
    return Scores(
        users,
        products,
        scored_ratings.drop(*_KEYS),
        attacked,
        network.size,
        grid,
        user_priors,
        product_priors,
        choice,
        solution.convergence,
    )


def _detected(
    network: Network, solution: Solution, workspace: Workspace
) -> tuple[DataFrame, DataFrame]:
    """The ranked users, and the suspect ratings. Detection sees the keys in place of the ids."""
    user, product = F.col("user_key").alias("user"), F.col("product_key").alias("product")
    found = detect(
        network.ratings.select(user, product, "score", "time"),
        solution.users.select(user, "fairness"),
        workspace,
    )
    users = tables.users_table(network, solution).join(
        found.users.withColumnRenamed("user", "user_key"), "user_key", "inner"
    )
    order = [F.desc("risk"), F.col("fairness"), F.col("user")]
    ranked = with_rank(users, order, network.size.users, workspace)
    return (
        ranked.select("user", "fairness", "risk", "rank", "ratings", "normality", "signal", *NAMES),
        found.suspects.toDF(*_KEYS, "suspicion"),
    )


def _without_missing_priors(grid: Grid, users: Priors, products: Priors) -> Grid:
    terms = [term for term, of in (("alpha2", users), ("beta2", products)) if of.source == "none"]
    if terms:
        dropped = " and ".join(terms) + (" terms drop" if len(terms) > 1 else " term drops")
        log.warning("The ratings have no times, so the %s out.", dropped)
    return replace(grid, **dict.fromkeys(terms, (0.0,)))
