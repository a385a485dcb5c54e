"""Per-user statistics. All come from the ratings that a user gave, and none from a label."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.calendar import DAY
from fairjudge_spark.detection.recipe import Recipe
from fairjudge_spark.result import Result

_AT_AN_END = 0.99  # Of the scale, allowing for rounding.


def _of_co_raters(trait: str, if_alone: float = 0.0) -> Column:
    """The mean, over a user's products, of the trait's mean among their other raters."""
    others = F.try_divide(F.col(f"all_{trait}") - F.col(trait), F.col("popularity") - 1)
    return F.avg(F.coalesce(others, F.lit(if_alone)))


def _share(condition: Column) -> Column:
    return F.avg(condition.cast("int"))


def _deviation() -> Column:
    return F.abs(F.col("score") - F.col("goodness"))


# A saved model names these, so a changed formula needs a new name.
_OF_RATINGS: dict[str, Callable[[], Column]] = {
    "mean_score": lambda: F.avg("score"),
    "score_spread": lambda: F.stddev_pop("score"),
    "lowest_score": lambda: F.min("score"),
    "negative_share": lambda: _share(F.col("score") < 0),
    "extreme_share": lambda: _share(F.abs("score") >= _AT_AN_END),
    "mean_deviation": lambda: F.avg(_deviation()),
    "largest_deviation": lambda: F.max(_deviation()),
    "mean_goodness_rated": lambda: F.avg("goodness"),
    "highest_goodness_rated": lambda: F.max("goodness"),
    "lowest_goodness_praised": lambda: F.coalesce(
        F.min(F.when(F.col("score") > 0, F.col("goodness"))), F.lit(1)
    ),
    "log_popularity": lambda: F.avg(F.log("popularity")),
    "popularity_spread": lambda: F.stddev_pop(F.log("popularity")),
    "co_rater_fairness": lambda: _of_co_raters("fairness", if_alone=0.5),
    "co_rater_risk": lambda: _of_co_raters("risk"),
    "co_rater_activity": lambda: _of_co_raters("activity"),
    "co_rater_spread": lambda: _of_co_raters("spread"),
    "co_rater_taste": lambda: _of_co_raters("taste"),
    "controversy_rated": lambda: F.avg("controversy"),
    "normality_rated": lambda: F.avg("product_normality"),
    "lateness": lambda: F.avg("lateness"),
    "lifespan_days": lambda: (F.max("second") - F.min("second")) / DAY,
    "most_in_a_day": lambda: F.max(F.when(F.col("second").isNotNull(), F.col("that_day"))),
    "mean_log_gap": lambda: F.avg(F.log1p("gap")),
}
COUNTS = ("ratings", "lifespan_days", "most_in_a_day")  # They have long tails.


def statistics_for(recipe: Recipe) -> tuple[str, ...]:
    return ("ratings", "fairness", "normality", "risk", *recipe.names, *_OF_RATINGS)


def user_statistics(result: Result, names: Sequence[str], only: DataFrame | None) -> DataFrame:
    """`user` and the named statistics, with 0 for one that has no value."""
    ratings = _among_co_raters(result, only)
    if only is not None:
        ratings = ratings.join(only, "user", "left_semi")
    second, own = F.col("second"), Window.partitionBy("user")
    same_day = own.orderBy(F.floor(second / DAY)).rangeBetween(0, 0)
    timeline = ratings.withColumn("second", F.unix_seconds("time")).withColumns(
        {
            "gap": second - F.lag(second).over(own.orderBy(second)),
            "that_day": F.count("*").over(same_day),
        }
    )
    sums = timeline.groupBy("user").agg(*(of().alias(name) for name, of in _OF_RATINGS.items()))
    values = (F.coalesce(F.col(name).cast("double"), F.lit(0.0)).alias(name) for name in names)
    return sums.join(result.users, "user", "inner").select("user", *values)


def _among_co_raters(result: Result, only: DataFrame | None) -> DataFrame:
    """Each rating with its product's facts, its author's traits, and their sums on the product."""
    products = result.products.select(
        "product",
        "goodness",
        F.col("ratings").alias("popularity"),
        F.col("normality").alias("product_normality"),
    )
    users = result.users.select("user", "fairness", "risk", F.log("ratings").alias("activity"))
    ratings = result.ratings.select("user", "product", "score", "time").join(
        products, "product", "inner"
    )
    habits = {"spread": F.stddev_pop("score"), "taste": F.avg("goodness")}
    users = users.join(
        ratings.groupBy("user").agg(*(v.alias(n) for n, v in habits.items())), "user", "inner"
    )
    if only is not None:  # The sorts below then take only the products that these users rated.
        rated = result.ratings.join(only, "user", "left_semi").select("product")
        ratings = ratings.join(rated, "product", "left_semi")
    product = Window.partitionBy("product")
    traits = ("fairness", "risk", "activity", *habits)
    place = F.rank().over(product.orderBy("time"))
    return ratings.join(users, "user", "inner").withColumns(
        {
            **{f"all_{trait}": F.sum(trait).over(product) for trait in traits},
            "controversy": F.stddev_pop("score").over(product),
            "lateness": (place - 0.5) / F.count("*").over(product),
        }
    )
