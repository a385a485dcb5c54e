"""Accounts that share a device, an address or a card, and push the same products or seller.

A household is few. A carrier's customers are many, but rate what anybody rates. A hotel's guests
all rate the hotel, but as its other guests do. A farm is none of these.
"""

from __future__ import annotations

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.cohorts import gathered
from fairjudge_spark.detection.measures.likelihood import (
    Opinion,
    binomial_evidence,
    clipped,
    divergence,
    passing,
)
from fairjudge_spark.detection.site import Signal, Site
from fairjudge_spark.runtime.sql import broadcast_if_few
from fairjudge_spark.schema import KEYS, LINK

_FEWEST, _MOST = 3, 5_000  # Accounts on a link. More are a placeholder's, or a carrier's.
_LINKS_OF_AN_ACCOUNT = 10  # The least shared. So the cost is linear, however often one moves.
_HOUSEHOLD = 6.2  # Accounts that push together. Five are well short of it, and seven well past.
_BESIDE_A_FARM = 3.5
_TOGETHER_SHARE = 0.3  # Of a link's accounts.
_TASTE_LIFT = 2  # Neighbours rate the same things so many times as often as strangers do.
_INTENT = 0.1  # Nats a rating by which they score otherwise than the others, or more alike.
_SITE_PRIOR = 5  # In ratings.
# A farm may keep each link as small as a household. Then far too many of them meet on its target.
_SMALL_LINK, _THRESHOLD = 50, 12


def _of_ratings(site: Site) -> DataFrame | None:
    links = site.stored(_links(site))
    if not (count := links.count()):
        return None
    rows = site.stored(site.aimed.join(broadcast_if_few(links, count), "user_key", "inner"))
    small = rows.where(F.col("accounts") <= _SMALL_LINK).dropDuplicates([*KEYS, "rated"])
    many = gathered(small.withColumn("kind", F.lit(0)), site.totals, _THRESHOLD)
    return _farms(rows, site).union(many.select(*KEYS, "suspicion"))


def _links(site: Site) -> DataFrame:
    """`user_key, link`, with the link's `accounts` and their `given` ratings."""
    shared = site.extras[LINK].select("user_key", "link")
    sizes = shared.groupBy("link").agg(F.count("*").alias("accounts"))
    own = Window.partitionBy("user_key").orderBy("accounts", "link")
    return (
        shared.join(sizes.where(F.col("accounts").between(_FEWEST, _MOST)), "link", "inner")
        .join(site.accounts.select("user_key", "ratings"), "user_key", "inner")
        .withColumn("given", F.sum("ratings").over(Window.partitionBy("link")))
        .withColumn("place", F.row_number().over(own))
        .where(F.col("place") <= _LINKS_OF_AN_ACCOUNT)
        .select("user_key", "link", "accounts", "given")
    )


def _farms(rows: DataFrame, site: Site) -> DataFrame:
    accounts, given, weight, score = map(F.col, ("accounts", "given", "weight", "score"))
    link, target = Window.partitionBy("link"), Window.partitionBy("link", "product_key")
    terms = {"members": weight, "count": F.lit(1), "total": score, "squares": score * score}
    summed = rows.where(accounts >= _HOUSEHOLD / 2).withColumns(
        {name: F.sum(term).over(target) for name, term in terms.items()}
    )
    members, count = F.round("members"), F.col("count")
    draws = _TASTE_LIFT * (given / accounts) * (F.col("popularity") - count) / site.totals.ratings
    by_chance = clipped(-F.expm1(-draws), 1 / site.totals.ratings, 0.99)
    # The more that its accounts rate, the more targets there are for them to meet on by chance.
    is_no_chance = binomial_evidence(members, accounts, by_chance) >= 1 + F.log(given)
    sums = count, F.col("total"), F.col("squares")
    nats = divergence(Opinion.of(*sums), site.totals.others_than(*sums, _SITE_PRIOR))
    first = F.row_number().over(Window.partitionBy("link", "user_key").orderBy("rated")) == 1
    met = summed.where((members > 1) & is_no_chance).withColumns(
        {"beyond_chance": nats - 1 / count, "is_first": first}  # Any group differs by about a nat.
    )
    together = F.count_if("is_first").over(link)
    means_it = passing(together / accounts, _TOGETHER_SHARE) * passing(
        F.avg("beyond_chance").over(link), _INTENT, steepness=2
    )
    judged = met.withColumns({"together": together, "means_it": means_it})

    def with_at_least(accounts: float) -> Column:
        return F.col("means_it") * passing(F.col("together"), accounts, steepness=8)

    # On a product that one farm works on, a smaller group is likelier another than a household.
    farmed = F.max(with_at_least(_HOUSEHOLD)).over(Window.partitionBy("rated", score > 0))
    beside = F.avg("farmed").over(link) * with_at_least(_BESIDE_A_FARM)
    suspicion = F.greatest(with_at_least(_HOUSEHOLD), beside).alias("suspicion")
    return judged.withColumn("farmed", farmed).select(
        "user_key", F.col("rated").alias("product_key"), suspicion
    )


SIGNAL = Signal(
    "linked",
    "It shares a link, such as a device, with other accounts, and many such accounts push the same "
    "products or seller.",
    needs=(LINK,),
    of_ratings=_of_ratings,
)
