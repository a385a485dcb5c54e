"""What an engine is given, and what it gives back."""

from __future__ import annotations

from dataclasses import dataclass

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.errors import FairJudgeError, InputError, excerpt
from fairjudge_spark.schema import Extras
from fairjudge_spark.solver.convergence import Convergence

# Among a billion ids, two share a 64-bit key under one salt in 37. Eight in a row is 1 in 10^12.
_SALTS = 8


@dataclass(frozen=True)
class Size:
    users: int
    products: int
    ratings: int


@dataclass(frozen=True)
class Network:
    """The rating network, with a 64-bit key beside each id. Engines see only the keys."""

    ratings: DataFrame  # user, product, score, user_key, product_key, ...
    users: DataFrame  # user, ratings, normality, user_key
    products: DataFrame  # product, ratings, normality, product_key
    size: Size
    salt: int

    @staticmethod
    def of(ratings: DataFrame, users: DataFrame, products: DataFrame) -> Network:
        """Keys are hashes, which costs no join. If two ids collide, the next salt is tried."""
        for salt in range(_SALTS):
            user_key, product_key = _key("user", salt), _key("product", salt)
            keys = users.select(
                F.lit("user").alias("side"), user_key.alias("key"), "ratings"
            ).union(products.select(F.lit("product"), product_key, "ratings"))
            counts = keys.groupBy("side").agg(
                F.count("*").alias("ids"),
                F.count_distinct("key").alias("keys"),
                F.sum("ratings").alias("ratings"),
            )
            product, user = sorted(counts.collect())
            if (user.ids, product.ids) == (user.keys, product.keys):
                break
            if salt == 0:
                _check_unique(users, "user")
                _check_unique(products, "product")
        else:
            raise FairJudgeError(f"Two ids have the same key under each of {_SALTS} salts.")
        return Network(
            ratings.withColumns({"user_key": user_key, "product_key": product_key}),
            users.withColumn("user_key", user_key),
            products.withColumn("product_key", product_key),
            Size(user.ids, product.ids, user.ratings),
            salt,
        )

    def keyed(self, accounts: DataFrame, side: str) -> DataFrame:
        return accounts.withColumn(f"{side}_key", _key(side, self.salt))

    def keyed_extras(self, extras: Extras) -> Extras:
        def keys(rows: DataFrame) -> dict[str, Column]:
            return {
                f"{s}_key": _key(s, self.salt) for s in ("user", "product") if s in rows.columns
            }

        return {kind: rows.withColumns(keys(rows)) for kind, rows in extras.items()}


@dataclass(frozen=True)
class Solution:
    """Means over the grid.

    A level is a product with one of the scores that it was given. All ratings of a level are
    equally far from its goodness, so mean reliability needs nothing stored per rating.
    """

    users: DataFrame  # user_key, fairness
    products: DataFrame  # product_key, goodness
    levels: DataFrame  # product_key, score, deviation: the mean of |score - goodness|
    convergence: Convergence


def _check_unique(accounts: DataFrame, side: str) -> None:
    if repeated := accounts.groupBy(side).count().where(F.col("count") > 1).first():
        raise InputError(
            f"The {side} {excerpt(repeated[0])} has {repeated[1]:,} rows in the table of {side}s, "
            "which must have one for each. Score the ratings again."
        )


def _key(id_column: str, salt: int) -> Column:
    return F.xxhash64(F.lit(salt), id_column)
