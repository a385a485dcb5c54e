"""The main job as a function: clean ratings in, the score tables and the alerts out."""

from __future__ import annotations

import logging
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.alerts import alerts, clean_rating
from fairjudge_spark.detection.arrays.context import Facts, context_of_arrays
from fairjudge_spark.detection.context import in_context
from fairjudge_spark.detection.risk import Detection, judge
from fairjudge_spark.detection.signals import NAMES, SIGNALS
from fairjudge_spark.detection.site import Site, surveying
from fairjudge_spark.errors import InputError, Option
from fairjudge_spark.priors.gaps import with_gaps
from fairjudge_spark.priors.normality import Priors, priors
from fairjudge_spark.runtime.arrays import RatingArrays, fits_arrays
from fairjudge_spark.runtime.concurrency import in_background
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.progress import Stages
from fairjudge_spark.runtime.ranking import with_rank
from fairjudge_spark.runtime.savepoints import SavePoints
from fairjudge_spark.runtime.sql import broadcast_if_few
from fairjudge_spark.solver import tables
from fairjudge_spark.solver.convergence import Convergence
from fairjudge_spark.solver.grid import Grid
from fairjudge_spark.solver.network import Network, Size, Solution, with_keys
from fairjudge_spark.solver.selection import ENGINES, Choice
from fairjudge_spark.solver.solving import solve
from fairjudge_spark.words import counted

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


class _Prepared(NamedTuple):
    users: Priors
    products: Priors
    survey: Callable[[DataFrame], Site]
    arrays: RatingArrays | None = None


def score(
    ratings: DataFrame, has_times: bool, options: ScoreOptions, workspace: Workspace, stages: Stages
) -> Scores:
    """`ratings` holds `user, product, rating, score, time`, with one row for each pair."""
    with ExitStack() as running:
        with stages.stage("priors", "Fitting the normality priors"):
            network, (user_priors, product_priors, survey, _) = _prepared(
                ratings, has_times, options, workspace, running
            )
            grid = _without_missing_priors(options.grid, user_priors, product_priors)
        with stages.stage("solve", f"Solving {counted(len(grid), 'setting')}"):
            choice, solution = solve(
                network, grid, options.engine, options.approximate, workspace, options.save_points
            )
        with stages.stage("risk", "Looking for campaigns, and ranking the users by risk"):
            site = survey(solution.users.withColumnRenamed("user_key", "user"))
            users, suspects = _ranked(judge(site, workspace), network, solution, workspace)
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


def _prepared(
    ratings: DataFrame,
    has_times: bool,
    options: ScoreOptions,
    workspace: Workspace,
    running: ExitStack,
) -> tuple[Network, _Prepared]:
    """The priors and the network, with detection's survey left `running`.

    Detection sees the keys in place of the ids, so in the rare case that two ids turn out to share
    a key, all this is done again.
    """
    in_arrays = options.engine != "join" and fits_arrays(ratings)
    prepare, salt = _in_arrays if in_arrays else _spread_out, 0
    while True:
        prepared = prepare(with_keys(ratings, salt), has_times, options, workspace, running)
        network = Network.of(ratings, prepared.users.accounts, prepared.products.accounts)
        if network.salt == salt:
            return replace(network, arrays=prepared.arrays), prepared
        running.close()
        salt = network.salt


def _spread_out(
    keyed: DataFrame,
    has_times: bool,
    options: ScoreOptions,
    workspace: Workspace,
    running: ExitStack,
) -> _Prepared:
    """One sort by user serves both the priors and detection."""

    def of_products() -> Priors:
        gaps = with_gaps(keyed, "product")
        return priors(gaps, "product", has_times, options.product_normality, workspace)

    with in_background(keyed.sparkSession, of_products) as product_side:
        rows = keyed.select(*_KEYS, "score", "time", "user")
        context = in_context(rows.toDF("user", "product", "score", "time", "id"), workspace)
        survey = running.enter_context(surveying(context, SIGNALS, workspace))
        gaps = context.ratings.select(F.col("id").alias("user"), "gap")
        users = priors(gaps, "user", has_times, options.user_normality, workspace)
        (products,) = product_side()
    return _Prepared(users, products, survey)


def _in_arrays(
    keyed: DataFrame,
    has_times: bool,
    options: ScoreOptions,
    workspace: Workspace,
    running: ExitStack,
) -> _Prepared:
    spark, arrays = keyed.sparkSession, RatingArrays.of(keyed)
    given = {"user": options.user_normality, "product": options.product_normality}
    sides = (partial(priors, keyed, a, has_times, given[a], workspace, arrays) for a in given)
    with in_background(spark, *sides) as both_sides:
        facts = Facts.of(arrays)
        context = context_of_arrays(spark, facts, workspace)
        survey = running.enter_context(surveying(context, SIGNALS, workspace, facts))
        users, products = both_sides()
    return _Prepared(users, products, survey, arrays)


def _ranked(
    found: Detection, network: Network, solution: Solution, workspace: Workspace
) -> tuple[DataFrame, DataFrame]:
    """The ranked users, and the suspect ratings."""
    users = tables.users_table(network, solution).join(
        found.users.withColumnRenamed("user", "user_key"), "user_key", "inner"
    )
    order = [F.desc("risk"), F.col("fairness"), F.col("user")]
    ranked = with_rank(users, order, network.size.users, workspace)
    return (
        ranked.select("user", "fairness", "risk", "rank", "ratings", "normality", "signal", *NAMES),
        broadcast_if_few(found.suspects.toDF(*_KEYS, "suspicion")),
    )


def _without_missing_priors(grid: Grid, users: Priors, products: Priors) -> Grid:
    terms = [term for term, of in (("alpha2", users), ("beta2", products)) if of.source == "none"]
    if terms:
        dropped = " and ".join(terms) + (" terms drop" if len(terms) > 1 else " term drops")
        log.warning("The ratings have no times, so the %s out.", dropped)
    return replace(grid, **dict.fromkeys(terms, (0.0,)))
