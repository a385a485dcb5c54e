"""Accounts that work through one list of products, at any pace and under any cover.

Fans of a series share a list too. But they score it much as its other raters do, and differ among
themselves, where a crew gives what it was told to give.
"""

from __future__ import annotations

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.context import Totals
from fairjudge_spark.detection.measures.likelihood import (
    Opinion,
    clipped,
    divergence,
    passing,
    ratio,
)
from fairjudge_spark.detection.site import Signal, Site
from fairjudge_spark.schema import KEYS

_THRESHOLD = 2.5  # Of an account's strongest tie.
# A rater counts as one of a product's group from this tie, and this share of its strongest.
_MEMBERS_TIE, _MEMBERS_SHARE = 0.3, 0.2
_DIVERGENCE = 0.45  # Nats a rating. Fans reach 0.3 to 0.46.
# Accounts. Blame needs more, because a dozen regulars often warn of the same few bad sellers.
_SMALLEST_TO_PRAISE, _SMALLEST_TO_BLAME = 12, 22
_LEAST_TURNOUT = 1 / 3  # Of a crew, on one of its targets.
_PRIOR = 2  # In ratings.
_ON_THE_LIST = 0.15  # The share of its author's strongest tie from which a rating is fully suspect.


def _of_ratings(site: Site) -> DataFrame | None:
    if site.ties is None:
        return None
    own_tie, account = F.col("own_tie"), Window.partitionBy("user_key")
    by_account = _with_intent(site.ties, site.totals).withColumns(
        {
            "strongest": F.max(own_tie).over(account),
            "mean_intent": ratio(
                *(F.sum(t).over(account) for t in (own_tie * F.col("intent"), own_tie))
            ),
        }
    )
    strongest = F.col("strongest")
    is_member = passing(strongest, _THRESHOLD, steepness=2) * F.col("mean_intent")
    is_on_the_list = clipped(ratio(own_tie, _ON_THE_LIST * strongest), 0, 1)
    return by_account.select(*KEYS, (is_member * is_on_the_list).alias("suspicion"))


def _with_intent(tied: DataFrame, totals: Totals) -> DataFrame:
    """Add `intent`, from 0 to 1: whether the product's tied raters look hired rather than fond."""
    score, product = F.col("score"), Window.partitionBy("product_key")
    bar = F.greatest(_MEMBERS_SHARE * F.max("tie").over(product), F.lit(_MEMBERS_TIE))
    terms = {"members": F.lit(1), "total": score, "squares": score * score}
    summed = tied.withColumn("membership", passing(F.col("tie"), bar, steepness=2)).withColumns(
        {name: F.sum(F.col("membership") * term).over(product) for name, term in terms.items()}
    )
    members, total, squares = map(F.col, ("members", "total", "squares"))
    group = Opinion.of(members, total, squares)
    # With few other raters, praise is held against the site. Blame is taken at its word: people who
    # warn of the same bad products are common, and a smear needs a good name to harm.
    assumed = F.when(group.mean > 0, totals.mean).otherwise(group.mean)
    site_variance = totals.mean_square - totals.mean**2
    others = Opinion.of(
        F.col("popularity") - members + _PRIOR,
        F.col("score_sum") - total + _PRIOR * assumed,
        F.col("square_sum") - squares + _PRIOR * (F.pow(assumed, 2) + site_variance),
    )
    compared = summed.withColumns(group.as_columns("group") | others.as_columns("others"))
    contrast = divergence(Opinion.named("group"), Opinion.named("others"))
    differs = passing(contrast, _DIVERGENCE, steepness=6)
    # If only half of a product's group is on the next product too, the crew is twice the group.
    crew_size = members * clipped(members / F.col("shared"), 1, 1 / _LEAST_TURNOUT)
    smallest = F.when(group.mean > 0, _SMALLEST_TO_PRAISE).otherwise(_SMALLEST_TO_BLAME)
    return compared.withColumn("intent", differs * passing(crew_size, smallest, steepness=8))


SIGNAL = Signal(
    "crew",
    "It works through the same list of products as many others, and they all push one way.",
    of_ratings=_of_ratings,
)
