"""The main job as a function: clean ratings in, the score tables, alerts and cases out."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark import schema
from fairjudge_spark.detection.alerts import EPISODE, alerts, attacks, with_rules
from fairjudge_spark.detection.cases import find_cases
from fairjudge_spark.detection.clean_ratings import clean_ratings, with_clean_ratings
from fairjudge_spark.detection.dial import Dial
from fairjudge_spark.detection.episodes import with_episodes
from fairjudge_spark.detection.measures.calendar import Calendar
from fairjudge_spark.detection.measures.context import Context, in_context
from fairjudge_spark.detection.recipe import Recipe
from fairjudge_spark.detection.risk import detect, survey
from fairjudge_spark.detection.scoring import SUSPECT
from fairjudge_spark.detection.sellers import sellers
from fairjudge_spark.detection.watchlist import watchlist
from fairjudge_spark.errors import InputError, Option
from fairjudge_spark.priors.gaps import with_gaps
from fairjudge_spark.priors.normality import Priors, priors
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.concurrency import in_background, side_by_side
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.progress import Stages
from fairjudge_spark.runtime.ranking import with_rank
from fairjudge_spark.runtime.savepoints import SavePoints
from fairjudge_spark.runtime.sql import broadcast_if_few
from fairjudge_spark.schema import FAMILY, JOINED, PAST, RATING_ID, SELLER, TEXT, Extras
from fairjudge_spark.solver import tables
from fairjudge_spark.solver.convergence import APPROXIMATE_EPSILON, EPSILON
from fairjudge_spark.solver.grid import Grid
from fairjudge_spark.solver.network import Network
from fairjudge_spark.solver.selection import ENGINES
from fairjudge_spark.solver.solving import solve
from fairjudge_spark.words import counted

log = logging.getLogger(__name__)

_SIDES = ("user", "product")


@dataclass(frozen=True)
class ScoreOptions:
    grid: Grid
    engine: str = "auto"
    user_normality: DataFrame | None = None  # id, normality
    product_normality: DataFrame | None = None
    save_points: SavePoints | None = None
    approximate: bool = False
    dial: Dial = field(default_factory=Dial)
    past: Callable[[DataFrame], DataFrame | None] | None = None  # From the ratings, their PAST.

    def __post_init__(self) -> None:
        if self.engine not in ENGINES:
            raise InputError(
                Option("engine"), f" must be one of {', '.join(ENGINES)}, not {self.engine!r}."
            )


def score(
    ratings: DataFrame,
    extras: Extras,
    options: ScoreOptions,
    workspace: Workspace,
    stages: Stages,
    rules: Sequence[str] = (),
) -> Result:
    """From `schema.CLEAN_RATINGS` and any of OF_A_RATING. The tables end with the workspace."""
    recipe = Recipe.for_site(extras)
    if options.past and (past := options.past(ratings)) is not None:
        extras = {**extras, PAST: past}
    with stages.stage("keys", "Giving each user and product a key"):
        network = _network(ratings, workspace)
        calendar = Calendar.of(network.ratings)
        calendar.warn()
        context = in_context(network.ratings, calendar, workspace)
    # Each has steps that keep only the driver busy, so the two fill each other's pauses.
    keyed = network.keyed_extras(extras)
    surveying = partial(survey, context, workspace, recipe, keyed, options.dial.needed)
    with in_background(ratings.sparkSession, surveying) as surveyed:
        with stages.stage("priors", "Fitting the normality priors"):
            of_users, of_products = _priors(network, context, options, workspace)
            network = replace(network, users=of_users.accounts, products=of_products.accounts)
            grid = _without_missing_priors(options.grid, of_users, of_products)
        with stages.stage("solve", f"Solving {counted(len(grid), 'setting')}"):
            choice, solution = solve(
                network, grid, options.engine, options.approximate, workspace, options.save_points
            )
            ratings = tables.ratings_table(network, solution)
            mean = F.avg("score").alias("mean_score")
            products = workspace.materialize(
                tables.products_table(network, solution, ratings, mean)
            )
        with stages.stage("risk", "Looking for campaigns, and ranking the users by risk"):
            found = detect(surveyed()[0], solution.users, workspace)
            judged = tables.users_table(network, solution).join(found.users, "user_key", "inner")
            order = [F.desc("risk"), F.col("fairness"), F.col("user")]
            users = with_rank(judged, order, network.size.users, workspace)
    with stages.stage("alerts", "Finding the products that are under attack"):
        marked = _of_products_with_findings(
            calendar.with_trusted_times(network.ratings), found.suspects
        )
        marked = workspace.materialize(marked)
        products = with_clean_ratings(products, clean_ratings(marked))
        products = network.keyed(products, "product").join(found.shortfalls, "product_key", "left")
        products = _with_family(
            products.drop("product_key"), found.families, extras.get(FAMILY), network
        )
        if SELLER in extras:
            products = products.join(extras[SELLER], "product", "left")
        products, suspects = side_by_side(
            ratings.sparkSession,
            partial(workspace.materialize, products),
            partial(workspace.materialize, with_episodes(marked.where("is_suspect"))),
        )
        attacked = attacks(suspects, products, extras.keys() & {FAMILY, SELLER}, workspace)
        count = network.size.products
        ranked = alerts(with_rules(attacked, suspects, rules), calendar, count, workspace)
        alerted = suspects.join(attacked.select(*EPISODE, "alert"), EPISODE, "inner")
        alerted = workspace.materialize(alerted)
        ratings = _with_findings(ratings, found.suspects, alerted)
        found_so_far = {"users": users, "products": products, "ratings": alerted, "alerts": ranked}
        own_tables = {name: extras[k] for k, name in schema.OWN_TABLES.items() if k in extras}
        alerts_and_cases = find_cases(Result(found_so_far | own_tables, {}), workspace)
    if JOINED in extras:
        users = users.join(extras[JOINED], "user", "left")

    def own(table: DataFrame, *kinds: str) -> dict[str, None]:
        return dict.fromkeys(kind for kind in kinds if kind in table.columns)

    signals = dict.fromkeys(recipe.names, "double")
    scored = {
        "users": schema.USERS.plus(**signals, **own(users, JOINED)).select(users),
        "products": schema.PRODUCTS.plus(**own(products, SELLER)).select(products),
        "ratings": schema.RATINGS.plus(**own(ratings, *schema.OF_A_RATING)).select(ratings),
        **alerts_and_cases,
        "watchlist": watchlist(marked, products, attacked, calendar, count, workspace),
        **own_tables,
    }
    if SELLER in extras:
        scored["sellers"] = sellers(suspects, products, count, workspace)
    epsilon = APPROXIMATE_EPSILON if options.approximate else EPSILON
    return Result(
        scored,
        {
            "network": asdict(network.size),
            "grid": asdict(grid),
            "priors": {"users": of_users.as_facts(), "products": of_products.as_facts()},
            **recipe.as_facts(),
            "engine": choice.engine,
            "engine_reason": choice.reason,
            "approximate": options.approximate,
            "convergence": {"converged": True, "epsilon": epsilon, **asdict(solution.convergence)},
        },
    )


def _of_products_with_findings(ratings: DataFrame, findings: DataFrame) -> DataFrame:
    """All their ratings, each with any of the `Detection.suspects`."""
    findings = broadcast_if_few(findings)
    rows = ratings.drop(TEXT, RATING_ID).join(findings, "product_key", "left_semi")
    flags = {"is_suspect": F.col("suspicion") >= SUSPECT, "is_fake": F.lit(False)}
    return rows.join(findings, schema.KEYS, "left").fillna(0.0, "suspicion").withColumns(flags)


def _with_findings(ratings: DataFrame, findings: DataFrame, alerted: DataFrame) -> DataFrame:
    found = findings.select(*schema.KEYS, "suspicion").join(
        alerted.select(*schema.KEYS, "alert"), schema.KEYS, "left"
    )
    found = broadcast_if_few(found, findings.count())
    return ratings.join(found, schema.KEYS, "left").fillna(0.0, "suspicion")


def _network(ratings: DataFrame, workspace: Workspace) -> Network:
    counts = (ratings.groupBy(name).agg(F.count("*").alias("ratings")) for name in _SIDES)
    storing = (partial(workspace.materialize, each) for each in counts)
    return Network.of(ratings, *side_by_side(ratings.sparkSession, *storing))


def _with_family(
    products: DataFrame, families: DataFrame | None, named: DataFrame | None, network: Network
) -> DataFrame:
    """A family goes by the site's name for it, or else by its first id."""
    if families is None:
        return products.withColumn("family", F.when(F.lit(False), F.col("product")))
    members, family = (
        network.products.join(families, "product_key", "inner"),
        Window.partitionBy("family_key"),
    )
    name = F.min("product").over(family)
    if named is not None:
        members = members.join(named, "product", "left")
        name = F.coalesce(F.min(FAMILY).over(family), name.cast("string"))
    found = members.select("product", name.alias(FAMILY))
    if named is not None:  # A family of one is no member of any.
        found = found.union(named.join(found, "product", "left_anti"))
    return products.join(found, "product", "left")


def _priors(
    network: Network, context: Context, options: ScoreOptions, workspace: Workspace
) -> list[Priors]:
    """The users' gaps come from the sort that detection needs too."""
    of_users = context.by_author if context.totals.calendar.length else None
    of_products = None if of_users is None else with_gaps(of_users, "product_key")
    size = network.size
    return side_by_side(
        network.ratings.sparkSession,
        partial(
            priors, "user", network.users, size.users, of_users, options.user_normality, workspace
        ),
        partial(
            priors,
            "product",
            network.products,
            size.products,
            of_products,
            options.product_normality,
            workspace,
        ),
    )


def _without_missing_priors(grid: Grid, users: Priors, products: Priors) -> Grid:
    terms = [term for term, of in (("alpha2", users), ("beta2", products)) if of.source == "none"]
    if terms:
        dropped = " and ".join(terms) + (" terms drop" if len(terms) > 1 else " term drops")
        log.warning("The ratings have no times, so the %s out.", dropped)
    return replace(grid, **dict.fromkeys(terms, (0.0,)))
