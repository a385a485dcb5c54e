"""The generated networks: python -m benchmarks.networks WORK NAME..."""

from __future__ import annotations

import sys

from pyspark.sql import DataFrame, SparkSession

from fairjudge_spark.cli.session import spark_session
from fairjudge_spark.simulation.campaigns import PLAIN_KINDS, Campaign
from fairjudge_spark.simulation.marketplace import Marketplace, honest_ratings
from fairjudge_spark.simulation.tables import simulated

# The paper's three sizes, allowing for the repeated pairs that are dropped.
SHAPES = {
    "amazon": Marketplace(256_059, 74_258, 559_000),
    "flipkart": Marketplace(1_100_000, 550_000, 3_301_000),
    "epinions": Marketplace(120_486, 132_585, 4_887_000),
    "tenth": Marketplace(12_049, 13_259, 490_000),  # Of Epinions-size.
    "third": Marketplace(40_162, 44_195, 1_633_000),
    "huge": Marketplace(1_250_000, 1_375_000, 50_100_000),
}
SKEWED = ("hub-product", "hub-user")


def generate(spark: SparkSession, name: str) -> DataFrame:
    if name == "amazon":  # With fraud in it, so that `rings` and `report` have work to do.
        honest = honest_ratings(spark, SHAPES[name])
        return simulated(honest, [*map(Campaign, PLAIN_KINDS)], seed=0).ratings
    if name not in SKEWED:
        return honest_ratings(spark, SHAPES[name])
    # Flipkart-size, with a million of its ratings, or 30%, moved to one account.
    hub, other = ("product", "user") if name == "hub-product" else ("user", "product")
    numbered = honest_ratings(spark, SHAPES["flipkart"]).selectExpr(
        "*", "row_number() OVER (ORDER BY xxhash64(user, product)) AS n"
    )
    return numbered.selectExpr(
        f"if(n <= 1000000, 'hub', {hub}) AS {hub}",
        f"if(n <= 1000000, concat('{other[0]}', n), {other}) AS {other}",
        "rating",
        "time",
    ).repartition(4)


if __name__ == "__main__":
    with spark_session(None, {}, None) as session:
        for network in sys.argv[2:]:
            generate(session, network).write.mode("overwrite").parquet(f"{sys.argv[1]}/{network}")
