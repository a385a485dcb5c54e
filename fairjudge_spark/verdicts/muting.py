"""Sending a kind of alert to the watchlist, because the site or its verdicts say so."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping
from typing import NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.cases import recounted_cases
from fairjudge_spark.detection.dial import Dial
from fairjudge_spark.detection.recipe import Recipe
from fairjudge_spark.detection.scoring import MOST_FOR_A_LEAD, SUSPECT
from fairjudge_spark.detection.sellers import sellers
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.ranking import with_rank
from fairjudge_spark.verdicts import precision
from fairjudge_spark.verdicts.applying import cleaned, with_clean_rating
from fairjudge_spark.verdicts.states import is_open

log = logging.getLogger(__name__)


class Mute(NamedTuple):
    below: float  # The `strength` from which an alert of the kind still stands.
    reason: str


def by_the_site(dial: Dial) -> dict[str, Mute]:
    return {
        kind: Mute(math.inf, f"The site has muted alerts of the kind {kind}.") for kind in dial.mute
    }


def by_verdicts(ledger: DataFrame) -> dict[str, Mute]:
    needed = ((kind, precision.strength_needed(kind)) for kind in precision.by_kind(ledger))
    return {kind["kind"]: Mute(below, precision.why_muted(kind)) for kind, below in needed if below}


def muted(result: Result, mutes: Mapping[str, Mute], workspace: Workspace) -> Result:
    """Its undecided alerts of those kinds then accuse nobody, and move no clean rating."""
    if not mutes or result.alerts is None or "watchlist" not in result.tables:
        return result
    for mute in mutes.values():
        log.info("  %s", mute.reason)
    result = result.with_facts(
        muted=result.facts.get("muted", {}) | {k: m.reason for k, m in mutes.items()}
    )
    reasons = (
        F.when((F.col("kind") == kind) & (F.nvl("strength", F.lit(1)) < mute.below), mute.reason)
        for kind, mute in mutes.items()
    )
    alerts = result.tables["alerts"]
    gone = alerts.where(is_open(alerts)).withColumn("reason", F.coalesce(*reasons))
    gone = workspace.materialize(gone.dropna(subset="reason"))
    if gone.isEmpty():
        return result

    count, names = (
        result.facts["network"]["products"],
        gone.select("alert", F.lit(True).alias("is_muted")),
    )
    marked = result.ratings.join(names, "alert", "left")
    cleared = {"suspicion": F.lit(0.0), "alert": F.lit(None)}
    ratings = marked.withColumns(
        {n: F.when(F.col("is_muted"), v).otherwise(F.col(n)) for n, v in cleared.items()}
    )
    ratings = workspace.materialize(ratings.select(result.ratings.columns))
    products = workspace.materialize(cleaned(result.products, ratings))
    kept = with_clean_rating(
        alerts.join(gone, "alert", "left_anti").select(alerts.columns), products
    )
    changed = {
        "ratings": ratings,
        "products": products,
        "users": _users(result, marked.where("is_muted"), ratings, workspace),
        "alerts": workspace.materialize(with_rank(kept, [F.col("rank")], count, workspace)),
        "watchlist": _watchlist(result.tables["watchlist"], gone, products, count, workspace),
    }
    if "sellers" in result.tables:
        changed["sellers"] = sellers(ratings, products, count, workspace)
    result = result.with_tables(**changed)
    return result.with_tables(cases=recounted_cases(result, workspace))


def _users(
    result: Result, cleared: DataFrame, ratings: DataFrame, workspace: Workspace
) -> DataFrame:
    """An account whose suspect ratings were all in those alerts is now only a lead."""
    accused = ratings.where(F.col("suspicion") >= SUSPECT)
    spared = cleared.select("user").distinct().join(accused, "user", "left_anti")
    rows = result.users.join(spared.withColumn("most", F.lit(MOST_FOR_A_LEAD)), "user", "left")
    names = "risk", *Recipe.recorded_in(result.facts).names
    rows = rows.withColumns({name: F.least(name, "most") for name in names}).drop("most")
    order = [F.desc("risk"), F.col("fairness"), F.col("user")]
    return with_rank(rows, order, result.facts["network"]["users"], workspace)


def _watchlist(
    watched: DataFrame, gone: DataFrame, products: DataFrame, count: int, workspace: Workspace
) -> DataFrame:
    said = F.format_string("Ratings that would have been suspect: %d.", "suspect_ratings")
    added = gone.withColumns({"evidence": said, "case": F.lit(None).cast("string")})
    rows = added.withColumn("part", F.lit(0)).unionByName(
        watched.withColumn("part", F.lit(1)), allowMissingColumns=True
    )
    ranked = with_rank(rows, [F.col("part"), F.col("rank")], count, workspace)
    return with_clean_rating(ranked.select(watched.columns), products)
