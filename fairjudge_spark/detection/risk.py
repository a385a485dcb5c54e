"""A user's `risk` and a rating's `suspicion`. docs/detection.md has the reasons for each part.

Risk is the largest of the signals, so that honest cover cannot dilute it.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.accounts import profile
from fairjudge_spark.detection.findings import Findings, confident, findings
from fairjudge_spark.detection.groups import repeats
from fairjudge_spark.detection.measures.context import EXTREME, FAR, Context
from fairjudge_spark.detection.recipe import RECIPE, Recipe
from fairjudge_spark.detection.scoring import SUSPECT
from fairjudge_spark.detection.site import Site, site_of
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.sql import broadcast_if_few
from fairjudge_spark.schema import KEYS, Extras

_SUREST = 0.9999  # So that a product with nothing but suspect ratings still has a mean.


class Detection(NamedTuple):
    users: DataFrame  # user_key, risk, signal, and a column for each signal of the recipe
    # user_key, product_key, family_key, suspicion, signal, strength, the number of the pair's
    # suspect `repeats`, and a `watched` signal and reason. Other ratings have no suspicion.
    suspects: DataFrame
    families: DataFrame | None  # product_key, family_key, of the products that have one
    shortfalls: DataFrame  # As in `Findings`.


class Survey(NamedTuple):
    site: Site
    recipe: Recipe
    findings: Findings
    rated: DataFrame  # user_key, product_key, before any family became one product


def survey(
    context: Context,
    workspace: Workspace,
    recipe: Recipe = RECIPE,
    extras: Extras | None = None,
    needed: float = 1.0,
) -> Survey:
    """All that needs no fairness, so that a caller may take it while it solves."""
    site = site_of(context, extras or {}, recipe.signals(), recipe.weights, workspace)
    site = replace(site, needed=needed)
    found, shortfalls = findings(site)
    tested = (
        signal.of_ratings(site, found).withColumns(
            {"signal": F.lit(signal.name), "accuses": F.lit(True)}
        )
        for signal in site.signals
        if signal.of_ratings
    )
    for rows in list(tested):
        found = found.unionByName(workspace.materialize(rows), allowMissingColumns=True)
    return Survey(site, recipe, Findings(found, shortfalls), context.by_author.select(KEYS))


def detect(surveyed: Survey, users: DataFrame, workspace: Workspace) -> Detection:
    """`users` holds `user_key, fairness`."""
    site, recipe = surveyed.site.with_fairness(users), surveyed.recipe
    found, shortfalls = surveyed.findings
    accounts = workspace.materialize(_combined(_measured(site, found, recipe), recipe))
    is_repeat = (F.col("signal") == repeats.SIGNAL.name) & (F.col("value") >= SUSPECT)
    found = found.withColumn("is_repeat", is_repeat)
    if (dissenting := _against_the_consensus(site, accounts)) is not None:
        found = found.unionByName(dissenting, allowMissingColumns=True)
    value = F.when(F.col("accuses"), F.col("value")).otherwise(0.0)
    # A test of one account has only its value, from which `passing` is undone.
    of_the_value = site.needed * F.pow(value / F.greatest(1 - value, F.lit(1e-9)), 0.25)
    strength = F.when(value >= SUSPECT, F.coalesce("progress", of_the_value))
    watched = F.when(F.col("reason").isNotNull(), F.struct("value", "signal", "reason"))
    suspects = (
        found.where("accuses OR reason IS NOT NULL")
        .groupBy(KEYS)
        .agg(
            F.least(confident(F.max(value)), F.lit(_SUREST)).alias("suspicion"),
            F.max(F.struct(value, "signal"))["signal"].alias("signal"),
            F.max(strength).alias("strength"),
            F.count_if("is_repeat").alias("repeats"),
            F.max(watched).dropFields("value").alias("watched"),
        )
        .withColumnRenamed("product_key", "family_key")
    )
    if (families := site.context.families) is None:
        suspects = suspects.withColumn("product_key", F.col("family_key"))
    else:
        rated = surveyed.rated.join(families, "product_key", "left")
        rated = rated.withColumn("family_key", F.coalesce("family_key", "product_key"))
        suspects = suspects.join(rated, ["user_key", "family_key"], "inner")
    suspects = workspace.materialize(suspects)
    return Detection(accounts.drop("of_features"), suspects, families, shortfalls)


def _measured(site: Site, found: DataFrame, recipe: Recipe) -> DataFrame:
    """Each signal and its label, and `of_features`: the most that no rating accounts for."""
    worst = found.groupBy("user_key").agg(
        *(
            F.expr(f"max(if(signal = '{name}' AND {tier} accuses, value, 0d)) AS {prefix}_{name}")
            for name in recipe.names
            for prefix, tier in (("worst", ""), ("lead", "NOT"))
        )
    )
    values = {s.name: s.of_accounts(site) for s in site.signals if s.of_accounts}
    labels = {s.name: s.label(site) for s in site.signals if s.label}
    measured = site.accounts.select(
        "user_key",
        "ratings",
        *(values.get(name, F.lit(0.0)).alias(name) for name in recipe.names),
        *(labels.get(name, F.lit(name)).alias(f"label_{name}") for name in recipe.names),
    ).join(worst, "user_key", "left")
    # A lead on one rating says little of an account that has many.
    return measured.select(
        "user_key",
        _largest(recipe.names).alias("of_features"),
        *(
            F.expr(f"greatest({n}, worst_{n}, lead_{n} / sqrt(ratings)) AS {n}")
            for n in recipe.names
        ),
        *(f"label_{name}" for name in recipe.names),
    )


def _combined(signals: DataFrame, recipe: Recipe) -> DataFrame:
    def leader(names: list[str]) -> Column:
        """The label of the largest, or of the first among equals."""
        ranked = (
            f"struct({n} AS value, {-place} AS place, label_{n} AS label)"
            for place, n in enumerate(names)
        )
        return F.expr(f"array_max(array({', '.join(ranked)})).label" if names else "NULL")

    any_is_right = 1 - math.prod((1 - F.col(name) for name in recipe.any_of), start=F.lit(1.0))
    floor = _largest(recipe.at_least)
    label = F.when(floor >= any_is_right, leader(recipe.at_least)).otherwise(leader(recipe.any_of))
    risk = F.greatest(floor, any_is_right).alias("risk")
    return signals.select("user_key", risk, label.alias("signal"), "of_features", *recipe.names)


def _against_the_consensus(site: Site, accounts: DataFrame) -> DataFrame | None:
    """An account that its features give away is suspected of its extreme, dissenting ratings.

    Not so a shill: those are its padding, which is spread thinly and aimed at nothing.
    """
    padding = _largest(signal.name for signal in site.signals if signal.finds_padding)
    given_away = accounts.where((F.col("of_features") >= SUSPECT) & (padding <= profile.CEILING))
    if not (count := given_away.count()):
        return None
    score = F.col("score")
    is_push = (F.abs(score) >= EXTREME) & (F.signum(score) * (score - F.col("consensus")) >= FAR)
    return (
        site.untrusted(site.context.ratings.where(is_push))
        .join(broadcast_if_few(given_away, count), "user_key", "inner")
        .selectExpr(*KEYS, "of_features AS value", "signal", "true AS accuses")
    )


def _largest(names: Iterable[str]) -> Column:
    """Of any number of signals, none of which is negative."""
    return F.greatest(F.lit(0.0), F.lit(0.0), *names)
