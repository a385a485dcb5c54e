"""Products whose praise comes from people who work through lists, and never criticise anything.

Paid praise agrees with the crowd, and is often the whole crowd, so no lean gives it away. But its
authors share products (see `ties`). So do the fans of a series. The difference is elsewhere: fans
also find fault with things, as often as anybody. Twenty praisers who have given 140 other ratings,
without one criticism, on a site where one rating in five is one, are not customers.

Products that pass this test mark their praisers, and those mark the smaller jobs that they took.
"""

from __future__ import annotations

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.context import PRAISE, Totals
from fairjudge_spark.detection.measures.likelihood import at_least, passing
from fairjudge_spark.detection.site import Columns, Signal, Site
from fairjudge_spark.runtime.sql import broadcast_if_few
from fairjudge_spark.schema import KEYS

_UNCRITICAL = 0.05  # The most of an account's ratings that may be other than praise.
_TEMPERS = 1.5  # The shape of the gamma distribution of honest people's rates of criticism.
_HIRED_SHARE = 0.85  # Of a bought product's tied praisers.
_MOST_NATS = 2  # From one account.
_THRESHOLD = 2.5  # Nats, of a product.
_FEWEST_TIED, _FEWEST_HIRED = 6, 4  # Praisers.
_SHARE_OF_PRAISERS = 0.4
_JOBS = 1.1  # One bought product may have been an honest purchase.
_UNLIKELY = 0.01


def _features(_: Totals) -> Columns:
    return {"criticisms": F.count_if(F.col("score") < PRAISE)}


def _norms() -> Columns:
    return {"criticism_rate": F.sum("criticisms") / F.sum("ratings")}


def _is_uncritical() -> Column:
    return F.col("criticisms") <= _UNCRITICAL * F.col("ratings")


def _are_many(praisers: Column, fewest: int) -> Column:
    share = praisers / F.col("praises")
    return passing(praisers, fewest, steepness=6) * passing(share, _SHARE_OF_PRAISERS, steepness=6)


def _plainly_bought(ties: DataFrame, site: Site) -> DataFrame:
    """`product_key, plain`: the chance that it is, by its own tied praisers."""
    tied = ties.where((F.col("score") >= PRAISE) & (F.col("own_bonds") > 0)).join(
        site.accounts.select("user_key", "ratings", "criticisms"), "user_key", "inner"
    )
    # Whoever is tied to a product has praised its partners, so those ratings prove nothing.
    elsewhere = at_least(F.col("ratings") - 1 - F.col("own_bonds"), 0)
    by_chance = F.pow(1 + elsewhere * site.norms["criticism_rate"] / _TEMPERS, -_TEMPERS)
    likelier = F.when(_is_uncritical(), _HIRED_SHARE / by_chance).otherwise(0.0) + 1 - _HIRED_SHARE
    evidence = F.sum(F.least(F.log(likelier), F.lit(_MOST_NATS)))
    plain = passing(evidence, _THRESHOLD) * _are_many(F.count_if(_is_uncritical()), _FEWEST_TIED)
    products = tied.groupBy("product_key", "praises").agg(plain.alias("plain"))
    return products.where(F.col("plain") >= _UNLIKELY).drop("praises")


def _of_ratings(site: Site) -> DataFrame | None:
    if site.ties is None:
        return None
    products = site.stored(_plainly_bought(site.ties, site))
    if not (count := products.count()):
        return None
    praise = (
        site.ratings.where(F.col("score") >= PRAISE)
        .join(site.accounts.where(_is_uncritical()), "user_key", "left_semi")
        .join(broadcast_if_few(products, count), "product_key", "left")
        .select(*KEYS, "praises", F.coalesce("plain", F.lit(0.0)).alias("plain"))
    )
    account, product = Window.partitionBy("user_key"), Window.partitionBy("product_key")
    plain, bought = F.col("plain"), F.col("bought")
    judged = (
        praise.withColumn("is_hired", passing(F.sum(plain).over(account) - plain, 1, steepness=2))
        .withColumn("hired", F.sum("is_hired").over(product))
        .withColumn("bought", F.greatest(plain, _are_many(F.col("hired"), _FEWEST_HIRED)))
        .where(bought >= _UNLIKELY)
    )
    suspicion = bought * passing(F.sum(bought).over(account), _JOBS)
    return judged.select(*KEYS, suspicion.alias("suspicion"))


SIGNAL = Signal(
    "bought",
    "It hardly ever criticises, and it praises products that many such accounts praise together.",
    features=_features,
    norms=_norms,
    of_ratings=_of_ratings,
)
