"""The report on the whole site: the watchlist, products moved most, patterns and rings."""

from __future__ import annotations

from typing import Any

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.memory import CHANGES
from fairjudge_spark.report.dossiers import GAP_BANDS, gap_band, with_gaps
from fairjudge_spark.report.rows import rows_of, text_id
from fairjudge_spark.report.selection import Share
from fairjudge_spark.report.timelines import LEVELS, level
from fairjudge_spark.result import Result, Rings
from fairjudge_spark.verdicts.case_ratings import OPENED, case_ratings

_PRODUCTS, _RINGS = 15, 12  # A screen of each.
_WATCHED = 100
_MEMBERS, _TARGETS = 40, 10  # More would overlap in a ring's picture.
_FEWEST_RATINGS = 5  # Of a product that is listed as moved.
_RELIABILITY_BINS = 10


def moved_products(products: DataFrame) -> list[dict[str, Any]]:
    mended = "clean_rating" if "clean_rating" in products.columns else "adjusted_rating"
    moved = F.abs(F.col(mended) - F.col("mean_rating"))
    most = products.dropna(subset=mended).orderBy(
        F.col("ratings") < _FEWEST_RATINGS, moved.desc(), "product"
    )
    columns = (
        text_id("product").alias("id"),
        "ratings",
        "mean_rating",
        F.col(mended).alias("mended"),
    )
    return rows_of(most.limit(_PRODUCTS).select(*columns))


def watched(result: Result, share: Share) -> dict[str, Any] | None:
    """The first of the watchlist. Runs of earlier releases have none."""
    if (watchlist := result.tables.get("watchlist")) is None:
        return None
    own = watchlist.where(share.holds(F.col("alert")))
    first = (
        own.orderBy("rank")
        .limit(_WATCHED)
        .join(result.products.select("product", "shortfall"), "product", "left")
        .orderBy("rank")
        .select(text_id("product").alias("id"), "reason", "evidence", "shortfall", "state", "case")
    )
    return {"count": own.count(), "first": rows_of(first)}


def changes(result: Result) -> str | None:
    """What became of the alerts since the previous run, if there is one."""
    if result.alerts is None or "change" not in result.alerts.columns:
        return None
    rows = result.alerts.select("change").union(result.tables["watchlist"].select("change"))
    counts = {row[0]: row[1] for row in rows.groupBy("change").count().collect()}
    said = ", ".join(f"{counts[name]:,} {name}" for name in CHANGES if name in counts)
    return f"Alerts since the previous run: {said or 'no change'}."


def watched_on(result: Result, product: str) -> list[dict[str, Any]]:
    if (watchlist := result.tables.get("watchlist")) is None:
        return []
    return rows_of(watchlist.where(text_id("product") == product).select("reason", "evidence"))


def discovery(result: Result) -> dict[str, list[list[int]]]:
    """For each plot, two histograms: of the ratings by accounts in cases, and of the rest."""
    in_cases = case_ratings(result).where(F.col("kind") != OPENED).select("user").distinct()
    tenth = F.least(F.floor(F.col("reliability") * _RELIABILITY_BINS), F.lit(_RELIABILITY_BINS - 1))
    bins = {
        "reliability": (tenth, _RELIABILITY_BINS),
        "gaps": (gap_band(), len(GAP_BANDS)),
        "scores": (level(), LEVELS),
    }
    binned = (
        with_gaps(result.ratings, "user")
        .join(in_cases.withColumn("group", F.lit(0)), "user", "left")
        .select(
            F.coalesce("group", F.lit(1)).alias("group"),
            *(value.alias(name) for name, (value, _) in bins.items()),
        )
    )
    plots = {name: [[0] * size, [0] * size] for name, (_, size) in bins.items()}
    for cell in binned.groupBy(binned.columns).count().collect():
        for name, histograms in plots.items():
            if cell[name] is not None:
                histograms[cell.group][cell[name]] += cell["count"]
    return plots


def drawn_rings(result: Result, rings: Rings) -> dict[str, Any]:
    def first(table: DataFrame, side: str, measure: str, limit: int) -> DataFrame:
        place = F.row_number().over(Window.partitionBy("ring").orderBy(F.desc(measure), side))
        numbered = table.where(F.col("ring") <= _RINGS).withColumn("place", place)
        return numbered.where(F.col("place") <= limit).select("ring", "place", side)

    members = first(rings.members, "user", "risk", _MEMBERS)
    targets = first(rings.targets, "product", "members", _TARGETS)
    aims = rings.targets.where(F.col("ring") <= _RINGS).select("ring", "product")
    ratings = (
        result.ratings.join(F.broadcast(members), "user", "inner")
        .join(aims, ["ring", "product"], "left_semi")
        .select("ring", text_id("user"), text_id("product"), "score")
    )
    shown = (
        members.select("ring", "place", text_id("user"), F.lit("members"))
        .union(targets.select("ring", "place", text_id("product"), F.lit("aims")))
        .toDF("ring", "place", "id", "role")
    )
    ends = shown.select("ring", F.col("id").alias("product"))
    times = {name: F.unix_seconds(name) for name in ("first_time", "last_time")}
    drawn: dict[int, dict[str, Any]] = {
        ring["ring"]: ring | {"members": [], "aims": [], "ratings": []}
        for ring in rows_of(rings.rings.where(F.col("ring") <= _RINGS).withColumns(times))
    }
    for row in sorted(shown.collect()):
        drawn[row.ring][row.role].append(row.id)
    for row in sorted(ratings.join(ends, ["ring", "product"], "left_semi").collect()):
        drawn[row.ring]["ratings"].append([row.user, row.product, row.score])
    return {"count": rings.rings.count(), "drawn": [drawn[number] for number in sorted(drawn)]}
