"""Per-user statistics. All come from the ratings that a user gave, and none from a label."""

from __future__ import annotations

from collections.abc import Sequence

from pyspark.sql import DataFrame

from fairjudge_spark.detection.signals import NAMES
from fairjudge_spark.runtime.sql import aggregated
from fairjudge_spark.solver.scored import Scored

# A saved model names these, so a changed formula needs a new name.
_OF_RATINGS = {
    "mean_score": "avg(score)",
    "score_spread": "stddev_pop(score)",
    "lowest_score": "min(score)",
    "negative_share": "avg(int(score < 0))",
    "extreme_share": "avg(int(abs(score) >= 0.99))",
    "mean_deviation": "avg(abs(score - goodness))",
    "largest_deviation": "max(abs(score - goodness))",
    "mean_goodness_rated": "avg(goodness)",
    "highest_goodness_rated": "max(goodness)",
    "lowest_goodness_praised": "coalesce(min(if(score > 0, goodness, NULL)), 1)",
    "log_popularity": "avg(ln(popularity))",
    "co_rater_fairness": "avg(nvl(try_divide(all_fairness - fairness, popularity - 1), 0.5))",
    "co_rater_risk": "avg(nvl(try_divide(all_risk - risk, popularity - 1), 0))",
    "controversy_rated": "avg(controversy)",
    "normality_rated": "avg(product_normality)",
    "lateness": "avg(lateness)",
    "lifespan_days": "(max(second) - min(second)) / 86400",
    "most_in_a_day": "max(if(second IS NULL, 0, that_day))",
    "mean_log_gap": "avg(log1p(gap))",
}
_OF_USERS = ("ratings", "fairness", "normality", "risk", *NAMES)
STATISTICS = (*_OF_USERS, *_OF_RATINGS)


def user_statistics(scored: Scored, names: Sequence[str], only: DataFrame | None) -> DataFrame:
    """`user` and the named STATISTICS, with 0 for one that has no value."""
    product = "PARTITION BY product"
    ratings = scored.ratings.join(
        scored.users.select("user", "fairness", "risk"), "user", "inner"
    ).selectExpr(
        "*",
        f"sum(fairness) OVER ({product}) AS all_fairness",
        f"sum(risk) OVER ({product}) AS all_risk",
        f"stddev_pop(score) OVER ({product}) AS controversy",
        f"(rank() OVER ({product} ORDER BY time) - 0.5d) / count(*) OVER ({product}) AS lateness",
    )
    products = scored.products.selectExpr(
        "product", "goodness", "ratings AS popularity", "normality AS product_normality"
    )
    if only is not None:
        ratings = ratings.join(only, "user", "left_semi")
    own = "PARTITION BY user ORDER BY"
    timeline = (
        ratings.join(products, "product", "inner")
        .selectExpr("*", "unix_seconds(time) AS second")
        .selectExpr(
            "*",
            f"second - lag(second) OVER ({own} second) AS gap",
            f"count(*) OVER ({own} floor(second / 86400) RANGE CURRENT ROW) AS that_day",
        )
    )
    sums = aggregated(timeline, "user", *(f"{sql} AS {name}" for name, sql in _OF_RATINGS.items()))
    return sums.join(scored.users, "user", "inner").selectExpr(
        "user", *(f"coalesce(double({name}), 0d) AS {name}" for name in names)
    )
