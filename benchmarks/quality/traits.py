"""Fit the weights of the profile's traits, and measure them on the site that was left out."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from pyspark.sql import SparkSession
from scipy.optimize import minimize
from scipy.special import expit

from benchmarks.quality.baselines import in_brief
from benchmarks.quality.judging import scored
from benchmarks.quality.sites import LABELLED, labelled
from fairjudge_spark.detection.accounts import profile
from fairjudge_spark.detection.measures.calendar import Calendar
from fairjudge_spark.detection.measures.context import in_context
from fairjudge_spark.detection.recipe import RECIPE
from fairjudge_spark.detection.risk import survey
from fairjudge_spark.evaluation.metrics import Ranking
from fairjudge_spark.runtime.compat import to_arrow
from fairjudge_spark.runtime.lineage import ExecutorWorkspace

_OF_EXTRAS = ("young account", "few words")  # These sets lack the columns.
_TRAITS = [trait.name for trait in profile.TRAITS if trait.name not in _OF_EXTRAS]
_PAIRS = 50_000  # Of an unfair user and a fair one, drawn from each site.
_SHRINKAGE = 0.01

Users = Mapping[str, pd.DataFrame]


def labelled_users(spark: SparkSession, data: Path) -> Users:
    """For each set: `unfair`, the columns of `users`, and the traits before they are weighted."""
    found = {}
    for name, title in LABELLED.items():
        site, unfair = labelled(data / name)
        with scored(spark, site) as scores, ExecutorWorkspace() as workspace:
            network = scores.network()
            users = workspace.materialize(network.keyed(scores.users, "user"))
            context = in_context(network.ratings, Calendar.of(network.ratings), workspace)
            seen = survey(context, workspace).site.with_fairness(users)
            values = (f"{value} AS `{name}`" for name, value in profile.traits(seen).items())
            traits = seen.accounts.selectExpr("user_key", *values)
            table = to_arrow(users.join(traits, "user_key", "inner")).to_pandas().set_index("user")
        found[title] = table.loc[unfair.index].assign(unfair=unfair)
    return found


def fitted(sets: Users) -> dict[str, float]:
    """Logistic regression on the differences between an unfair user and a fair one."""
    random = np.random.default_rng(0)

    def drawn(users: pd.DataFrame) -> np.ndarray:
        return _values(users)[random.integers(len(users), size=_PAIRS)]

    gaps = np.vstack([drawn(u[u["unfair"]]) - drawn(u[~u["unfair"]]) for u in sets.values()])

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        margins = gaps @ weights
        slope = -expit(-margins) @ gaps / len(gaps)
        cost = np.logaddexp(0, -margins).mean()
        return cost + _SHRINKAGE * weights @ weights, slope + 2 * _SHRINKAGE * weights

    # A trait's sentence says that more of it is worse, so no weight is negative.
    best = minimize(loss, np.zeros(len(_TRAITS)), jac=True, bounds=[(0, None)] * len(_TRAITS))
    return dict(zip(_TRAITS, best.x.round(2).tolist(), strict=True))


def described(sets: Users) -> str:
    table = {}
    for name, users in sets.items():
        others = {other: each for other, each in sets.items() if other != name}
        scores = {
            "risk, this site left out of the fit": _risk(users, fitted(others)),
            "risk, as shipped": users["risk"],
            "fairness": -users["fairness"],
        }
        table[name] = {
            title: in_brief(Ranking(users["unfair"].to_numpy(), np.asarray(score)))
            for title, score in scores.items()
        }
    weights = f"Fitted:  {fitted(sets)}\nShipped: {profile.SIGNAL.weights}"
    return f"{pd.DataFrame(table).to_string()}\n\n{weights}"


def _values(users: pd.DataFrame) -> np.ndarray:
    return np.asarray(users[_TRAITS].astype(float).fillna(0))


def _risk(users: pd.DataFrame, weights: Mapping[str, float]) -> np.ndarray:
    total = _values(users) @ [weights[name] for name in _TRAITS]
    others = users[RECIPE.accusing].max(axis=1)
    return np.asarray(
        np.maximum(profile.CEILING * expit(total / profile.SPREAD_OF_THE_SUM), others)
    )
