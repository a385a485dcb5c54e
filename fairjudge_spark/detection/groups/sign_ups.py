"""`batch`: a target's raters whose accounts were made together, or just before they rated."""

from __future__ import annotations

from collections.abc import Iterator

from pyspark.sql import functions as F

from fairjudge_spark.detection.groups.nomination import Nomination, cohorts, of_accounts
from fairjudge_spark.detection.measures.calendar import DAY
from fairjudge_spark.detection.site import Signal, Site
from fairjudge_spark.schema import JOINED

_FRESH_DAYS = 2
_SPANS = (2, 16)  # Days in which a batch is made. Each has windows that overlap by half.


def _nominations(site: Site) -> Iterator[Nomination]:
    day = F.col("joined_second") / DAY
    windows = (
        F.xxhash64(F.lit(f"{n} {half}"), F.floor(day / n + half))
        for n in _SPANS
        for half in (0, 0.5)
    )
    # Those who rate at once are alike in their sign-up only because they are in their rating.
    is_fresh = F.col("age_days") <= _FRESH_DAYS
    kinds = F.when(is_fresh, F.array(F.lit(0))).otherwise(F.array(*windows))
    known = site.accounts.dropna(subset="joined_second").withColumn("weight", F.lit(1.0))
    rows = of_accounts(known.withColumn("kind", F.explode(kinds)), site, site.on_targets())
    reason = "Many of its raters' accounts were made together, or just before their first rating."
    yield cohorts(rows, site, reason)


SIGNAL = Signal(
    "batch",
    "It was made just before it rated, or in the same weeks as many others, and such accounts push "
    "one product or seller.",
    needs=(JOINED,),
    nominate=_nominations,
)
