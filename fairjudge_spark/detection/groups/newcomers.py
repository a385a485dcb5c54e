"""The newcomers among a target's raters, over its whole life."""

from __future__ import annotations

from dataclasses import replace

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.groups.nomination import Nomination, cohorts
from fairjudge_spark.detection.scoring import Rule
from fairjudge_spark.detection.site import Site


def newcomers(rows: DataFrame, site: Site) -> Nomination:
    """Many people join to say one thing, so a slow drip of them is only a lead.

    Where there are no times, this group is all that can be seen of a flood, and it may accuse.
    """
    kind = {"kind": 0, "weight": 1.0, "share_of_site": site.norms["by_newcomers"]}
    theirs = rows.where(site.totals.is_newcomer()).withColumns(
        {n: F.lit(v) for n, v in kind.items()}
    )
    reason = "Far more of its raters are newcomers than is usual on this site."
    found = cohorts(theirs, site, reason, Rule(may_accuse=not site.totals.calendar.length))
    return replace(found, cells=found.cells.withColumn("is_large_by_nature", F.lit(True)))
