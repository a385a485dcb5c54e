"""An account that is in one spell after another, though each may be too small to be a flood."""

from __future__ import annotations

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.likelihood import binomial_evidence
from fairjudge_spark.detection.scoring import SUSPECT
from fairjudge_spark.detection.site import Signal, Site
from fairjudge_spark.schema import KEYS, TIME

_CHANCE = 0.01  # That an honest rating lands in such a spell.


def _of_ratings(site: Site, findings: DataFrame) -> DataFrame:
    swept = findings.where(F.col("swept") >= SUSPECT).select(
        *KEYS, F.count("*").over(Window.partitionBy("user_key")).alias("times")
    )
    rows = swept.where("times > 1").join(site.accounts, "user_key", "inner")
    value = site.beyond_chance(binomial_evidence(F.col("times"), F.col("ratings"), _CHANCE))
    return rows.select(*KEYS, value.alias("value")).where(F.col("value") >= SUSPECT)


SIGNAL = Signal(
    "lockstep",
    "Two or more of its ratings came amid a wave of like ratings of the same product.",
    needs=(TIME,),
    of_ratings=_of_ratings,
)
