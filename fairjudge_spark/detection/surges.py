"""Spells in which a product gets more ratings than usual, and they lean one way.

Both must hold. A sale brings more ratings that say the same, and a drop in quality brings as many
as before, which go on saying so. Newcomers and established accounts are counted apart, so that a
regular is not blamed for the newcomers of the same day.
"""

from __future__ import annotations

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.context import DAY, Totals
from fairjudge_spark.detection.likelihood import (
    Opinion,
    belonging,
    clipped,
    damped_for_a_crowd,
    divergence,
    poisson_evidence,
    with_odds_times,
)
from fairjudge_spark.detection.windows import RISE_WEIGHT, WEAKEST, in_step_with_others
from fairjudge_spark.runtime.sql import computed_once

_LAUNCH_RISE = 6  # Honest attention at a launch is up to this many times what follows it.
_LEAN_WEIGHT = 2.5  # Above RISE_WEIGHT: traffic is far burstier than opinion is.
# In ratings. What came after counts soonest: it tells a bomb from a product that went bad.
_SITE_PRIOR, _BEFORE_PRIOR, _AFTER_PRIOR = 5, 10, 5
_NEIGHBOURS = 3  # How close a rating's nearest like ones are tells the surge from its fringe.
_FRINGE_RISE = 3.5  # Times the usual rate, which honest ratings often bunch up to.
_SUREST = 0.995
TELLING = 5.0  # Nats that chance seldom reaches.


def surges(windows: DataFrame, totals: Totals) -> DataFrame:
    """The ratings in a surge: `user, product, user_ratings, is_newcomer`, and of the surge:

    evidence  in nats
    surplus   how many more ratings it has on this side than usual
    shift     how far their scores are from the product's other scores
    share     the chance that this rating is one of the surplus
    """
    measured = _measured(windows, totals)
    strongest = Window.partitionBy("product", "user").orderBy(F.desc("evidence"), "reach")
    best = measured.withColumn("place", F.row_number().over(strongest)).where(F.col("place") == 1)

    alike = Window.partitionBy("product", "is_newcomer", "side").orderBy("second", "user")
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
        *("user", "product", "user_ratings", "is_newcomer", "evidence", "surplus"),
        (surplus_mean - F.col("usual_mean")).alias("shift"),
        with_odds_times(F.col("share"), F.exp(F.least(fits, F.lit(0.0)))).alias("share"),
    )


def is_swept_along() -> Column:
    return (F.col("evidence") >= TELLING) & (F.col("share") > 0.5)


def _measured(windows: DataFrame, totals: Totals) -> DataFrame:
    reach, flank, side, count, alike = map(F.col, ("reach", "flank", "side", "count", "alike"))
    inside = count, F.col("total"), F.col("squares")
    age = (F.col("second") - F.col("first_second")) / DAY
    remaining = ((totals.last_second or 0) - F.col("second")) / DAY
    spans = windows.withColumns(
        {
            "days": F.greatest(F.least(reach, age) + F.least(reach, remaining), reach),
            "days_before": F.least(F.greatest(age - reach, F.lit(0.0)), flank),
            "days_after": F.least(F.greatest(remaining - reach, F.lit(0.0)), flank),
            **Opinion.of(*inside).as_columns("window"),
            **totals.others_than(*inside, _SITE_PRIOR).as_columns("others"),
        }
    )
    days, before, after = map(F.col, ("days", "days_before", "days_after"))

    def rate(flank_name: str, exposure: Column) -> Column:
        return F.when(exposure > 0, (F.col(flank_name) + 0.5) / (exposure + days)).otherwise(0.0)

    def mean(period: str, prior: int) -> Column:
        total = F.col(f"{period}_total") + prior * F.col("others_mean")
        return side * total / (F.col(f"{period}_count") + prior)

    # A surge must stand out from both of its flanks, and from what was said before and after.
    means = side * F.col("others_mean"), mean("earlier", _BEFORE_PRIOR), mean("later", _AFTER_PRIOR)
    baselines = spans.withColumns(
        {
            "usual_rate": F.greatest(rate("alike_before", before), rate("alike_after", after)),
            "usual_count": days * (F.col("count_around") - count + 1) / (before + after + days),
            "usual_mean": side * F.greatest(*means),
            "usual_variance": F.col("others_variance"),
        }
    )
    usual_alike, in_step = F.col("usual_rate") * days, in_step_with_others(F.col)
    # Ratings that only changed sides add nothing to the traffic, and are no surge.
    expected = F.greatest(
        usual_alike * F.when(before < reach, _LAUNCH_RISE).otherwise(1),
        alike - 2 * (count - F.col("usual_count")),
        in_step,
        F.lit(1e-3),
    )
    window, usual = Opinion.named("window"), Opinion.named("usual")
    lean = damped_for_a_crowd(count * divergence(window, usual), count)
    rise = damped_for_a_crowd(poisson_evidence(alike, F.col("expected")), alike)
    evidence = F.least(_LEAN_WEIGHT * lean, RISE_WEIGHT * rise)
    measured = computed_once(
        baselines.withColumn("expected", expected),
        evidence=F.when(side * (window.mean - usual.mean) > 0, evidence).otherwise(0.0),
        surplus=F.greatest(alike - F.greatest(usual_alike, in_step), F.lit(1e-3)),
    )
    return measured.where(F.col("evidence") >= WEAKEST)
