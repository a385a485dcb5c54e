"""Spells in which a product gets more ratings than usual, and they lean one way.

Both must hold. A sale brings more ratings that say the same, and a drop in quality brings as many
as before, which go on saying so. `windows` finds the rise in traffic, and this file the lean.
"""

from __future__ import annotations

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.context import DAY, Context, Totals
from fairjudge_spark.detection.measures.likelihood import (
    Opinion,
    belonging,
    clipped,
    damped_for_a_crowd,
    divergence,
    with_odds_times,
)
from fairjudge_spark.detection.measures.windows import WEAKEST, windows
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.sql import computed_once
from fairjudge_spark.schema import KEYS

_LEAN_WEIGHT = 2.5  # Above that of a rise: traffic is far burstier than opinion is.
# In ratings. What came after counts soonest: it tells a bomb from a product that went bad.
_SITE_PRIOR, _BEFORE_PRIOR, _AFTER_PRIOR = 5, 10, 5
_NEIGHBOURS = 3  # How close a rating's nearest like ones are tells the surge from its fringe.
_FRINGE_RISE = 3.5  # Times the usual rate, which honest ratings often bunch up to.
_SUREST = 0.995
TELLING = 5.0  # Nats that chance seldom reaches.


def surges(context: Context, workspace: Workspace) -> DataFrame:
    """The ratings in a surge: `user_key, product_key, user_ratings, is_newcomer`, and of the surge:

    evidence  in nats
    surplus   how many more ratings it has on this side than usual
    shift     how far their scores are from the product's other scores
    share     the chance that this rating is one of the surplus
    """
    measured = _measured(windows(context, workspace), context.totals)
    strongest = Window.partitionBy("product_key", "user_key").orderBy(
        F.desc("evidence"), "half_width"
    )
    best = measured.withColumn("place", F.row_number().over(strongest)).where(F.col("place") == 1)

    alike = Window.partitionBy("product_key", "is_newcomer", "side").orderBy("second", "user_key")
    second = F.col("second")
    nearest = F.least(
        second - F.lag(second, _NEIGHBOURS).over(alike),
        F.lead(second, _NEIGHBOURS).over(alike) - second,
    )
    near_share = 1 - _FRINGE_RISE * F.col("usual_rate") * nearest / DAY / _NEIGHBOURS
    share = F.least(F.col("surplus") / F.col("alike"), F.coalesce(near_share, F.lit(0.0)))
    fits = belonging(F.col("score"), Opinion.named("window"), Opinion.named("usual"))
    shifted = F.col("window_mean") - F.col("usual_mean")
    count, surplus = F.col("count"), F.col("surplus")
    surplus_mean = clipped(F.col("usual_mean") + shifted * count / F.least(surplus, count), -1, 1)
    return best.withColumn("share", clipped(share, 0, _SUREST)).select(
        *KEYS,
        *("user_ratings", "is_newcomer", "evidence", "surplus"),
        (surplus_mean - F.col("usual_mean")).alias("shift"),
        with_odds_times(F.col("share"), F.exp(F.least(fits, F.lit(0.0)))).alias("share"),
    )


def is_swept_along() -> Column:
    return (F.col("evidence") >= TELLING) & (F.col("share") > 0.5)


def _measured(risen: DataFrame, totals: Totals) -> DataFrame:
    side, count = F.col("side"), F.col("count")
    inside = count, F.col("total"), F.col("squares")
    opinions = risen.withColumns(
        Opinion.of(*inside).as_columns("window")
        | totals.others_than(*inside, _SITE_PRIOR).as_columns("others")
    )

    def mean(period: str, prior: int) -> Column:
        total = F.col(f"{period}_total") + prior * F.col("others_mean")
        return side * total / (F.col(f"{period}_count") + prior)

    # A surge must stand out from what was said before it, and from what was said after.
    means = side * F.col("others_mean"), mean("earlier", _BEFORE_PRIOR), mean("later", _AFTER_PRIOR)
    baselines = opinions.withColumns(
        {"usual_mean": side * F.greatest(*means), "usual_variance": F.col("others_variance")}
    )
    window, usual = Opinion.named("window"), Opinion.named("usual")
    lean = damped_for_a_crowd(count * divergence(window, usual), count)
    leans_its_way = side * (window.mean - usual.mean) > 0
    evidence = F.when(leans_its_way, F.least(_LEAN_WEIGHT * lean, F.col("rise"))).otherwise(0.0)
    return computed_once(baselines, evidence=evidence).where(F.col("evidence") >= WEAKEST)
