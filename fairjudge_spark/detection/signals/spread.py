"""A campaign that gives each of a seller's products too little to show, and the seller a lot.

The seller is tested as if it were one product: for a surge, for too many accounts that pass
through, and for too many that rate one of its products after another. A launch is one product's
surge, and a sale says what the products' other raters say, so both are spared. Blame counts only
in a surge: a maker that people dislike draws it for years, on each product in turn.
"""

from __future__ import annotations

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.cohorts import gathered
from fairjudge_spark.detection.measures.crowds import crowds
from fairjudge_spark.detection.measures.likelihood import passing, pull, ratio
from fairjudge_spark.detection.signals.flood import PASSING_THROUGH, in_a_push
from fairjudge_spark.detection.site import Signal, Site
from fairjudge_spark.schema import KEYS, SELLER

_DEVOTED = 3  # Products of one seller that an account rates.
_THRESHOLD = 20  # Nats.
_FEWEST_PRODUCTS = 4  # With equal shares of the campaign. Unequal ones count as fewer.
_THIN = 20  # Ratings of one product. More are a matter for the tests of that product.
_SLIGHT = 0.1


def _of_ratings(site: Site) -> DataFrame | None:
    assert site.by_seller is not None
    kinds = F.array(
        F.when(F.col("user_ratings") <= PASSING_THROUGH, "passing"),
        F.when(F.round(1 / F.col("weight")) >= _DEVOTED, "devoted"),
    )
    members = site.by_seller.withColumn("kind", F.explode(F.array_compact(kinds)))
    kept = ("seller_key", *KEYS, "score", "consensus", "suspicion")
    found = gathered(members, site.totals, _THRESHOLD).withColumnRenamed("target", "seller_key")
    found = found.where(F.col("score") > 0).select(*kept)
    if site.totals.calendar.length:
        rows = site.by_seller.drop("popularity", "score_sum", "square_sum", "weight")
        if (surges := crowds(rows, site.totals, site.workspace)) is not None:
            names = {"product_key": "seller_key", "rated": "product_key"}
            # The pull is measured below, against each rating's own product.
            unless_launch = F.when(F.col("is_launch"), F.col("pull")).otherwise(1.0)
            pushes = surges.withColumn("pull", unless_launch).withColumn("suspicion", in_a_push())
            found = found.union(
                pushes.toDF(*(names.get(n, n) for n in pushes.columns)).select(*kept)
            )
    return _if_spread(found.groupBy(*kept[:-1]).agg(F.max("suspicion").alias("suspicion")))


def _if_spread(found: DataFrame) -> DataFrame:
    suspicion, side = F.col("suspicion"), F.col("score") > 0
    seller = Window.partitionBy("seller_key", side)
    product = Window.partitionBy("seller_key", side, "product_key")
    rows = found.where(suspicion >= _SLIGHT).withColumn("on_it", F.sum(suspicion).over(product))
    rows = rows.where(F.col("on_it") <= _THIN)
    total = F.sum(suspicion).over(seller)
    products = ratio(total * total, F.sum(suspicion * F.col("on_it")).over(seller))
    dissent = ratio(F.sum(suspicion * (F.col("score") - F.col("consensus"))).over(seller), total)
    pushes = pull(F.when(side, dissent).otherwise(-dissent), idle=_SLIGHT)
    spread = suspicion * passing(products, _FEWEST_PRODUCTS, steepness=6) * pushes
    return rows.select(*KEYS, spread.alias("suspicion"))


SIGNAL = Signal(
    "spread",
    "It is one of many accounts that push one seller, with a few ratings for each of its products.",
    needs=(SELLER,),
    of_ratings=_of_ratings,
)
