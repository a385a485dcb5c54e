"""Products with ratings that deserve a look, and against which there is too little for an alert."""

from __future__ import annotations

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection import evidence
from fairjudge_spark.detection.alerts import FEWEST_SUSPECTS, harm, summed_episodes
from fairjudge_spark.detection.episodes import (
    GOING_ON,
    overlap,
    short_id,
    state,
    with_episodes,
)
from fairjudge_spark.detection.measures.calendar import Calendar
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.ranking import with_rank
from fairjudge_spark.schema import WATCHLIST


def watchlist(
    ratings: DataFrame,
    products: DataFrame,
    attacked: DataFrame,
    calendar: Calendar,
    count: int,
    workspace: Workspace,
) -> DataFrame:
    """A row for each family and side with an episode that no alert overlaps.

    `ratings` have their `Detection.suspects`. The other arguments are as for `alerts`.
    """
    watched = ratings.where("watched IS NOT NULL").withColumn("signal", F.col("watched.signal"))
    episodes = summed_episodes(
        with_episodes(watched), products, FEWEST_SUSPECTS, reason=F.col("watched.reason")
    )
    own = F.struct("family_key", "side", "first_time", "last_time")
    is_alerted = F.expr("family_key = other.family_key AND side = other.side")
    now_first = F.col("state") != GOING_ON
    harmful = F.round(F.col("suspect_ratings") * harm(), 6).desc()
    largest = Window.partitionBy("family_key", "side").orderBy(now_first, harmful, "episode")
    rows = (
        episodes.withColumns({"own": own, "state": state(calendar)})
        .join(attacked.select(own.alias("other")), is_alerted & overlap("own", "other"), "anti")
        .withColumn("place", F.row_number().over(largest))
        .where("place = 1")
    )
    order = [now_first, harmful, F.col("product"), F.col("side")]
    described = {
        "alert": short_id("w", F.col("series")),
        "kind": F.col("signal"),
        "evidence": evidence.of_a_lead(),
        "rating_without": F.col("mean_of_others"),
    }
    return WATCHLIST.filled(with_rank(rows, order, count, workspace).withColumns(described))
