"""Accounts that were made together, or just before they rated, and that push one target.

Many people sign up in order to write a review, and a campaign of the site's own brings many in one
week. So being new, or of one week, is evidence only where such accounts gather and lean.
"""

from __future__ import annotations

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.calendar import DAY
from fairjudge_spark.detection.measures.cohorts import gathered
from fairjudge_spark.detection.site import Signal, Site
from fairjudge_spark.schema import JOINED, KEYS

_FRESH_DAYS = 2
_USUALLY_FRESH = 0.4  # Of accounts. From there on, any launch brings a crowd of them.
_SPANS = (2, 16)  # Days in which a batch is made. Each has windows that overlap by half.
_THRESHOLD, _THRESHOLD_OF_THE_FRESH = 12, 20  # Nats.
# A window with more of the site's ratings is a migration, or a year that is written as 1 January.
_LARGEST_SHARE = 0.1
_COARSE_SHARE = 0.5  # Of accounts on the first of a month, from which no day is known.


def _norms() -> dict[str, Column]:
    # Midnight in any zone is within half a day of midnight in UTC.
    noon = F.expr(f"date_from_unix_date(int(floor(joined_second / {DAY} + 0.5)))")
    return {
        "coarse_share": F.avg((F.dayofmonth(noon) == 1).cast("int")),
        "fresh_share": F.avg((F.col("age_days") <= _FRESH_DAYS).cast("int")),
    }


def _of_ratings(site: Site) -> DataFrame | None:
    if site.norms["coarse_share"] is None or site.norms["coarse_share"] >= _COARSE_SHARE:
        return None
    day = F.col("joined_second") / DAY
    waited = F.col("second") / DAY - day
    # Those who rate at once are alike in their sign-up only because they are in their rating.
    windows = (
        F.when(
            F.coalesce(waited > _FRESH_DAYS, F.lit(True)),
            F.format_string(f"{span} {shift} %d", F.floor(day / span + shift)),
        )
        for span in _SPANS
        for shift in (0, 0.5)
    )
    is_unusual = F.lit((site.norms["fresh_share"] or 0) < _USUALLY_FRESH)
    fresh = F.when((F.abs(waited) <= _FRESH_DAYS) & is_unusual, "fresh")
    kinds = F.array_compact(F.array(fresh, *windows))
    known = site.accounts.select("user_key", "joined_second").dropna()
    members = site.aimed.join(known, "user_key", "inner").withColumn("kind", F.explode(kinds))
    is_fresh = F.col("kind") == "fresh"
    threshold = F.when(is_fresh, _THRESHOLD_OF_THE_FRESH).otherwise(_THRESHOLD)
    found = gathered(members, site.totals, threshold)
    is_telling = is_fresh | (F.col("share_of_site") <= _LARGEST_SHARE)
    return found.where(is_telling).select(*KEYS, "suspicion")


SIGNAL = Signal(
    "batch",
    "It was made just before it rated, or in the same weeks as many others, and such accounts push "
    "one product or seller.",
    needs=(JOINED,),
    norms=_norms,
    of_ratings=_of_ratings,
)
