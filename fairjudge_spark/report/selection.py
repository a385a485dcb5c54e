"""Which cases an investigator gets, and in what order. The limits here bound the page.

A case that was decided and has new evidence is two *entries*: the open part and the settled one.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import pyarrow as pa
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.episodes import RECENT_DAYS
from fairjudge_spark.detection.measures.calendar import DAY
from fairjudge_spark.detection.memory import GROWN, NEW
from fairjudge_spark.errors import InputError, Option, excerpt
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.compat import from_arrow
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.sql import with_columns
from fairjudge_spark.verdicts.case_ratings import EDITED, OPENED, RING, case_ratings
from fairjudge_spark.verdicts.states import doubts, is_open

MAX_OPEN, MAX_SETTLED = 5_000, 1_000  # Entries.
MAX_OPEN_ACTS, MAX_SETTLED_ACTS = 200_000, 50_000
MAX_ACTS_OF_A_CASE = 20_000  # A verdict covers only these. The next page then has the rest.
MOST_SHARES = 1_000
_OF_A_CASE = ("rank", "is_new", "change", "growth", "merged_from")


@dataclass(frozen=True)
class Share:
    """One of several investigators' parts. It goes by a hash of the id, so nothing moves."""

    number: int = 1
    of: int = 1

    @staticmethod
    def parse(text: str | None) -> Share:
        if text is None:
            return Share()
        found = re.fullmatch(r"\s*(\d{1,4})\s*/\s*(\d{1,4})\s*", str(text))
        if not found or not 1 <= int(found[1]) <= int(found[2]) <= MOST_SHARES:
            raise InputError(
                Option("share"),
                f" needs K/N, such as 2/3 for the second of three people, not {excerpt(text)}.",
            )
        return Share(int(found[1]), int(found[2]))

    def holds(self, name: Column) -> Column:
        return F.pmod(F.xxhash64(name.cast("string")), F.lit(self.of)) == self.number - 1


class Docket(NamedTuple):
    entries: list[dict[str, Any]]  # In order: the open ones, and then the settled.
    acts: DataFrame  # Theirs, each with the place of its `entry`.
    left_out: dict[str, int]  # How many open and settled entries are past the limits.


def staged_acts(result: Result, workspace: Workspace) -> DataFrame:
    """All acts, with `is_settled` and `was_decided`. The ratings have a `stamp` beside `time`."""
    acts, case = case_ratings(result), Window.partitionBy("case")
    acts = acts.withColumns(doubts(acts)).withColumn("is_left_out", F.expr("is_fake OR is_suspect"))
    kept = [
        "is_left_out",
        "case",
        "kind",
        "alert",
        RING,
        "user",
        "product",
        "side",
        "rating",
        "time",
        "stamp",
        "is_copy",
    ]
    if "verdict" not in acts.columns:
        nothing = {"verdict": F.lit(None).cast("string")}
        flags = dict.fromkeys(("is_settled", "was_decided"), F.lit(False))
        return workspace.materialize(acts.select(kept).withColumns(nothing | flags))
    if result.alerts is None:
        acts = acts.withColumns({"of_alert": F.lit(None), "was_decided": F.lit(False)})
    else:
        states = result.alerts.selectExpr("alert", "verdict AS of_alert", "was_decided")
        acts = acts.join(states, "alert", "left")
    is_ring_open = F.avg(is_open(acts).cast("int")).over(case) > 0.5
    is_lead_open = F.when(F.isnull("alert"), is_ring_open).otherwise(F.isnull("of_alert"))
    acts = acts.withColumn("is_lead_open", is_lead_open)
    # Verdicts on a few of its accounts leave a case whole, even if they settle some of its alerts.
    is_mostly_settled = F.avg(F.col("is_lead_open").cast("int")).over(case) < 0.5
    was_decided = F.bool_or(F.col("was_decided").eqNullSafe(True)).over(case) | is_mostly_settled
    is_settled = was_decided & ~(F.col("is_lead_open") & is_open(acts))
    return workspace.materialize(
        acts.select(
            *kept, "verdict", is_settled.alias("is_settled"), was_decided.alias("was_decided")
        )
    )


def docket(
    result: Result, acts: DataFrame, is_wanted: Column, latest: int | None, workspace: Workspace
) -> Docket:
    """The entries with one of the `staged_acts` that `is_wanted`. `latest` is the last second."""
    entries = workspace.materialize(_entries(result, acts, is_wanted, latest))
    is_settled, stage = F.col("is_settled"), F.col("stage")
    # What is new comes first, then what is still going on, each by its last day; then by harm.
    place = F.when(stage == "new", 0).when(stage == "ongoing", 1).when(stage == "found", 2)
    last_day = F.when(place < 2, F.floor(F.col("last_time") / DAY))
    harm = F.asc_nulls_last("rank"), RING
    today_first = F.col("kind") != OPENED, place.asc_nulls_last(), last_day.desc(), *harm
    counts = {row[0]: row[1] for row in entries.groupBy("is_settled").count().collect()}

    chosen, left_out = [], {}
    for name, settled, order, most, room in (
        ("open", False, today_first, MAX_OPEN, MAX_OPEN_ACTS),
        ("settled", True, (F.desc("last_time"), *harm), MAX_SETTLED, MAX_SETTLED_ACTS),
    ):
        left_out[name] = counts.get(settled, 0)
        first = entries.where(is_settled == settled).orderBy(*order)
        for row in first.head(most) if left_out[name] else ():
            if (room := room - min(row.acts, MAX_ACTS_OF_A_CASE)) < 0:
                break
            chosen.append(row.asDict())
            left_out[name] -= 1
    return Docket(chosen, _acts_of(chosen, acts), left_out)


def _entries(result: Result, acts: DataFrame, is_wanted: Column, latest: int | None) -> DataFrame:
    second = F.unix_seconds("time")
    entries = acts.groupBy("case", "is_settled").agg(
        F.count("*").alias("acts"),
        F.min(second).alias("first_time"),
        F.max(second).alias("last_time"),
        *(F.max(name).alias(name) for name in (RING, "kind", "was_decided")),
        F.bool_or(is_wanted).alias("is_wanted"),
    )
    if (cases := result.tables.get("cases")) is not None:
        own = (name for name in _OF_A_CASE if name in cases.columns)
        entries = entries.join(cases.select("case", *own), "case", "left")
    lacking = {
        name: F.lit(None).cast("string") for name in _OF_A_CASE if name not in entries.columns
    }
    entries = with_columns(entries.where("is_wanted").drop("is_wanted"), lacking)

    def is_recent(time: str) -> Column:
        return F.lit(latest).cast("long") - F.col(time) < RECENT_DAYS * DAY

    has_changed = F.col("is_new").cast("boolean") | F.col("change").isin(NEW, GROWN)
    is_news = has_changed | F.col("was_decided") | (F.col("kind") == EDITED)
    stage = (
        F.when(F.col("is_settled"), F.lit(None))
        .when(F.col("kind") == OPENED, OPENED)
        .when(is_recent("first_time") | (is_news & is_recent("last_time")), "new")
        .when(is_recent("last_time"), "ongoing")
        .when(is_news, "found")
    )
    return entries.withColumn("stage", stage)


def _acts_of(entries: list[dict[str, Any]], acts: DataFrame) -> DataFrame:
    places = pa.table(
        {
            "case": pa.array([entry["case"] for entry in entries], pa.string()),
            "is_settled": pa.array([entry["is_settled"] for entry in entries], pa.bool_()),
            "entry": pa.array(range(len(entries)), pa.int32()),
        }
    )
    own = acts.join(F.broadcast(from_arrow(acts.sparkSession, places)), ["case", "is_settled"])
    if all(entry["acts"] <= MAX_ACTS_OF_A_CASE for entry in entries):
        return own
    latest = F.when(F.col("kind") == OPENED, F.col("time")).desc()
    place = F.row_number().over(
        Window.partitionBy("entry").orderBy("alert", latest, "user", "is_copy")
    )
    return own.withColumn("place", place).where(F.col("place") <= MAX_ACTS_OF_A_CASE).drop("place")
