"""A user's `risk` and a rating's `suspicion`. docs/risk.md has the reasons for each part.

Risk is the chance that any signal is right, so that honest cover cannot dilute it.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable
from typing import NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.calendar import Calendar
from fairjudge_spark.detection.measures.context import EXTREME, FAR
from fairjudge_spark.detection.measures.likelihood import passing, ratio
from fairjudge_spark.detection.recipe import RECIPE, Recipe
from fairjudge_spark.detection.signals import profile
from fairjudge_spark.detection.site import Site, site_of
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.sql import computed_once
from fairjudge_spark.schema import KEYS, Extras

SUSPECT = 0.5  # From here on, an account or a rating is likelier to be in a campaign than not.
_NEGLIGIBLE = 0.01
# A signal is a product of several soft tests, and so falls short of 1 even where all are passed.
# Sixty fakes at 0.9 would still outweigh five honest ratings, so the odds are raised to this power.
_CONFIDENCE = 3
_SUREST = 0.9999  # So that a product with nothing but suspect ratings still has a mean.


class Detection(NamedTuple):
    users: DataFrame  # user_key, risk, signal, and a column for each signal of the recipe
    # user_key, product_key, family_key, suspicion, signal. A rating that is not here has none.
    suspects: DataFrame
    families: DataFrame | None  # product_key, family_key, of the products that have one


class Survey(NamedTuple):
    site: Site
    recipe: Recipe
    rated: DataFrame  # user_key, product_key, before any family became one product


def survey(
    ratings: DataFrame,
    workspace: Workspace,
    recipe: Recipe = RECIPE,
    calendar: Calendar | None = None,
    extras: Extras | None = None,
) -> Survey:
    """The passes over `user_key, product_key, score, time` and any `extras`, with keys.

    They need no fairness, so a caller may take them while it solves.
    """
    calendar = calendar or Calendar.of(ratings)
    site = site_of(ratings, extras or {}, calendar, recipe.signals(), recipe.weights, workspace)
    return Survey(site, recipe, ratings.select(KEYS))


def detect(surveyed: Survey, users: DataFrame, workspace: Workspace) -> Detection:
    """`users` holds `user_key, fairness`."""
    site, recipe = surveyed.site.with_fairness(users), surveyed.recipe
    findings = workspace.materialize(_findings(site))
    accounts = workspace.materialize(_combined(_measured(site, findings, recipe), recipe))
    suspects = (
        findings.union(_against_the_consensus(site, accounts))
        .groupBy(KEYS)
        .agg(
            _confident(F.max("suspicion")).alias("suspicion"),
            F.max(F.struct("suspicion", "signal"))["signal"].alias("signal"),
        )
        .withColumnRenamed("product_key", "family_key")
    )
    if site.families is None:
        suspects = suspects.withColumn("product_key", F.col("family_key"))
    else:
        rated = surveyed.rated.join(site.families, "product_key", "left")
        rated = rated.withColumn("family_key", F.coalesce("family_key", "product_key"))
        suspects = suspects.join(rated, ["user_key", "family_key"], "inner")
    return Detection(accounts.drop("of_features"), workspace.materialize(suspects), site.families)


def _findings(site: Site) -> DataFrame:
    """`user_key, product_key, suspicion, signal`, for the ratings that a signal singles out."""
    none = site.ratings.limit(0).selectExpr(*KEYS, "0d AS suspicion", "'' AS signal")
    frames = (
        computed_once(found, once=F.col("suspicion"))
        .where(F.col("once") >= _NEGLIGIBLE)
        .select(*KEYS, "once", F.lit(signal.name))
        for signal in site.signals
        if signal.of_ratings and (found := signal.of_ratings(site)) is not None
    )
    return functools.reduce(lambda rows, more: rows.union(more), frames, none)


def _measured(site: Site, findings: DataFrame, recipe: Recipe) -> DataFrame:
    """Each signal and its label, and `of_features`: the most that no rating accounts for."""
    worst = findings.groupBy("user_key").agg(
        *(
            F.max(F.when(F.col("signal") == name, F.col("suspicion"))).alias(f"worst_{name}")
            for name in recipe.names
        )
    )
    values = {s.name: s.of_accounts(site) for s in site.signals if s.of_accounts}
    labels = {s.name: s.label(site) for s in site.signals if s.label}
    measured = site.accounts.select(
        "user_key",
        *(values.get(name, F.lit(0.0)).alias(name) for name in recipe.names),
        *(labels.get(name, F.lit(name)).alias(f"label_{name}") for name in recipe.names),
    ).join(worst, "user_key", "left")
    return measured.select(
        "user_key",
        _largest(recipe.names).alias("of_features"),
        *(F.greatest(name, f"worst_{name}").alias(name) for name in recipe.names),
        *(f"label_{name}" for name in recipe.names),
    )


def _combined(signals: DataFrame, recipe: Recipe) -> DataFrame:
    def leader(names: list[str]) -> Column:
        labels = (F.when(F.col(name) == _largest(names), F.col(f"label_{name}")) for name in names)
        return F.coalesce(*labels, F.lit(None))

    any_is_right = F.lit(1.0) - math.prod(1 - F.col(name) for name in recipe.any_of)  # type: ignore[misc]
    floor = _largest(recipe.at_least)
    label = F.when(floor > any_is_right, leader(recipe.at_least)).otherwise(leader(recipe.any_of))
    risk = F.greatest(floor, any_is_right).alias("risk")
    return signals.select("user_key", risk, label.alias("signal"), "of_features", *recipe.names)


def _against_the_consensus(site: Site, accounts: DataFrame) -> DataFrame:
    """An account that its features give away is suspected of its extreme, dissenting ratings.

    Not so a shill: those are its padding, which is spread thinly and aimed at nothing.
    """
    padding = _largest(signal.name for signal in site.signals if signal.finds_padding)
    is_given_away = (F.col("of_features") > profile.CEILING) & (padding <= profile.CEILING)
    score = F.col("score")
    is_push = (F.abs(score) >= EXTREME) & (F.signum(score) * (score - F.col("consensus")) >= FAR)
    return (
        site.ratings.where(is_push)
        .join(accounts.where(is_given_away), "user_key", "inner")
        .select(*KEYS, "of_features", "signal")
    )


def _largest(names: Iterable[str]) -> Column:
    """Of any number of signals, none of which is negative."""
    return F.greatest(F.lit(0.0), F.lit(0.0), *names)


def _confident(chance: Column) -> Column:
    return F.least(passing(ratio(chance, 1 - chance), 1, _CONFIDENCE), F.lit(_SUREST))
