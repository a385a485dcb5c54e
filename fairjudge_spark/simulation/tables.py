"""Between Spark and the planting, which works on the driver."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import BinaryType, IntegralType

from fairjudge_spark.errors import InputError
from fairjudge_spark.runtime.compat import from_arrow, to_arrow
from fairjudge_spark.runtime.sql import with_columns
from fairjudge_spark.simulation.campaigns import Campaign
from fairjudge_spark.simulation.host import Host
from fairjudge_spark.simulation.planting import Planting, plant

MAX_HOST_RATINGS = 1_000_000  # The most that reach the driver.
_LARGEST_PRODUCT_SHARE = 0.1  # Of those, so that one best seller does not fill the view.
_SCATTER = 2_147_483_647  # A prime, so multiplying by it permutes any smaller range.


@dataclass(frozen=True)
class Simulated:
    ratings: DataFrame  # user, product, rating, time, and any extra columns
    labels: DataFrame  # user, label, campaign
    targets: DataFrame  # As `Planting.targets`.
    planting: Planting


def simulated(honest: DataFrame, campaigns: Sequence[Campaign], seed: int) -> Simulated:
    """`honest` with the campaigns in it. It is read several times, so it should be stored."""
    ids = (_plain_id(honest, name) for name in ("user", "product"))
    honest = honest.select(*ids, F.col("rating").cast("double"), "time")
    planting = plant(host_of(honest, seed), campaigns, seed)
    types = dict(honest.dtypes)

    def lifted(table: pd.DataFrame) -> DataFrame:
        # An empty column of text has no type of its own.
        texts = table.astype(dict.fromkeys(table.select_dtypes(object), "string"))
        rows = pa.Table.from_pandas(texts, preserve_index=False).replace_schema_metadata()
        frame = from_arrow(honest.sparkSession, rows)
        ids = {name: F.col(name).cast(types[name]) for name in ("user", "product") if name in table}
        return with_columns(frame, ids)

    time = F.timestamp_micros(F.round(F.nanvl("seconds", F.lit(None)) * 1e6).cast("long"))
    added = lifted(planting.ratings).select("user", "product", "rating", time.alias("time"))
    ratings = honest.union(added)
    labels = (
        ratings.select("user")
        .distinct()
        .join(lifted(planting.labels), "user", "left")
        .fillna({"label": "fair", "campaign": ""})
    )
    return Simulated(ratings, labels, lifted(planting.targets), planting)


def renumbered(site: Simulated, honest_users: int) -> Simulated:
    """For a generated marketplace, whose new accounts would otherwise have the last numbers."""
    numbers = site.planting.labels["user"].str.slice(1).astype(int)
    users = max([honest_users, *(numbers + 1)])
    if users == honest_users:
        return site
    number = F.substring("user", 2, 20).cast("long") * _SCATTER % users
    user = F.concat(F.lit("u"), number.cast("string"))
    ratings, labels = (table.withColumn("user", user) for table in (site.ratings, site.labels))
    return Simulated(ratings, labels, site.targets, site.planting)


def shuffled(table: DataFrame, seed: int) -> DataFrame:
    """Neither a row's file nor its place in it says where it came from."""
    key = F.xxhash64(F.lit(seed), *(name for name in ("user", "product") if name in table.columns))
    return table.repartition(key).sortWithinPartitions(key)


def host_of(ratings: DataFrame, seed: int, limit: int = MAX_HOST_RATINGS) -> Host:
    """The whole site, or beyond `limit` ratings a random choice of its products, each whole."""
    rows = ratings.select(
        F.col("user").cast("string"),
        F.col("product").cast("string"),
        "rating",
        F.col("time").cast("double").alias("seconds"),
    )
    if rows.count() <= limit:
        return Host(_collected(rows))

    lot = F.xxhash64(F.lit(seed), "product")
    products = rows.groupBy("product").count()
    products = products.where(F.col("count") <= _LARGEST_PRODUCT_SHARE * limit)
    view = rows.join(products.where(_drawn(products, lot, limit)), "product", "left_semi")
    accounts = (
        rows.join(view, "user", "left_semi")
        .groupBy("user")
        .agg(
            F.count("*").alias("ratings"),
            F.min("seconds").alias("first"),
            F.max("seconds").alias("last"),
        )
    )

    def taken(ids: list[str]) -> set[str]:
        asked = from_arrow(ratings.sparkSession, pa.table({"user": ids}))
        found = rows.join(F.broadcast(asked), "user", "left_semi").select("user").distinct()
        return set(_collected(found)["user"])

    return Host(_collected(view), _collected(accounts), taken)


def _plain_id(ratings: DataFrame, name: str) -> Column:
    """Whole numbers or text, which are the ids that can be made up."""
    kind = ratings.schema[name].dataType
    if isinstance(kind, BinaryType):
        return F.lower(F.hex(name)).alias(name)
    return F.col(name).cast("long" if isinstance(kind, IntegralType) else "string")


def _drawn(products: DataFrame, lot: Column, limit: int) -> Column:
    """Holds for the products with the lowest lots, as many as have `limit` ratings in all."""
    lots = _collected(products.select(lot.alias("lot"), "count").orderBy("lot").limit(limit))
    if lots.empty:
        raise InputError(
            f"Every product has over {_LARGEST_PRODUCT_SHARE * limit:,.0f} ratings, which is too "
            "many to plant in. Use a shorter period of the ratings."
        )
    return lot <= int(lots["lot"][lots["count"].cumsum() <= limit].max())


def _collected(frame: DataFrame) -> pd.DataFrame:
    return to_arrow(frame).to_pandas()
