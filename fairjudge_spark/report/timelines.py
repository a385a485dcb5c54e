"""A product's ratings over time, in a fixed number of periods, with the suspect ones counted."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from typing import Any

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.report.rows import Row, rows_of, text_id
from fairjudge_spark.runtime.compat import from_arrow
from fairjudge_spark.verdicts.states import doubts

PERIODS = 60
LEVELS = 5  # Without times, the ratings are counted by their level on the scale instead.
PERIOD_FIELDS = ("period", "up", "down", "suspect_up", "suspect_down", "mean", "clean")


def level() -> Column:
    return F.round((F.col("score") + 1) / 2 * (LEVELS - 1)).cast("int")


def timelines(ratings: DataFrame, products: Collection[str], acts: DataFrame) -> dict[str, Any]:
    """By product id, for these `products`. The ratings in `acts` are marked as well."""
    marked = acts.select("user", "product", F.lit(True).alias("is_act")).distinct()
    asked = from_arrow(ratings.sparkSession, pa.table({"id": sorted(products)}))
    own = ratings.join(F.broadcast(asked), text_id("product") == F.col("id"), "left_semi")
    own = own.withColumns({"second": F.unix_seconds("time"), **doubts(ratings)})
    spans = own.groupBy("product").agg(F.min("second").alias("start"), F.max("second").alias("end"))
    rows = own.join(F.broadcast(spans), "product", "inner").join(
        marked, ["user", "product"], "left"
    )

    is_act = F.col("is_act").isNotNull()
    is_kept = ~F.col("is_fake") & ~F.col("is_suspect")
    is_marked, is_up = is_act | ~is_kept, F.col("score") > 0
    elapsed = (F.col("second") - F.col("start")) / (F.col("end") - F.col("start") + 1)
    period = F.when(F.col("start").isNull(), level()).otherwise(F.floor(elapsed * PERIODS))
    counted = rows.groupBy(
        text_id("product"), "start", "end", period.cast("int").alias("period")
    ).agg(
        F.count_if(is_up).alias("up"),
        F.count_if(~is_up).alias("down"),
        F.count_if(is_marked & is_up).alias("suspect_up"),
        F.count_if(is_marked & ~is_up).alias("suspect_down"),
        F.sum("rating").alias("total"),
        F.count_if(is_kept).alias("weight"),
        F.sum(F.when(is_kept, F.col("rating")).otherwise(0)).alias("clean_total"),
    )
    periods_of = defaultdict(list)
    for row in rows_of(counted):
        periods_of[row["product"]].append(row)
    return {product: _timeline(periods) for product, periods in periods_of.items()}


def _timeline(rows: list[Row]) -> dict[str, Any]:
    """Each period carries the two means so far. Ratings with no time count from the start."""
    count, total, weight, clean_total = 0, 0.0, 0.0, 0.0
    periods = []
    for row in sorted(rows, key=lambda row: -1 if row["period"] is None else row["period"]):
        count, total = count + row["up"] + row["down"], total + row["total"]
        weight, clean_total = weight + row["weight"], clean_total + row["clean_total"]
        mean, clean = total / count, clean_total / weight if weight else None
        if row["period"] is not None:
            counts = (row[name] for name in PERIOD_FIELDS[:5])
            periods.append([*counts, round(mean, 3), clean and round(clean, 3)])
    return {"start": rows[0]["start"], "end": rows[0]["end"], "periods": periods}
