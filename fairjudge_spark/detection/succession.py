"""Tonight's cases take the ids of last night's, by the alerts that they share.

Where a case splits, the part with its first alert keeps the id, or else the largest part. Where
cases merge, the largest gives the id, and the others are named in `merged_from`.
"""

from __future__ import annotations

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection import memory
from fairjudge_spark.detection.cases import case_id, case_state
from fairjudge_spark.detection.episodes import ENDED, GOING_ON
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.concurrency import side_by_side
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.schema import NEWS

_OF_ALERTS = ("former_case", "joined_case_at")


def succeeding(result: Result, previous: Result, workspace: Workspace) -> Result:
    """With lasting ids, the NEWS of each alert and case, and dropped alerts on the watchlist."""
    assert result.alerts is not None
    scored, tonight = result.alerts.drop(*NEWS.types, *_OF_ALERTS), result.facts["finished_at"]
    earlier = memory.earlier_episodes(previous, scored)
    matched = workspace.materialize(memory.matched(scored, earlier, previous, tonight))
    ratings = memory.with_lasting_ids(result.ratings, matched)
    result = result.with_tables(alerts=matched, ratings=ratings)
    carried = {name: F.col(f"was.{name}") for name in _OF_ALERTS}
    known = matched.withColumns(carried | {"was": F.col("was.case")}).drop("scored_as")
    ids, watchlist = side_by_side(
        result.spark,
        lambda: workspace.materialize(_ids(known, earlier, tonight)),
        lambda: memory.watchlist_with_dropped(result, previous, earlier, workspace),
    )

    has_moved = ~F.col("was").eqNullSafe(F.col("id"))
    joined_at = F.when(F.col("is_heir"), F.lit(tonight).cast("timestamp"))
    changes = {
        "case": F.col("id"),
        "former_case": F.coalesce("former_case", F.when(has_moved, F.col("was"))),
        "joined_case_at": F.when(has_moved, joined_at).otherwise(F.col("joined_case_at")),
    }
    renamed = known.join(ids, "case", "inner").withColumns(changes)
    alerts = workspace.materialize(renamed.select(*scored.columns, *NEWS.types, *_OF_ALERTS))

    cases = result.tables["cases"].drop(*NEWS.types, "merged_from")
    renamed = cases.join(ids, "case", "inner").withColumn("case", F.col("id")).drop("state")
    cases = renamed.join(_news(alerts), "case", "inner").select(
        *cases.columns, *NEWS.types, "merged_from"
    )
    return result.with_tables(alerts=alerts, cases=cases, watchlist=watchlist)


def _ids(known: DataFrame, earlier: DataFrame, salt: str) -> DataFrame:
    """`case, id, is_heir`, for each of tonight's."""
    shared = (
        known.dropna(subset="was")
        .groupBy("case", "was")
        .agg(
            F.sum("suspect_ratings").alias("weight"),
            F.bool_or(case_id(F.col("alert")) == F.col("was")).alias("has_founder"),
        )
    )
    claim = Window.partitionBy("was").orderBy(F.desc("has_founder"), F.desc("weight"), "case")
    heirs = (
        shared.withColumn("place", F.row_number().over(claim))
        .where("place = 1")
        .groupBy("case")
        .agg(F.max(F.struct("weight", "was"))["was"].alias("inherited"))
    )
    # A new case must not take an id that earlier verdicts may name.
    taken = earlier.select(F.explode(F.array("case", "former_case")).alias("taken")).distinct()
    rows = known.select("case").distinct().join(heirs, "case", "left")
    rows = rows.join(taken, F.col("case") == F.col("taken"), "left")
    fresh = F.coalesce(case_id(F.concat("taken", F.lit(salt))), "case")
    return rows.select(
        "case",
        F.coalesce("inherited", fresh).alias("id"),
        F.col("inherited").isNotNull().alias("is_heir"),
    )


def _news(alerts: DataFrame) -> DataFrame:
    """A case that lives on beside this one was split from it, and is not in `merged_from`."""
    living = alerts.select(F.col("case").alias("living")).distinct()
    rows = alerts.join(living, F.col("former_case") == F.col("living"), "left")
    ended = F.collect_set(F.when(F.col("living").isNull(), F.col("former_case")))
    is_new, growth = F.bool_and("is_new"), F.sum(F.coalesce("growth", "suspect_ratings"))
    has_ended = F.bool_or(F.col("change") == ENDED) & ~F.bool_or(F.col("state") == GOING_ON)
    change = (
        F.when(F.bool_and(F.col("change").eqNullSafe(memory.NEW)), memory.NEW)
        .when(growth > 0, memory.GROWN)
        .when(has_ended, ENDED)
    )
    return rows.groupBy("case").agg(
        case_state(),
        is_new.alias("is_new"),
        change.alias("change"),
        F.when(~is_new, growth).alias("growth"),
        F.when(F.size(ended) > 0, F.array_join(F.sort_array(ended), " ")).alias("merged_from"),
    )
