"""What each product scores without its suspect ratings, and whether that is safe to publish.

The ratings that are left may be a crowd too: a launch's fans, or the other side of a fight. So they
are checked against a *baseline* that no crowd can fill: the product's unsuspected ratings outside
its launch week, with each day counted once. A film with a baseline of 7 gets 666 tens and then 161
ones. If only the ones are suspect, dropping them leads away from 7, so the plain mean is kept.

Nor are later ratings a baseline for praise at a launch, since the keenest come first.
"""

from __future__ import annotations

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.calendar import DAY, LAUNCH, PREVIEWS
from fairjudge_spark.detection.measures.context import KNOWN

TELLING_MOVE = 0.05  # Of the score: a tenth of a star, of five.


def clean_ratings(ratings: DataFrame) -> DataFrame:
    """From all ratings of some products: `product, rating, score, time, is_fake, is_suspect`.

    A rating `is_fake` if a person has ruled it out, and is then always left out. The result has:

    rating_without   the mean of the ratings that are neither fake nor suspect
    is_held          the suspect ratings stay in, for lack of a baseline that sides against them
    clean_rating     the mean of the ratings that are not left out, and `clean_count`, their number
    """
    parts = {"standing": ~F.col("is_fake"), "others": ~F.col("is_fake") & ~F.col("is_suspect")}
    sums = {
        f"{part}_{name}": F.sum(F.when(holds, value).otherwise(0))
        for part, holds in parts.items()
        for name, value in (("count", F.lit(1)), *((n, F.col(n)) for n in ("rating", "score")))
    }
    day = F.floor(F.unix_seconds("time") / DAY).alias("day")
    days = ratings.groupBy("product", day).agg(
        F.count("*").alias("ratings"),
        F.count_if(F.expr("is_suspect AND score > 0")).alias("praise"),
        *(value.alias(name) for name, value in sums.items()),
    )
    products = (
        _with_weight_in_baseline(days)
        .groupBy("product")
        .agg(
            *(F.sum(name).alias(name) for name in sums),
            F.sum(F.when(F.col("is_launch"), F.col("praise")).otherwise(0)).alias("early_praise"),
            F.sum("weight").alias("baseline_count"),
            F.sum(F.col("weight") * _mean("others", "score")).alias("baseline_score"),
        )
    )

    def error(part: str) -> Column:
        return F.abs(_mean(part, "score") - _mean("baseline", "score"))

    suspects = F.col("standing_count") - F.col("others_count")
    has_baseline = (F.col("baseline_count") >= KNOWN) & (2 * F.col("early_praise") < suspects)
    is_safe = has_baseline & (error("others") <= error("standing") + TELLING_MOVE)
    moves = ~(F.abs(_mean("others", "score") - _mean("standing", "score")) < 1e-9).eqNullSafe(True)
    is_held = (suspects > 0) & moves & ~is_safe
    return products.select(
        "product",
        F.when(is_held, _mean("standing")).otherwise(_mean("others")).alias("clean_rating"),
        F.when(is_held, F.col("standing_count"))
        .otherwise(F.col("others_count"))
        .alias("clean_count"),
        is_held.alias("is_held"),
        _mean("others").alias("rating_without"),
    )


def with_clean_ratings(products: DataFrame, cleaned: DataFrame) -> DataFrame:
    """A product that `clean_ratings` was not given has nothing to leave out."""
    plain = {
        "clean_rating": F.col("mean_rating"),
        "clean_count": F.col("ratings"),
        "is_held": F.lit(False),
        "rating_without": F.col("mean_rating"),
    }
    joined = products.drop(*plain).join(cleaned, "product", "left")
    filled = {n: F.when(F.isnull("is_held"), v).otherwise(F.col(n)) for n, v in plain.items()}
    return joined.withColumns(filled).select(*dict.fromkeys([*products.columns, *plain]))


def _mean(part: str, of: str = "rating") -> Column:
    return F.try_divide(f"{part}_{of}", f"{part}_count")


def _with_weight_in_baseline(days: DataFrame) -> DataFrame:
    """Ratings without a time each count."""
    product, day, others = Window.partitionBy("product"), F.col("day"), F.col("others_count")
    so_far = F.sum(F.when(day.isNotNull(), F.col("ratings"))).over(product.orderBy("day"))
    launched = F.min(F.when(F.col("so_far") > PREVIEWS, day)).over(product)
    weight = F.when(day.isNull(), others).when(~F.col("is_launch"), F.least(others, F.lit(1)))
    is_launch = (day - launched).between(0, LAUNCH // DAY).eqNullSafe(True)
    rows = days.withColumn("so_far", so_far).withColumn("is_launch", is_launch)
    return rows.withColumn("weight", F.coalesce(weight, F.lit(0)))
