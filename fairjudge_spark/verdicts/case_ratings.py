"""An *act* is a rating that a case points at: one in its alerts, or a push by its ring."""

from __future__ import annotations

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.alerts import short_id, side
from fairjudge_spark.detection.cases import acts_of
from fairjudge_spark.result import Result, Rings
from fairjudge_spark.runtime.sql import id_text
from fairjudge_spark.schema import VERDICTS
from fairjudge_spark.verdicts.rulings import end_of, is_up_to

RING = "ring"  # The kind of a case that has no alert.
_MOSTLY = 0.5  # A ring with this share of its members in alerts belongs to their cases.


def all_acts(result: Result) -> DataFrame:
    """`ratings`, with `case, alert, side, is_copy`, and the `ring` of a case that has no alert."""
    ratings = result.ratings.withColumn("side", side())
    nothing = {
        **{name: F.lit(None).cast("string") for name in ("case", "alert")},
        RING: F.lit(None).cast("long"),
        "is_copy": F.lit(False),
    }
    acts = ratings.withColumns(nothing).where(F.lit(False))
    if result.alerts is not None:
        of_alerts = acts_of(result).join(result.alerts.select("alert", "case"), "alert", "inner")
        acts = acts.unionByName(of_alerts, allowMissingColumns=True)
    if result.rings is not None:
        of_rings = _acts_of_rings(ratings.drop("alert"), result.rings, acts)
        acts = acts.unionByName(of_rings, allowMissingColumns=True)
    return acts


def _acts_of_rings(ratings: DataFrame, rings: Rings, of_alerts: DataFrame) -> DataFrame:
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
        .withColumn("is_copy", F.lit(False))
    )


def with_case_and_kind(rows: DataFrame, result: Result) -> DataFrame:
    """A row that names no `case` or `kind` takes those that its `alert` has in the run."""
    if result.alerts is None:
        return rows
    kinds = result.tables["cases"].selectExpr("`case` AS own_case", "kind AS own_kind")
    own = result.alerts.selectExpr("alert", "`case` AS own_case").join(kinds, "own_case", "inner")
    filled = {name: F.coalesce(name, f"own_{name}") for name in ("case", "kind")}
    return rows.join(own, "alert", "left").withColumns(filled).select(rows.columns)


def itemised(result: Result, on_cases: DataFrame, listed: DataFrame | None = None) -> DataFrame:
    """Verdicts on whole cases, as VERDICTS on the ratings and alerts that they can have meant.

    Those are the ratings up to `as_of`, or else up to `decided_at`. An alert that has joined the
    case since then is left out, and one that has left it is kept. `listed` is an earlier takedown,
    for the ratings that have left the site.
    """
    acts = all_acts(result)
    acts = acts.select(
        *(id_text(acts, name).alias(name) for name in ("user", "product")),
        *("alert", "time", "is_copy", F.col("case").alias("now")),
    )
    if listed is not None:
        ids = (id_text(listed, name).alias(name) for name in ("user", "product"))
        gone = listed.select(
            *ids, "alert", "time", F.lit(False).alias("is_copy"), F.col("case").alias("now")
        )
        gone = gone.dropna(subset=["product", "now"]).join(acts, ["user", "product"], "left_anti")
        acts = acts.unionByName(gone.withColumn("time", F.col("time").cast("timestamp")))
    moves = ("former_case", "joined_case_at")
    if result.alerts is not None and moves[0] in result.alerts.columns:
        acts = acts.join(result.alerts.select("alert", *moves), "alert", "left")
    else:
        acts = acts.withColumns(dict.fromkeys(moves, F.lit(None)))
    named = acts.withColumn("case", F.explode(F.array_distinct(F.array("now", "former_case"))))
    living = acts.select(F.col("now").alias("case"), F.lit(True).alias("lives")).distinct()
    decisions = on_cases.drop("user", "product", "alert").join(living, "case", "left")

    is_after = F.coalesce(F.col("decided_at") >= F.col("joined_case_at"), F.lit(False))
    was_in = F.when(F.col("case") == F.col("now"), is_after | F.isnull("joined_case_at")).otherwise(
        ~is_after | F.isnull("lives")
    )
    rows = named.join(decisions, "case", "inner").where(was_in & is_up_to(end_of()))
    rows = with_case_and_kind(
        rows.withColumns({"as_of": end_of(), "itemised": F.lit(True)}), result
    )
    size = F.count_if(~F.col("is_copy")).over(Window.partitionBy("alert", "case", "decided_at"))
    of_alerts = rows.dropna(subset="alert").withColumns(
        {"ratings": size, "user": F.lit(None), "product": F.lit(None)}
    )
    return VERDICTS.select(rows).union(VERDICTS.select(of_alerts).distinct())
