"""`spread`: a campaign that gives each of a seller's products too little to show."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from pyspark.sql import Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.groups.newcomers import newcomers
from fairjudge_spark.detection.groups.nomination import Nomination, controls, typical_weight
from fairjudge_spark.detection.groups.spells import by_pace, spells_of
from fairjudge_spark.detection.measures.levels import histogram
from fairjudge_spark.detection.site import Signal, Site
from fairjudge_spark.schema import SELLER

_LARGEST_PART = 0.25  # A product with more of a seller's spell is a matter for its own tests.


def _nominations(site: Site) -> Iterator[Nomination]:
    rows = site.on_sellers()
    drip = newcomers(rows, site)
    reason = "Far more of its seller's raters are newcomers than is usual on this site."
    yield replace(drip, reason=reason, rule=replace(drip.rule, may_accuse=False))
    if not site.totals.calendar.length:
        return
    # A fan who rates a whole range at once is no crowd, so an account's ratings count as one.
    spells, members = spells_of(rows.withColumn("weight", site.weight() / F.col("on_target")), site)
    parts = members.groupBy("group", "product_key").agg(
        F.sum(F.pow("weight", 2)).alias("part"), histogram().alias("observed"), typical_weight()
    )
    whole = F.sum("part").over(Window.partitionBy("group"))  # 0 for a spell without members.
    cells = (
        parts.withColumn("part", F.try_divide("part", whole))
        .where(F.col("part") <= _LARGEST_PART)
        .join(spells.drop("observed", "product_key"), "group", "inner")
        .join(site.products, "product_key", "inner")
        .withColumns({name: F.col(name) * F.col("part") for name in ("size", "expected")})
        .withColumn("control", controls(site, "observed"))
    )
    cells = site.stored(cells)
    thin = members.where("weight > 0").join(cells, ["group", "product_key"], "left_semi")
    # One visit to a seller must not count as a spell on each of its products.
    yield from (replace(each, has_times=False) for each in by_pace(cells, thin, "Its seller"))


SIGNAL = Signal(
    "spread",
    "It is one of many accounts that push one seller, with a few ratings for each of its products.",
    needs=(SELLER,),
    nominate=_nominations,
)
