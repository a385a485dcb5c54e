"""The ratings that each case points at: those in its alerts, a ring's, edits of judged ones,
and those of a product that was opened by hand.
"""

from __future__ import annotations

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.cases import acts_of
from fairjudge_spark.detection.episodes import short_id, side
from fairjudge_spark.result import Result, Rings
from fairjudge_spark.verdicts.states import is_open

RING, EDITED, OPENED = "ring", "edited", "opened"  # The kinds of case that have no alert.
_MOSTLY = 0.5  # A ring with this share of its members in alerts belongs to their cases.


def case_ratings(result: Result) -> DataFrame:
    """`ratings`, with `case, kind, side, is_copy`, and the `ring` of a case that has no alert."""
    ratings = result.ratings.withColumn("side", side())
    nothing = {
        **{name: F.lit(None).cast("string") for name in ("case", "kind", "alert")},
        RING: F.lit(None).cast("long"),
        "is_copy": F.lit(False),
    }
    rows = ratings.withColumns(nothing).where(F.lit(False))
    if result.alerts is not None:
        kinds = result.tables["cases"].select("case", "kind")
        cases = result.alerts.select("alert", "case").join(kinds, "case", "inner")
        of_alerts = acts_of(result).join(cases, "alert", "inner")
        rows = rows.unionByName(of_alerts, allowMissingColumns=True)
    if result.rings is not None:
        of_rings = _of_rings(ratings.drop("alert"), result.rings, rows)
        rows = rows.unionByName(of_rings, allowMissingColumns=True)
    if "edit_case" in ratings.columns:
        edits = ratings.dropna(subset="edit_case").withColumns(
            nothing | {"case": F.col("edit_case"), "kind": F.lit(EDITED)}
        )
        rows = rows.where("edit_case IS NULL").unionByName(edits)
    if OPENED in ratings.columns:
        free = ratings.where(F.col(OPENED) & is_open(ratings)).join(
            rows, ["user", "product"], "anti"
        )
        own = {"case": short_id("h", F.col("product").cast("string")), "kind": F.lit(OPENED)}
        rows = rows.unionByName(free.withColumns(nothing | own))
    return rows


def _of_rings(ratings: DataFrame, rings: Rings, of_alerts: DataFrame) -> DataFrame:
    in_alerts = of_alerts.select("user", F.lit(1).alias("has_alert")).distinct()
    ring = Window.partitionBy(RING)
    members = rings.members.join(in_alerts, "user", "left").select(
        "user",
        RING,
        short_id("r", F.min(F.col("user").cast("string")).over(ring)).alias("case"),
        F.avg(F.coalesce("has_alert", F.lit(0))).over(ring).alias("share"),
    )
    aims = rings.targets.withColumnRenamed("direction", "side")
    return (
        ratings.join(members.where(F.col("share") < _MOSTLY).drop("share"), "user", "inner")
        .join(aims, [RING, "product", "side"], "left_semi")
        .join(of_alerts, ["user", "product"], "left_anti")
        .withColumns({"is_copy": F.lit(False), "kind": F.lit(RING)})
    )
