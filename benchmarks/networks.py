"""The generated networks: python -m benchmarks.networks WORK NAME..."""

from __future__ import annotations

import sys

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from fairjudge_spark.cli.session import spark_session
from fairjudge_spark.simulation.campaigns import KINDS, PLAIN_KINDS, Campaign
from fairjudge_spark.simulation.extra_columns import with_extra_columns
from fairjudge_spark.simulation.marketplace import SCALE, Marketplace, honest_ratings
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
WITH_EXTRAS = {
    "amazon-extras": SHAPES["amazon"],
    "tenfold-extras": Marketplace(2_560_590, 742_580, 5_590_000),
}
_HUB_ROWS = 1_000_000
_HUB_TEXT = "This customer left no comment, so the shop has put these words here in place of one"


def generate(spark: SparkSession, name: str) -> DataFrame:
    if name in WITH_EXTRAS:
        return _with_extras(spark, WITH_EXTRAS[name])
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


def _with_extras(spark: SparkSession, market: Marketplace) -> DataFrame:
    """In the larger, about a million rows share one text, and as many others one device."""
    site = simulated(honest_ratings(spark, market).localCheckpoint(), [*map(Campaign, KINDS)], 0)
    rows = with_extra_columns(site, SCALE, seed=0).ratings
    if market.ratings < _HUB_ROWS:
        return rows
    lot = f"pmod(xxhash64(user), {market.ratings})"
    return rows.withColumns(
        {
            "text": F.expr(f"if({lot} < {_HUB_ROWS}, '{_HUB_TEXT}', text)"),
            "device": F.expr(f"if({lot} >= {market.ratings - _HUB_ROWS}, 'hub', device)"),
        }
    )


if __name__ == "__main__":
    with spark_session(None, {}, None) as session:
        for network in sys.argv[2:]:
            generate(session, network).write.mode("overwrite").parquet(f"{sys.argv[1]}/{network}")
