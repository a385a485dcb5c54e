"""Each rating as if its seller were the product, so that a test of products can test sellers."""

from __future__ import annotations

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.context import Context
from fairjudge_spark.runtime.sql import broadcast_if_few

_OF_THE_RATING = ("user_key", "score", "second", "consensus", "user_ratings", "lifespan_days")
_OF_THE_TARGET = ("product_key", "popularity", "score_sum", "square_sum")


def by_product(context: Context) -> DataFrame:
    """The context's ratings, with the columns of `by_seller`."""
    own = F.col("product_key").alias("rated"), F.lit(1.0).alias("weight")
    return context.ratings.select(*_OF_THE_RATING, *_OF_THE_TARGET, *own)


def by_seller(context: Context, sellers: DataFrame) -> DataFrame:
    """The ratings of sellers with several products. `sellers` holds `product_key, seller`.

    `product_key` and its sums are the seller's, and `rated` is the product. An account's ratings of
    one seller share a `weight` of 1.
    """
    key = F.xxhash64(F.min("seller")).alias("product_key")  # A family may have several.
    owners = sellers.groupBy(F.col("product_key").alias("rated")).agg(key)
    rows = context.ratings.select(*_OF_THE_RATING, F.col("product_key").alias("rated")).join(
        broadcast_if_few(owners), "rated", "inner"
    )
    sums = rows.groupBy("product_key").agg(
        F.count("*").alias("popularity"),
        F.sum("score").alias("score_sum"),
        F.sum(F.pow("score", 2)).alias("square_sum"),
        (F.min("rated") < F.max("rated")).alias("has_several"),
    )
    weight = 1 / F.count("*").over(Window.partitionBy("user_key", "product_key"))
    return rows.join(sums.where("has_several"), "product_key", "inner").select(
        *_OF_THE_RATING, *_OF_THE_TARGET, "rated", weight.alias("weight")
    )
