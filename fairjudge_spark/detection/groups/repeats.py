"""`repeated`: accounts that rate one product again and again, each time under a new rating id.

Many shops show a review for each order. An account's k ratings count as the root of k in the
contrast, because a loyal customer says the same thing every time.
"""

from __future__ import annotations

from collections.abc import Iterator

from pyspark.sql import Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.groups.nomination import Nomination, controls
from fairjudge_spark.detection.measures.levels import histogram, level
from fairjudge_spark.detection.scoring import Rule
from fairjudge_spark.detection.site import Signal, Site
from fairjudge_spark.schema import KEYS, REPEAT


def _nominations(site: Site) -> Iterator[Nomination]:
    once = (
        site.extras[REPEAT].select(*KEYS, "score", "nth").distinct()
    )  # Not once for each variant.
    repeats = site.stored(
        once.select(
            *KEYS,
            F.col("product_key").alias("group"),
            level(),
            F.count("*").over(Window.partitionBy(KEYS)).alias("weight"),
        )
    )
    if not (count := repeats.count()):
        return
    # Each product is held against the rate of repeats on the rest of the site.
    popularity, size = F.col("popularity"), F.col("size")
    rate = (count - size) / F.greatest(site.totals.ratings - popularity, F.lit(1))
    cells = repeats.groupBy("group", "product_key").agg(
        F.count("*").alias("size"),
        histogram("1 / sqrt(weight)").alias("observed"),
        histogram("1 / weight").alias("taken"),
        F.avg("weight").alias("typical_weight"),
    )
    measures = {
        "expected": rate * popularity,
        "control": controls(site, "taken"),
        "occasion": F.col("group"),
        "share_of_stratum": popularity / site.totals.ratings,
    }
    cells = cells.join(site.products, "product_key", "inner").withColumns(measures)
    reason = "Its raters came back to rate it again far more often than is usual on this site."
    yield Nomination(cells, repeats, reason, Rule(has_bystanders=False))


SIGNAL = Signal(
    "repeated",
    "It rated one product again and again, each time as a new rating, and pushed it one way.",
    needs=(REPEAT,),
    nominate=_nominations,
)
