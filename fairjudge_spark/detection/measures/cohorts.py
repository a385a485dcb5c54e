"""A *cohort* is a product's raters of one kind. This tests whether it is too large, and leans.

If a tenth of the site's ratings are by the kind, a product with 90 other raters expects 10 of them.
Fifty, who give five stars where the others give three, pass both tests.
"""

from __future__ import annotations

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.context import Totals
from fairjudge_spark.detection.measures.likelihood import (
    Opinion,
    belonging,
    clipped,
    damped_for_a_crowd,
    lean,
    passing,
    poisson_evidence,
    pull,
    with_odds_times,
)

_SMALLEST = 12  # Accounts. Fewer are a circle of friends.
_SITE_PRIOR = 5  # In ratings.
_UNSEEN_OTHERS = 2  # So that a product with no other raters still expects some of the kind.
_RAREST_KIND = 0.03  # Every kind gathers somewhere honestly, however rare it is on the site.
_RAREST_MARK = 0.01  # A device or a week of signing up has less to do with taste.
_LEAN_WEIGHT = 1.5
# The weaker of the two tests decides. The stronger adds this share, up to so many times the weaker.
_SUPPORT, _MOST_SUPPORT = 0.3, 3
_SUREST = 0.995


def gathered(members: DataFrame, totals: Totals, threshold: float | Column) -> DataFrame:
    """Add `suspicion` to rows of `Site.aimed` with a `kind`, whose share of the site is measured.

    `product_key` becomes the rated product's again, and `target` is what was tested.
    """
    is_seller = F.col("product_key") != F.col("rated")
    rows = members.withColumns({"membership": F.col("weight"), "is_seller": is_seller})
    share = (F.count("*") / totals.ratings).alias("share_of_site")
    shares = rows.groupBy("kind", "is_seller").agg(share)
    found = in_cohort(rows.join(shares, ["kind", "is_seller"], "inner"), totals, _RAREST_MARK)
    return found.withColumns(
        {
            "suspicion": F.col("share") * F.col("pull") * passing(F.col("evidence"), threshold),
            "target": F.col("product_key"),
            "product_key": F.col("rated"),
        }
    )


def in_cohort(ratings: DataFrame, totals: Totals, rarest: float = _RAREST_KIND) -> DataFrame:
    """`ratings` is rows of the context, with a `kind`, its `share_of_site` and the author's
    `membership` of it, from 0 to 1. This adds:

    evidence  in nats, that the product's ratings by the kind are a campaign
    share     the chance that this rating is part of it, if it is one
    pull      how much the kind's scores could move the product's rating, from 0 to 1
    """
    membership, score = F.col("membership"), F.col("score")
    product = Window.partitionBy("product_key", "kind")
    sums = ratings.where((membership > 0) & (F.col("popularity") >= _SMALLEST / 2)).withColumns(
        {
            name: F.sum(membership * F.pow(score, power)).over(product)
            for power, name in enumerate(("members", "total", "squares"))
        }
    )
    members = F.col("members")
    of_kind = members, F.col("total"), F.col("squares")
    usual_share = clipped(F.col("share_of_site"), rarest, 1 - _RAREST_KIND)
    others = F.col("popularity") - members + _UNSEEN_OTHERS
    opinions = sums.where(members >= _SMALLEST / 2).withColumns(
        {
            "expected": others * (usual_share / (1 - usual_share)),
            **Opinion.of(*of_kind).as_columns("cohort"),
            **totals.others_than(*of_kind, _SITE_PRIOR).as_columns("others"),
        }
    )
    cohort, rest = Opinion.named("cohort"), Opinion.named("others")
    tested = opinions.withColumns(
        {
            "lean": lean(members, cohort, rest, F.col("popularity") - members),
            "rise": damped_for_a_crowd(poisson_evidence(members, F.col("expected")), members),
            "surplus_share": clipped(1 - F.col("expected") / members, 0, _SUREST),
        }
    )
    leans, rise = F.col("lean"), F.col("rise")
    support = F.least(F.greatest(leans, rise), _MOST_SUPPORT * F.least(leans, rise))
    return tested.select(
        *ratings.columns,
        (F.least(_LEAN_WEIGHT * leans, rise) + _SUPPORT * support).alias("evidence"),
        with_odds_times(F.col("surplus_share"), F.exp(belonging(score, cohort, rest))).alias(
            "share"
        ),
        (pull(F.abs(cohort.mean - rest.mean)) * passing(members, _SMALLEST, steepness=6)).alias(
            "pull"
        ),
    )
