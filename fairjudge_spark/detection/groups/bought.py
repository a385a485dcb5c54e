"""`bought`: praise that comes mostly from the people of one list, who criticise nothing on it.

Paid praise is often all that a product has, so there are few controls of its own, and the site's
ratings stand in. The contrast is in the share of criticism *within the list*. A bad review of some
other product costs the buyer nothing, and changes nothing here.

The accounts that are caught then mark the smaller jobs that they took.
"""

from __future__ import annotations

from collections.abc import Iterator

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.groups import lists
from fairjudge_spark.detection.groups.nomination import Nomination, cohorts, controls, two_levels
from fairjudge_spark.detection.measures.levels import FIRST_OF_PRAISE, HIGHEST, LEVELS
from fairjudge_spark.detection.scoring import Rule
from fairjudge_spark.detection.site import Signal, Site
from fairjudge_spark.schema import KEYS

_SHARE_OF_PRAISERS = 0.55
_SHARE_OF_CRITICISM = 0.25  # Of what the controls give. Fans give about half.
_SITE_PRIOR = 20  # In ratings, for each product of the list.
_CONTROL_SIZE = (
    1_000  # Honest groups differ far less in whether they criticise than in their stars.
)
_FEWEST_JOBS = 2  # One bought product may have been an honest purchase.


def _sum(name: str, levels: range) -> str:
    return " + ".join(f"{name}[{each}]" for each in levels)


def _praise_or_not(name: str) -> Column:
    return two_levels(
        _sum(name, range(FIRST_OF_PRAISE)), _sum(name, range(FIRST_OF_PRAISE, LEVELS))
    )


def _nominations(site: Site) -> Iterator[Nomination]:
    if site.listed is None:
        return
    praisers = F.expr(_sum("levels", range(FIRST_OF_PRAISE, LEVELS)))
    is_the_crowd = F.col("on_the_list") >= _SHARE_OF_PRAISERS * praisers
    votes = F.expr(_sum("observed", range(LEVELS)))
    usual = votes * F.expr(f"control[0] / ({_sum('control', range(LEVELS))})")
    spared = F.sum(_SHARE_OF_CRITICISM * usual - F.col("observed")[0]).over(
        Window.partitionBy("group")
    )
    cells = (
        site.shared(lists.cells_of_lists)
        .where("is_praise")
        .withColumn("control", controls(site, "taken", _SITE_PRIOR))
        .withColumns({name: _praise_or_not(name) for name in ("observed", "control")})
        .withColumn("size", F.when(is_the_crowd & (spared >= 0), F.col("size")).otherwise(0.0))
        .withColumns({"side": F.lit(1), "control_size": F.lit(_CONTROL_SIZE)})
    )
    members = lists.members_of_lists(site.listed, site).withColumn("level", F.lit(HIGHEST))
    yield Nomination(cells, members, lists.REASON, Rule(has_bystanders=False))


def _smaller_jobs(site: Site, caught: DataFrame) -> Iterator[Nomination]:
    jobs = caught.groupBy("user_key").count().where(F.col("count") >= _FEWEST_JOBS)
    praise = site.on_products().where(F.col("level") >= FIRST_OF_PRAISE)
    marked = caught.select(*KEYS, F.lit(True).alias("is_caught"))
    theirs = site.stored(praise.join(jobs, "user_key", "left_semi").join(marked, KEYS, "left"))
    # What they were caught at does not count towards how much of the site is theirs.
    count, known = theirs.agg(F.count("*"), F.count("is_caught")).collect()[0]
    share = (count - known) / max(site.totals.ratings - known, 1)
    rows = theirs.withColumns(
        {"kind": F.lit(0), "weight": site.weight(), "share_of_site": F.lit(share)}
    )
    rule = Rule(needs_contrast=False, has_bystanders=False, circle=1)
    reason = "Many of its praisers gave bought praise to other products."
    yield cohorts(rows.withColumn("occasion", F.lit(0)), site, reason, rule)


SIGNAL = Signal(
    "bought",
    "It praises products whose praise comes mostly from accounts that work through one list, and "
    "that hardly ever criticise anything on it.",
    nominate=_nominations,
    follow_up=_smaller_jobs,
)
