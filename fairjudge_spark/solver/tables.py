"""From an engine's means to the `users`, `products` and `ratings` tables."""

from __future__ import annotations

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.solver.network import Network, Solution


def reliability(fairness: Column, deviation: Column) -> Column:
    """It is linear in both, so the means over the grid give the mean reliability."""
    return (fairness + 1 - deviation / 2) / 2


def ratings_table(network: Network, solution: Solution) -> DataFrame:
    scored = network.ratings.join(solution.users, "user_key", "inner").join(
        solution.levels, ["product_key", "score"], "inner"
    )
    mean = reliability(F.col("fairness"), F.col("deviation"))
    return scored.select(*network.ratings.columns, _within(0, 1, mean).alias("reliability"))


def users_table(network: Network, solution: Solution) -> DataFrame:
    return network.users.join(solution.users, "user_key", "inner").select(
        "user_key",
        "user",
        _within(0, 1, F.col("fairness")).alias("fairness"),
        "ratings",
        "normality",
    )


def products_table(
    network: Network, solution: Solution, ratings: DataFrame, *more: Column
) -> DataFrame:
    """`more` is any further aggregates of a product's `ratings`."""
    weighted = F.sum(F.col("rating") * F.col("reliability")) / F.sum("reliability")
    means = ratings.groupBy("product_key").agg(
        F.avg("rating").alias("mean_rating"), weighted.alias("adjusted_rating"), *more
    )
    scored = network.products.join(solution.products, "product_key", "inner")
    return scored.join(means, "product_key", "inner").select(
        "product",
        _within(-1, 1, F.col("goodness")).alias("goodness"),
        "ratings",
        "normality",
        *means.columns[1:],
    )


def _within(low: float, high: float, value: Column) -> Column:
    # A last Newton step or a rounding error can overshoot a bound by less than the tolerance.
    return F.greatest(F.lit(float(low)), F.least(F.lit(float(high)), value))
