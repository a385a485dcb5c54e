"""A rating in a review bomb, or in a flood of praise. Being new is no evidence by itself."""

from __future__ import annotations

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.cohorts import in_cohort
from fairjudge_spark.detection.measures.likelihood import passing
from fairjudge_spark.detection.site import Columns, Signal, Site
from fairjudge_spark.schema import KEYS

_THRESHOLD, _THRESHOLD_WITHOUT_TIMES = 15, 20  # Nats.
# In ratings. A dozen regulars who warn of the same bad seller in one week are an everyday thing.
_SMALLEST_OF_NEWCOMERS, _SMALLEST_OF_REGULARS = 9, 25
# Bought volume need not move the mean: it shows as strangers, whom the regulars do not join. So
# does a giveaway, and these accounts come after those of a sure campaign.
_THRESHOLD_OF_VOLUME, _VOLUME_CEILING = 12, 0.8
_PASSING_THROUGH = 2  # Without times, a newcomer is an account with at most this many ratings.


def _norms() -> Columns:
    ratings = F.col("ratings")
    by_newcomers = F.sum(F.when(ratings <= _PASSING_THROUGH, ratings).otherwise(0))
    return {"newcomer_share": by_newcomers / F.sum(ratings)}


def _of_ratings(site: Site) -> DataFrame | None:
    if not site.totals.calendar.length:
        ratings, suspicion = _without_times(site)
    elif site.surges is not None:
        ratings, suspicion = site.surges, F.greatest(in_a_push(), _in_bought_volume())
    else:
        return None
    return ratings.select(*KEYS, suspicion.alias("suspicion"))


def in_a_push() -> Column:
    """For a row of `crowds`."""
    return _in_a_large_surge() * (F.col("pull") * passing(F.col("evidence"), _THRESHOLD))


def _in_bought_volume() -> Column:
    may_be_volume = F.col("is_newcomer") & ~F.col("is_launch") & (F.col("side") > 0)
    both = F.sqrt(F.col("evidence") * F.col("strangers"))
    volume = F.when(may_be_volume, _VOLUME_CEILING * passing(both, _THRESHOLD_OF_VOLUME))
    return _in_a_large_surge() * volume


def _in_a_large_surge() -> Column:
    smallest = F.when(F.col("is_newcomer"), _SMALLEST_OF_NEWCOMERS).otherwise(_SMALLEST_OF_REGULARS)
    return F.col("share") * passing(F.col("surplus"), smallest, steepness=6)


def _without_times(site: Site) -> tuple[DataFrame, Column]:
    newcomers = site.ratings.where(F.col("user_ratings") <= _PASSING_THROUGH)
    kind = {"kind": 0, "membership": 1.0, "share_of_site": site.norms["newcomer_share"]}
    found = in_cohort(newcomers.withColumns({k: F.lit(v) for k, v in kind.items()}), site.totals)
    is_real = passing(F.col("evidence"), _THRESHOLD_WITHOUT_TIMES)
    return found, F.col("share") * F.col("pull") * is_real


SIGNAL = Signal(
    "flood",
    "It took part in a flood: far more ratings of one product than usual, all pushing one way.",
    norms=_norms,
    of_ratings=_of_ratings,
)
