"""What is asked of a row, whether or not its run has suspicion or verdicts."""

from __future__ import annotations

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.scoring import SUSPECT
from fairjudge_spark.schema import FAIR, UNFAIR

FAKE, GENUINE = "fake", "genuine"
REPEAT = "repeat"  # An unfair account's rating that no verdict covers, such as a later one.


def in_words(label: Column) -> Column:
    """An account is unfair or fair. A rating or a case is fake or genuine."""
    return F.when(label == UNFAIR, FAKE).when(label == FAIR, GENUINE).otherwise(label)


def is_suspect(ratings: DataFrame) -> Column:
    return F.col("suspicion") >= SUSPECT if "suspicion" in ratings.columns else F.lit(False)


def is_open(table: DataFrame) -> Column:
    """No verdict has settled this rating, user or alert."""
    if "verdict" not in table.columns:
        return F.lit(True)
    return F.col("verdict").isNull() | (F.col("verdict") == REPEAT)


def doubt(ratings: DataFrame) -> Column:
    """The share of a rating that `clean_rating` leaves out: its suspicion, until it is judged."""
    unjudged = F.col("learnt_suspicion" if "learnt_suspicion" in ratings.columns else "suspicion")
    if "verdict" not in ratings.columns:
        return unjudged
    verdict = F.col("verdict")
    return F.when(verdict.isNull(), unjudged).when(verdict == GENUINE, 0.0).otherwise(1.0)
