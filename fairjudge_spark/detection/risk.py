"""A user's `risk` and a rating's `suspicion`. docs/risk.md has the reasons for each part.

Risk is the chance that any signal is right, so that honest cover cannot dilute it.
"""

from __future__ import annotations

import functools
import operator
from typing import NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.context import EXTREME, FAR, in_context
from fairjudge_spark.detection.likelihood import passing, ratio
from fairjudge_spark.detection.signals import NAMES, SIGNALS, profile, shill
from fairjudge_spark.detection.site import Site, surveying
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.sql import computed_once

RECIPE = 2  # Runs and forests record it. Any change to what the signals give needs a new one.
SUSPECT = 0.5  # From here on, an account or a rating is likelier to be in a campaign than not.
_NEGLIGIBLE = 0.01
# A signal is a product of several soft tests, and so falls short of 1 even where all are passed.
# Sixty fakes at 0.9 would still outweigh five honest ratings, so the odds are raised to this power.
_CONFIDENCE = 3
_SUREST = 0.9999  # So that a product with nothing but suspect ratings still has a mean.


class Detection(NamedTuple):
    users: DataFrame  # user, risk, signal, and a column for each signal
    suspects: DataFrame  # user, product, suspicion; ratings that are not here have none.


def detect(ratings: DataFrame, users: DataFrame, workspace: Workspace) -> Detection:
    """`ratings` holds `user, product, score, time`, and `users` holds `user, fairness`."""
    context = in_context(ratings.select("user", "product", "score", "time"), workspace)
    with surveying(context, SIGNALS, workspace) as survey:
        return judge(survey(users), workspace)


def judge(site: Site, workspace: Workspace) -> Detection:
    findings = workspace.materialize(_findings(site))
    accounts = workspace.materialize(_judged(site, findings))
    suspects = (
        findings.drop("signal")
        .union(_against_the_consensus(site, accounts))
        .groupBy("user", "product")
        .agg(_confident(F.max("suspicion")).alias("suspicion"))
    )
    return Detection(accounts.drop("of_habits"), workspace.materialize(suspects))


def _findings(site: Site) -> DataFrame:
    """`user, product, suspicion, signal`, for the ratings that a signal has singled out."""
    frames = (
        computed_once(found, once=F.col("suspicion"))
        .where(F.col("once") >= _NEGLIGIBLE)
        .select(
            "user", "product", F.col("once").alias("suspicion"), F.lit(signal.name).alias("signal")
        )
        for signal in SIGNALS
        if signal.of_ratings and (found := signal.of_ratings(site)) is not None
    )
    return functools.reduce(lambda rows, more: rows.union(more), frames)


def _judged(site: Site, findings: DataFrame) -> DataFrame:
    """`user, risk, signal`, the signals, and `of_habits`: the most that no rating accounts for."""
    worst = findings.groupBy("user").agg(
        *(
            F.max(F.when(F.col("signal") == name, F.col("suspicion"))).alias(f"worst_{name}")
            for name in NAMES
        )
    )
    measured = site.accounts.join(worst, "user", "left").select(
        "user",
        profile.leading_trait(site).alias("trait"),
        *(f"worst_{name}" for name in NAMES),
        *((s.of_accounts(site) if s.of_accounts else F.lit(0.0)).alias(s.name) for s in SIGNALS),
    )
    signals = measured.select(
        "user",
        "trait",
        F.greatest(*NAMES).alias("of_habits"),
        *(F.greatest(name, f"worst_{name}").alias(name) for name in NAMES),
    )
    of_campaigns = [name for name in NAMES if name != profile.SIGNAL.name]
    all_are_wrong = functools.reduce(operator.mul, (1 - F.col(name) for name in of_campaigns))
    largest = (F.when(F.col(name) == F.greatest(*of_campaigns), name) for name in of_campaigns)
    is_profile = F.col(profile.SIGNAL.name) > 1 - all_are_wrong
    return signals.select(
        "user",
        F.greatest(profile.SIGNAL.name, 1 - all_are_wrong).alias("risk"),
        F.when(is_profile, F.col("trait")).otherwise(F.coalesce(*largest)).alias("signal"),
        "of_habits",
        *NAMES,
    )


def _against_the_consensus(site: Site, accounts: DataFrame) -> DataFrame:
    """An account that its habits give away is suspected of its extreme, dissenting ratings.

    Not so a shill: those are its padding, which is spread thinly and aimed at nothing.
    """
    is_given_away = (F.col("of_habits") > profile.CEILING) & (F.col(shill.SIGNAL.name) < SUSPECT)
    score = F.col("score")
    is_push = (F.abs(score) >= EXTREME) & (F.signum(score) * (score - F.col("consensus")) >= FAR)
    return (
        site.ratings.where(is_push)
        .join(accounts.where(is_given_away), "user", "inner")
        .select("user", "product", "of_habits")
    )


def _confident(chance: Column) -> Column:
    return F.least(passing(ratio(chance, 1 - chance), 1, _CONFIDENCE), F.lit(_SUREST))
