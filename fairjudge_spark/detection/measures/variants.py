"""Products that show one set of reviews, as a shop's sizes and colours do. They are a *family*.

Each copy would count as fresh evidence: one angry review under eight variants is eight dissents,
and its author is in a crew with everyone else who reviewed the thing.

Ratings with one author, score and time are copies of the one on the most rated product. A product
joins that one's family if nearly all its ratings are such copies.
"""

from __future__ import annotations

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.calendar import DAY, QUARTER_HOUR
from fairjudge_spark.runtime.groups import Groups

_FEWEST_COPIES, _COPIED_SHARE = 5, 0.9
# A crew can rate several targets, and a best seller, on one day. It is soon over, and a small part
# of the best seller's ratings.
_LASTING, _SHARE_OF_THE_ORIGINAL = 90 * DAY, 0.5


def originals(users: Groups) -> tuple[pa.Array, pa.Array]:
    """The key and popularity of the product that each rating is a copy from, or nulls.

    Without a time, only a product with just as many ratings can hold the original.
    """
    product, popularity, has_time = (
        users["product_key"],
        users["popularity"],
        users.is_known("second"),
    )
    event = np.array([users.number, has_time, np.where(has_time, users["second"], popularity)])
    is_repeat = (event[:, 1:] == event[:, :-1]).all(axis=0)  # The rows are in order of time.
    may_be_copy = ~has_time | np.append(is_repeat, False) | np.append(False, is_repeat)
    rows = np.flatnonzero(may_be_copy & (popularity >= _FEWEST_COPIES))
    keys = [*event[:, rows], users["score"][rows]]
    order = np.lexsort((product[rows], -popularity[rows], *keys))
    is_first = np.any([np.diff(key[order], prepend=-np.inf) != 0 for key in keys], axis=0)
    rows, source = rows[order], np.arange(len(product))
    source[rows] = rows[is_first][np.cumsum(is_first) - 1]
    is_own = source == np.arange(len(product))
    return pa.array(product[source], mask=is_own), pa.array(popularity[source], mask=is_own)


def families(by_author: DataFrame) -> DataFrame:
    """`product_key, family_key`, for each product that copies another."""
    second, copies = F.col("second"), F.col("copies")
    is_mixed = (F.min("score") <= 0) & (F.max("score") > 0)  # A crew would all say the same.
    is_exact = F.bool_or(second % QUARTER_HOUR != 0)
    is_much = F.count("*") >= _SHARE_OF_THE_ORIGINAL * F.col("original_popularity")
    is_telling = (F.max(second) - F.min(second) >= _LASTING) | (is_much & (is_mixed | is_exact))
    pairs = (
        by_author.dropna(subset="original")
        .groupBy("product_key", "popularity", "original", "original_popularity")
        .agg(F.count("*").alias("copies"), is_telling.alias("is_telling"))
    )
    is_copy = (copies >= _FEWEST_COPIES) & (copies >= _COPIED_SHARE * F.col("popularity"))
    return pairs.where(is_copy & F.col("is_telling")).selectExpr(
        "product_key", "original AS family_key"
    )


def with_whole_families(copying: DataFrame) -> DataFrame:
    """Follow a copy of a copy to its original, and give each original a row of its own."""
    further = copying.toDF("family_key", "further")
    members = copying.join(further, "family_key", "left").select(
        "product_key", F.coalesce("further", "family_key").alias("family_key")
    )
    heads = members.select(F.col("family_key").alias("product_key"), "family_key").distinct()
    return members.union(heads.join(members, "product_key", "left_anti"))


def as_families(ratings: DataFrame, members: DataFrame) -> DataFrame:
    """Each family as one product, with each author's last rating of it."""
    joined = ratings.join(members, "product_key", "left")
    rest = [name for name in ratings.columns if name not in ("user_key", "product_key")]
    last = F.max(F.struct("time", *(name for name in rest if name != "time"))).alias("last")
    merged = (
        joined.dropna(subset="family_key")
        .groupBy("user_key", F.col("family_key").alias("product_key"))
        .agg(last)
        .select("user_key", "product_key", "last.*")
    )
    return joined.where(F.col("family_key").isNull()).drop("family_key").unionByName(merged)
