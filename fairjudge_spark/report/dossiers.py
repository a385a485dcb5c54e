"""The dossier of an account: what `explain` prints, and what opens in the report's queue."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.report.case_details import shown_text
from fairjudge_spark.report.rows import rows_of, text_id
from fairjudge_spark.result import Result, Rings
from fairjudge_spark.runtime.concurrency import side_by_side
from fairjudge_spark.schema import JOINED, TEXT
from fairjudge_spark.solver.grid import Grid

RATINGS_SHOWN = 8
GAP_BANDS = {  # The seconds at which each ends.
    "under a minute": 60,
    "1 to 10 minutes": 600,
    "10 to 60 minutes": 3_600,
    "1 to 24 hours": 86_400,
    "1 to 7 days": 7 * 86_400,
    "7 to 30 days": 30 * 86_400,
    "over 30 days": 10**12,
}
_WITHIN_A_DAY = 4
_STRAY_HOURS = 0.02  # Of such gaps, even on a site of dates: a day is short when clocks change.

Dossier = dict[str, Any]


def dossiers(result: Result, side: str, chosen: Column) -> list[Dossier]:
    """One for each user or product that `chosen` picks. The caller has limited their number."""
    table = result.users if side == "user" else result.products
    accounts = table.where(chosen)
    if "family" in table.columns:
        accounts = accounts.withColumn("family", text_id("family"))
    if JOINED in table.columns:
        accounts = accounts.withColumn(JOINED, F.unix_seconds(JOINED))
    ids = F.broadcast(accounts.select(side))
    credit = F.col("reliability") * (1 if side == "user" else F.col("score"))
    ratings = result.ratings.join(ids, side, "left_semi").withColumn("loss", 1 - credit)
    as_text = text_id(side).alias("id")
    in_bands = (F.count_if(F.col("band") == band) for band in range(len(GAP_BANDS)))
    summed = (
        with_gaps(ratings, side)
        .withColumn("band", gap_band())
        .groupBy(side)
        .agg(
            F.sum("loss").alias("loss"),
            F.median("gap").alias("median_gap"),
            F.unix_seconds(F.min("time")).alias("first_time"),
            F.unix_seconds(F.max("time")).alias("last_time"),
            F.array(*in_bands).alias("gaps"),
        )
    )
    found, costliest, memberships = side_by_side(
        table.sparkSession,
        lambda: rows_of(accounts.join(summed, side, "inner").select(as_text, "*").drop(side)),
        lambda: _costliest(result, ratings, side),
        lambda: _memberships(result.rings, ids, side),
    )
    for dossier in found:
        dossier["parts"], lost = _parts(dossier, side, result.grid)
        loss = dossier.pop("loss")
        dossier["lost"], dossier["rings"] = lost, memberships[dossier["id"]]
        dossier["costliest"] = costliest[dossier["id"]]
        for rating in dossier["costliest"]:
            rating["cost"] = lost * rating.pop("loss") / max(loss, 1e-12)
    return found


def with_gaps(ratings: DataFrame, side: str) -> DataFrame:
    """Add `gap`: seconds since the account's previous rating; null if first or untimed."""
    previous = F.lag("time").over(Window.partitionBy(side).orderBy("time"))
    return ratings.withColumn("gap", (F.unix_micros("time") - F.unix_micros(previous)) / 1e6)


def gap_band() -> Column:
    """The place of `gap` in GAP_BANDS, or null where there is no gap."""
    return sum(((F.col("gap") >= end).cast("int") for end in GAP_BANDS.values()), F.lit(0))


def population_gaps(result: Result, side: str) -> list[int]:
    bands = with_gaps(result.ratings, side).groupBy(gap_band()).count()
    counts = {row[0]: row[1] for row in bands.collect()}
    return [counts.get(band, 0) for band in range(len(GAP_BANDS))]


def by_the_clock(everyones: list[int], *histograms: list[int]) -> list[str]:
    """The bands' names. Dates hide any pace within a day, so those bands become one, in place."""
    names = list(GAP_BANDS)
    if sum(everyones[1:_WITHIN_A_DAY]) > _STRAY_HOURS * sum(everyones[:_WITHIN_A_DAY]):
        return names
    for counts in (everyones, *histograms):
        counts[:_WITHIN_A_DAY] = [sum(counts[:_WITHIN_A_DAY])]
    return ["under a day", *names[_WITHIN_A_DAY:]]


def _parts(dossier: Dossier, side: str, grid: Grid) -> tuple[dict[str, float], float]:
    """The terms of the score's equation, averaged over the grid; and what its ratings lost.

    The ratings' term would be n / (weights + n) if each were at its best.
    """
    alpha1, alpha2, beta1, beta2 = np.transpose(grid.settings())
    cold, normal, start = (alpha1, alpha2, 0.5) if side == "user" else (beta1, beta2, 0.0)
    weight = cold + normal + dossier["ratings"]
    priors = {
        "cold_start": float(np.mean(start * cold / weight)),
        "normality": float(np.mean((dossier["normality"] or 0) * normal / weight)),
    }
    evidence = dossier["fairness" if side == "user" else "goodness"] - sum(priors.values())
    return priors | {"evidence": evidence}, float(np.mean(dossier["ratings"] / weight)) - evidence


def _costliest(result: Result, ratings: DataFrame, side: str) -> dict[str, list[Dossier]]:
    other = "product" if side == "user" else "user"
    place = F.row_number().over(Window.partitionBy(side).orderBy(F.desc("loss"), other))
    worst = ratings.withColumn("place", place).where(F.col("place") <= RATINGS_SHOWN)
    products = result.products.select("product", F.col("adjusted_rating").alias("consensus"))
    rows = products.join(F.broadcast(worst), "product", "inner").select(
        text_id(side).alias("id"),
        "place",
        text_id(other).alias("other"),
        "rating",
        "consensus",
        "reliability",
        F.unix_seconds("time").alias("time"),
        "loss",
        *([shown_text()] if TEXT in ratings.columns else []),
    )
    found = defaultdict(list)
    for row in sorted(rows.collect()):
        found[row.id].append(dict(list(row.asDict().items())[2:]))
    return found


def _memberships(rings: Rings | None, ids: DataFrame, side: str) -> dict[str, list[Dossier]]:
    """A user's ring, or the first few rings that aim at a product."""
    found: dict[str, list[Dossier]] = defaultdict(list)
    if rings is not None:
        listed = (rings.members if side == "user" else rings.targets).join(ids, side, "left_semi")
        rows = listed.select(text_id(side).alias("id"), "ring").distinct()
        place = F.row_number().over(Window.partitionBy("id").orderBy("ring"))
        first = rows.withColumn("place", place).where(F.col("place") <= RATINGS_SHOWN)
        described = first.join(rings.rings, "ring", "inner")
        for row in sorted(described.select("id", "ring", "size", "evidence").collect()):
            found[row.id].append({"ring": row.ring, "size": row.size, "evidence": row.evidence})
    return found
