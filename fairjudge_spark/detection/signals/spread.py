"""A campaign that gives each of a seller's products too little to show, and the seller a lot.

The seller is tested as if it were one product: for a surge, and for too many accounts that rate
nothing else. A launch is one product's surge, and a sale says what the products' other raters say,
so both are spared. Blame counts only in a surge: a maker that people dislike draws it for years.
"""

from __future__ import annotations

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.calendar import DAY
from fairjudge_spark.detection.measures.cohorts import gathered
from fairjudge_spark.detection.measures.crowds import crowds
from fairjudge_spark.detection.measures.likelihood import passing, pull, ratio
from fairjudge_spark.detection.signals.flood import in_a_push
from fairjudge_spark.detection.site import Signal, Site
from fairjudge_spark.runtime.sql import broadcast_if_few
from fairjudge_spark.schema import KEYS, SELLER

_EXCLUSIVE = 0.8  # Of an account's ratings, on one seller.
_THRESHOLD = 25  # Nats.
_FEWEST_PRODUCTS = 4  # With equal shares of the campaign. Unequal ones count as fewer.
_THIN = 20  # Ratings of one product. More are a matter for the tests of that product.
_SLIGHT = 0.1
_WEEK = 7 * DAY


def _of_ratings(site: Site) -> DataFrame | None:
    assert site.by_seller is not None
    is_exclusive = 1 / F.col("weight") >= _EXCLUSIVE * F.col("user_ratings")
    members = site.by_seller.where(is_exclusive).withColumn("kind", F.lit(0))
    kept = ("seller_key", *KEYS, "score", "consensus", "suspicion")
    found = gathered(members, site.totals, _THRESHOLD).withColumnRenamed("target", "seller_key")
    found = found.where(F.col("score") > 0).select(*kept)
    if site.totals.calendar.length and (surging := _in_surges(site.by_seller, site)) is not None:
        found = found.union(surging.select(*kept))
    return _if_spread(found.groupBy(*kept[:-1]).agg(F.max("suspicion").alias("suspicion")))


def _in_surges(rated: DataFrame, site: Site) -> DataFrame | None:
    """A fan who rates a whole range at once is no crowd, so an account counts once a week."""
    visit = [*KEYS, "is_praise", "week"]
    rows = rated.withColumns(
        {"is_praise": F.col("score") > 0, "week": F.floor(F.col("second") / _WEEK)}
    )
    of_the_author = (
        F.min(name).alias(name) for name in ("second", "user_ratings", "lifespan_days")
    )
    visits = rows.groupBy(visit).agg(F.avg("score").alias("score"), *of_the_author)
    if (surges := crowds(visits.dropna(subset="week"), site.totals, site.workspace)) is None:
        return None
    # The pull is measured later, against each rating's own product.
    unless_launch = F.when(F.col("is_launch"), F.col("pull")).otherwise(1.0)
    pushes = surges.withColumn("pull", unless_launch).withColumn("suspicion", in_a_push())
    pushes = pushes.where(F.col("suspicion") >= _SLIGHT).select(*visit, "suspicion")
    found = rows.join(broadcast_if_few(pushes), visit, "inner")
    return found.withColumns({"seller_key": F.col("product_key"), "product_key": F.col("rated")})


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
