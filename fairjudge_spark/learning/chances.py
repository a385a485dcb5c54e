"""`--learn`: from the verdicts so far, each user's chance of being unfair."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from scipy.special import expit

from fairjudge_spark.detection.accounts.profile import CEILING
from fairjudge_spark.detection.recipe import Recipe
from fairjudge_spark.errors import InputError
from fairjudge_spark.evaluation.metrics import auc
from fairjudge_spark.learning import audit, regression
from fairjudge_spark.learning.folds import folds_by_case
from fairjudge_spark.learning.grouping import cases_of
from fairjudge_spark.learning.regression import Examples, Regression
from fairjudge_spark.learning.site_statistics import signed_log, site_statistics_of, site_values
from fairjudge_spark.learning.statistics import COUNTS, statistics_for, user_statistics
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.compat import to_arrow
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.ranking import with_rank
from fairjudge_spark.runtime.sql import broadcast_if_few, id_text
from fairjudge_spark.schema import UNFAIR
from fairjudge_spark.verdicts.ledger import accounts, with_pair

CHANCE = "unfair_probability"
FEWEST_VERDICTS, FEWEST_OF_A_KIND = 20, 5
MAX_VERDICTS = 500_000  # Their statistics are held on the driver.
_FOLDS = 5
_DIGITS = 4  # Of a statistic in the ledger. All 17 would be half of its size.
_MOST_DEVIATIONS, _NO_SPREAD = 4.0, 1e-4
# Risk is no chance. Its log odds are stretched where the profile gives them, and shrunk above.
_OF_THE_PROFILE, _OF_A_SIGNAL, _SUREST = 2.0, 0.7, 0.99
_FULLY_FLAGGED = 0.7


def with_chances(result: Result, workspace: Workspace) -> Result:
    """For a result with verdicts applied. `facts["learning"]` says what was learnt, or why not."""
    raw, columns = _statistics(result, None)
    raw = workspace.materialize(raw)
    inputs, priors = _inputs(result, raw, list(columns)[1:])
    labels = _collected(
        _judged(result, raw, columns).selectExpr("id", "unfair", "is_audit", *inputs)
    )
    unfair, is_audit = (labels[name].to_numpy(bool) for name in ("unfair", "is_audit"))
    counts = {"unfair": int(unfair.sum()), "fair": int((~unfair).sum())}
    facts: dict[str, Any] = {"verdicts": counts, "learnt": False, "calibrated": False}
    needs = FEWEST_VERDICTS, FEWEST_OF_A_KIND, audit.FEWEST_AUDITED
    facts["needs"] = dict(zip(("verdicts", "of_each", "audited"), needs, strict=True))
    facts["audit"] = audit.estimate(unfair[is_audit]) if is_audit.any() else None
    if len(labels) < FEWEST_VERDICTS or min(counts.values()) < FEWEST_OF_A_KIND:
        return result.with_facts(learning=facts)

    described, names = raw.selectExpr("user", *inputs), list(columns.values())[1:]
    examples = _examples(result, labels)
    has_audit = bool(is_audit.sum() >= audit.FEWEST_AUDITED)
    held_out = _held_out(examples, priors, has_audit)
    facts["held_out"] = tested = None if held_out is None else _measured(examples, held_out)
    if held_out is None or tested is None or tested["auc"] <= tested["auc_of_risk"]:
        return result.with_facts(learning=facts)
    model = regression.fitted(examples, priors, has_audit)
    chances = workspace.materialize(described.select("user", _chance(model)))
    facts |= {
        "learnt": True,
        "calibrated": has_audit,
        "cases": {kind: len(set(examples.case[unfair == (kind == "unfair")])) for kind in counts},
        "weights": dict(zip(names, model.weights.tolist(), strict=True)),
        "mean_chance": chances.agg(F.avg(CHANCE)).collect()[0][0],
    }
    if has_audit:
        facts["false_alarms"] = audit.false_alarms(chances, expit(held_out[is_audit & ~unfair]))

    # A suspect rating counts for less if its author is likely fair. Any rating does if unfair.
    doubled = 2 * F.col(CHANCE)
    learnt = F.greatest(F.col("suspicion") * F.least(doubled, F.lit(1.0)), doubled - 1)
    ratings = result.ratings.join(chances, "user", "inner")
    return result.with_tables(
        users=_ranked(result, result.users.join(chances, "user", "inner"), workspace),
        ratings=ratings.select(*result.ratings.columns, learnt.alias("learnt_suspicion")),
    ).with_facts(learning=facts)


def without_chances(result: Result, workspace: Workspace) -> Result:
    facts = {name: fact for name, fact in result.facts.items() if name != "learning"}
    result = Result(result.tables, facts, result.rings)
    if CHANCE not in result.users.columns:
        return result
    users = _ranked(result, result.users.drop(CHANCE), workspace)
    return result.with_tables(users=users, ratings=result.ratings.drop("learnt_suspicion"))


def _ranked(result: Result, users: DataFrame, workspace: Workspace) -> DataFrame:
    # Rounded, so that the order in which sums were taken cannot break a tie.
    learnt = [F.round(CHANCE, 9).desc()] if CHANCE in users.columns else []
    order = [*learnt, F.desc("risk"), F.col("fairness"), F.col("user")]
    return with_rank(users, order, result.facts["network"]["users"], workspace)


def account_features(result: Result, users: DataFrame) -> DataFrame:
    """`user, features` as text, for the ids in `users`. The ledger keeps them, so that an account
    still teaches after the site has removed it.
    """
    named = F.col("user").cast("string") == F.col("id")
    count = users.count()
    only = result.users.join(broadcast_if_few(users.toDF("id"), count), named, "left_semi")
    rows, names = _statistics(result, broadcast_if_few(only.select("user"), count))
    values = F.create_map(
        *(
            part
            for c, n in names.items()
            for part in (F.lit(n), F.round(F.col(c).cast("double"), _DIGITS))
        )
    )
    return rows.select(F.col("user").cast("string"), F.to_json(values).alias("features"))


def _statistics(result: Result, only: DataFrame | None) -> tuple[DataFrame, dict[str, str]]:
    """`user` and a column for each statistic; and each column's name for people, from `risk` on."""
    own = site_statistics_of(result)
    of_ratings = list(dict.fromkeys(["risk", *statistics_for(Recipe.recorded_in(result.facts))]))
    rows = (
        user_statistics(result, of_ratings, only)
        .withColumns({name: signed_log(F.col(name)) for name in COUNTS})
        .join(site_values(result, own), "user", "inner")
    )
    names = {name: name for name in of_ratings}
    return rows, names | {f"site_{number}": each.name for number, each in enumerate(own)}


def _judged(result: Result, raw: DataFrame, names: dict[str, str]) -> DataFrame:
    """The ledger's accounts as `id, unfair, is_audit`, with their statistics at the verdict."""
    ledger = result.tables["ledger"]
    then = F.from_json(F.max_by("features", "counts_from"), "map<string,double>").alias("then")
    kept = with_pair(ledger.dropna(subset="features")).groupBy("user_id").agg(then)
    tonight = raw.withColumn("user_id", id_text(raw, "user")).drop("user")
    rows = accounts(ledger).dropna(subset="label").join(kept, "user_id", "left")
    return (
        rows.join(tonight, "user_id", "left")
        .select(
            F.col("user_id").alias("id"),
            (F.col("label") == UNFAIR).alias("unfair"),
            F.col("is_audited").alias("is_audit"),
            *(F.coalesce(F.try_element_at("then", F.lit(n)), c).alias(c) for c, n in names.items()),
        )
        .dropna(subset="risk")
    )


def _collected(rows: DataFrame) -> pd.DataFrame:
    labels = to_arrow(rows.limit(MAX_VERDICTS + 1)).to_pandas()
    if len(labels) > MAX_VERDICTS:
        raise InputError(
            f"The verdicts cover over {MAX_VERDICTS:,} accounts, too many to learn from. Train a "
            "forest instead."
        )
    return labels.sort_values("id", ignore_index=True)


def _inputs(result: Result, raw: DataFrame, columns: list[str]) -> tuple[list[str], np.ndarray]:
    """SQL for `start, flagged, values`; and each value's prior.

    A signal is as it is. The others are in the site's deviations, and a blank is at its mean.
    """
    recipe = Recipe.recorded_in(result.facts)
    norms = raw.selectExpr(*(f"array(avg({n}), stddev_pop({n}))" for n in columns)).collect()[0]

    def standard(name: str, mean: float | None, spread: float | None) -> str:
        if name in recipe.accusing:
            return f"coalesce({name}, 0d)"
        if (spread or 0) <= _NO_SPREAD:
            return "0d"
        deviations = f"coalesce(({name} - ({mean}d)) / {spread}d, 0)"
        return f"greatest(-{_MOST_DEVIATIONS}d, least({_MOST_DEVIATIONS}d, {deviations}))"

    def log_odds(risk: str) -> str:
        return f"ln({risk} / (1 - {risk}))"

    below = log_odds(f"least(greatest(risk, 1e-3), {CEILING}d)")
    above = log_odds(f"least(greatest(risk, {CEILING}d), {_SUREST}d)")
    joint = math.log(CEILING / (1 - CEILING))
    values = (standard(name, *norm) for name, norm in zip(columns, norms, strict=True))
    inputs = [
        f"{_OF_THE_PROFILE}d * ({below} - ({joint}d)) + {_OF_A_SIGNAL}d * {above} AS start",
        f"least(1d, greatest(0d, (risk - {CEILING}d) / {_FULLY_FLAGGED - CEILING}d)) AS flagged",
        f"array({', '.join(values)}) AS `values`",
    ]
    priors = dict.fromkeys(statistics_for(recipe), regression.OF_RATINGS)
    priors |= dict.fromkeys(recipe.accusing, regression.OF_A_SIGNAL)
    return inputs, np.array([priors.get(name, regression.OF_THE_SITE) for name in columns])


def _examples(result: Result, rows: pd.DataFrame) -> Examples:
    is_audit = rows["is_audit"].to_numpy(bool)
    # An audited account was judged by itself, whatever case it is in.
    case = np.where(is_audit, -1 - np.arange(len(rows)), cases_of(result, rows["id"]))
    return Examples(
        rows["start"].to_numpy(float),
        rows["flagged"].to_numpy(float),
        np.stack(list(rows["values"])),
        rows["unfair"].to_numpy(bool),
        is_audit,
        np.unique(case, return_inverse=True)[1],
    )


def _chance(model: Regression) -> Column:
    terms = " + ".join(f"({weight}d) * `values`[{n}]" for n, weight in enumerate(model.weights))
    level = f"({model.level}d) * (1 - flagged) + ({model.level_of_the_flagged}d) * flagged"
    return F.expr(f"1 / (1 + exp(-({level} + ({model.slope}d) * start + {terms})))").alias(CHANCE)


def _held_out(examples: Examples, priors: np.ndarray, has_audit: bool) -> np.ndarray | None:
    """Each account's log odds by a fit that saw none of its case."""
    if (fold := folds_by_case(examples.unfair, examples.case, _FOLDS, seed=0)) is None:
        return None
    odds = np.zeros(len(fold))
    for is_out in (fold == number for number in np.unique(fold)):
        model = regression.fitted(examples.at(~is_out), priors, has_audit)
        odds[is_out] = model.log_odds(examples.at(is_out))
    return odds


def _measured(examples: Examples, odds: np.ndarray) -> dict[str, Any]:
    """On the audit if it has enough of each kind, because only that stands for the site."""
    kinds = np.bincount(examples.unfair[examples.is_audit], minlength=2)
    on_audit = bool(kinds.min() >= FEWEST_OF_A_KIND)
    chosen = examples.is_audit | (not on_audit)
    unfair = examples.unfair[chosen]
    return {
        "on": "audit" if on_audit else "verdicts",
        "auc": auc(unfair, odds[chosen]),
        "auc_of_risk": auc(unfair, examples.start[chosen]),
    }
