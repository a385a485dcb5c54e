"""An account that is in one surge after another, though each is too small to be a flood."""

from __future__ import annotations

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.likelihood import binomial_evidence, passing
from fairjudge_spark.detection.measures.surges import TELLING
from fairjudge_spark.detection.site import Signal, Site
from fairjudge_spark.schema import KEYS, TIME

_CHANCE = 0.01  # That an honest rating lands in a surge.
_THRESHOLD = 8  # Nats.


def _of_ratings(site: Site) -> DataFrame | None:
    if site.surges is None:
        return None
    # Keen people are at every premiere. A surge counts only if it pushes.
    is_swept_along = (F.col("evidence") >= TELLING) & (F.least("share", "pull") > 0.5)
    swept = site.surges.where(is_swept_along).withColumn(
        "times", F.count("*").over(Window.partitionBy("user_key"))
    )
    evidence = binomial_evidence(F.col("times"), F.col("user_ratings"), _CHANCE)
    return swept.select(*KEYS, passing(evidence, _THRESHOLD).alias("suspicion"))


SIGNAL = Signal(
    "lockstep",
    "It keeps joining crowds that push a product the same way at the same time.",
    needs=(TIME,),
    of_ratings=_of_ratings,
)
