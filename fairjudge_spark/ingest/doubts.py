"""Exports whose rows are all usable, and that would still be misread. Each stops the job."""

from __future__ import annotations

import re

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError, Option, excerpt
from fairjudge_spark.ingest.columns.changes import free_columns
from fairjudge_spark.ingest.columns.roles import words_of
from fairjudge_spark.ingest.table import Table
from fairjudge_spark.ingest.values.scale import Scale
from fairjudge_spark.runtime.sql import column, quoted

OF_A_RANGE = (
    r"^((rating|score|stars) )?(range|scale|max|maximum|out of)$|^(max|best) (rating|score)$"
)
OF_A_CHANNEL = r"^(channel|source|platform|site|provider|origin|portal|ota)( id| name)?$"
_FEWEST, _SMALLER_TOP, _LIKED = 30, {10: 5, 100: 10}, 3
_MOST_DIMENSIONS = 20


def column_named(table: Table, roles: dict[str, str | None], pattern: str) -> str | None:
    return next((n for n in free_columns(table, roles) if re.search(pattern, words_of(n))), None)


def check_one_scale(ratings: DataFrame, scale: Scale, channel: str | None) -> None:
    """From `rating, time, channel`. Many ratings that all fit a smaller scale may well be on it.

    A bomb is all low too, so those ratings must also be as good as that scale's usually are.
    """
    if (top := _SMALLER_TOP.get(int(scale.high))) is None or scale.low < 0:
        return
    rating, time = F.col("rating"), F.col("time")
    high = ratings.where(rating > top).agg(F.min(time).alias("first"), F.max(time).alias("last"))
    parts = F.array(
        F.when(time < F.col("first"), F.concat(F.lit("before "), F.to_date("first"))),
        F.when(time > F.col("last"), F.concat(F.lit("after "), F.to_date("last"))),
        F.concat(F.lit(f"whose {channel} is "), "channel"),
    )
    found = (
        ratings.crossJoin(F.broadcast(high))
        .select(F.explode(F.array_compact(parts)).alias("part"), rating)
        .groupBy("part")
        .agg(F.count("*").alias("size"), F.max(rating).alias("most"), F.avg(rating).alias("mean"))
        .where(f"size >= {_FEWEST} AND most <= {top} AND mean >= {_LIKED}")
    )
    if (part := found.orderBy("part").first()) and not ratings.where(rating > top).isEmpty():
        raise InputError(
            f"The {part.size:,} ratings {excerpt(part.part)[1:-1]} go up to {part.most:g}, and "
            f"others beyond {top}, so they seem to be on two scales. Add a column rating_range "
            "with the top of each one's scale or, if there is only one, give it as ",
            *(Option("scale", (int(scale.low), int(scale.high))), "."),
        )


def check_no_dimensions(table: Table, roles: dict[str, str | None]) -> None:
    """Where many rows repeat a user and a product. They may be one review's Price and Quality."""
    review = [column(name) for role, name in roles.items() if name and role != "rating"]
    others, rating = free_columns(table, roles), column(str(roles["rating"]))

    def distinct(*columns: Column) -> Column:
        return F.approx_count_distinct(F.xxhash64(*columns), 0.02)

    counts = (F.array(distinct(column(n)), distinct(*review, column(n))) for n in others)
    found = table.frame.agg(F.count("*"), distinct(*review), distinct(*review, rating), *counts)
    rows, reviews, values, *of_others = found.collect()[0]
    for name, (kinds, parts) in zip(others, of_others, strict=True):
        if values > 1.1 * reviews and kinds <= _MOST_DIMENSIONS and parts >= 0.9 * rows:
            first = table.frame.select(column(name).cast("string")).head(1)[0][0]
            raise InputError(
                f"A review has several rows with different ratings, one for each {excerpt(name)}. "
                "Keep the overall one, with a condition such as ",
                *(Option("where", f"{quoted(name)} = '{first}'"), "."),
            )
