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


def doubts(ratings: DataFrame) -> dict[str, Column]:
    """For `clean_ratings`: a rating is suspect until it is judged, and then fake or not."""
    suspicion = "learnt_suspicion" if "learnt_suspicion" in ratings.columns else "suspicion"
    verdict = F.col("verdict") if "verdict" in ratings.columns else F.lit(None).cast("string")
    is_doubted = F.col(suspicion) >= SUSPECT if suspicion in ratings.columns else F.lit(False)
    return {
        "is_fake": verdict.isNotNull() & (verdict != GENUINE),
        "is_suspect": verdict.isNull() & is_doubted,
    }
