"""Cases: alerts that share their accounts, joined so that one verdict settles them.

A crew of 30 sends 20 accounts to the lamp and 20 to the desk, and 10 of them rate both. The cosine
of the two alerts' accounts is 10 / sqrt(20 * 20) = 0.5, so they are one case.
"""

from __future__ import annotations

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.episodes import ENDED, GOING_ON, short_id, side
from fairjudge_spark.detection.leads import LEAST_OVERLAP, bridges
from fairjudge_spark.detection.rings.graph import components
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.ranking import with_rank
from fairjudge_spark.schema import CASES

_FEWEST_SHARED = 2
_PAIRED_WITH = 100  # An account's alert meets only so many of its next, so the cost stays linear.


def case_id(founder: Column) -> Column:
    return short_id("c", founder)


def case_state() -> Column:
    """An aggregate of its alerts."""
    return F.when(F.bool_or(F.col("state") == GOING_ON), GOING_ON).otherwise(ENDED).alias("state")


def acts_of(result: Result) -> DataFrame:
    """The ratings that are in an alert, with their `side`.

    An author's ratings of one family are one act, on the alert's own product if it can be. The
    others are each marked `is_copy`.
    """
    assert result.alerts is not None
    own = result.alerts.selectExpr("alert", "product AS own")
    acts = (
        result.ratings.dropna(subset="alert").withColumn("side", side()).join(own, "alert", "inner")
    )
    if "family" not in result.products.columns:
        return acts.drop("own").withColumn("is_copy", F.lit(False))
    families = result.products.select("product", "family").dropna()
    once = Window.partitionBy("user", "alert", "family").orderBy(
        F.expr("product != own"), "product"
    )
    is_copy = F.col("family").isNotNull() & (F.row_number().over(once) > 1)
    marked = acts.join(families, "product", "left").withColumn("is_copy", is_copy)
    return marked.drop("own", "family")


def find_cases(result: Result, workspace: Workspace) -> dict[str, DataFrame]:
    """`cases`, and `alerts` with their `case`, which is named after its earliest alert."""
    assert result.alerts is not None
    columns, alerts = dict.fromkeys([*result.alerts.columns, "case"]), result.alerts.drop("case")
    acts = acts_of(result).where("NOT is_copy").select("alert", "user", "product", "time")
    acts, vertex = workspace.materialize(acts), F.xxhash64("alert").alias("id")
    members = acts.select(vertex, "user").distinct()
    links = _overlapping(members)
    if (crossing := bridges(result)) is not None:
        links = links.union(_bridged(members, crossing))
    groups = components(workspace.materialize(links), workspace)

    earliest = Window.partitionBy(F.coalesce("component", "id")).orderBy(
        F.asc_nulls_last("first_time"), F.desc("suspect_ratings"), "alert"
    )
    grouped = alerts.select("*", vertex).join(groups, "id", "left")
    case = case_id(F.first("alert").over(earliest))
    alerts = workspace.materialize(grouped.withColumn("case", case).select(*columns))
    cases = ranked_by_alerts(_described(acts, alerts), alerts, workspace)
    return {"alerts": alerts, "cases": CASES.select(cases)}


def recounted_cases(result: Result, workspace: Workspace) -> DataFrame:
    """For a result that has lost some alerts. The cases that are left keep their ids."""
    alerts, cases = result.tables["alerts"], result.tables["cases"]
    acts = acts_of(result).where("NOT is_copy").select("alert", "user", "product", "time")
    counted = _described(acts, alerts)
    rows = counted.join(cases.drop(*counted.columns[1:]), "case", "inner")
    return ranked_by_alerts(rows, alerts, workspace).select(cases.columns)


def ranked_by_alerts(cases: DataFrame, alerts: DataFrame, workspace: Workspace) -> DataFrame:
    """With a new `rank`: in the order of their best alerts."""
    best = alerts.groupBy("case").agg(F.min("rank").alias("best"))
    rows = cases.join(best, "case", "inner")
    ranked = with_rank(rows, [F.col("best")], max(alerts.count(), 1), workspace)
    return workspace.materialize(ranked.drop("best"))


def _overlapping(members: DataFrame) -> DataFrame:
    """`src, dst`, from an alert's `id` and a `user` on each row."""
    sized = members.select("user", "id", F.count("*").over(Window.partitionBy("id")).alias("size"))
    following = Window.partitionBy("user").orderBy("id").rowsBetween(1, _PAIRED_WITH)
    later = F.collect_list(F.struct("id", "size")).over(following)
    pairs = sized.withColumn("later", later).selectExpr("id", "size", "explode(later) AS other")
    shared = pairs.groupBy("id", "size", "other").count()
    cosine = F.col("count") / F.sqrt(F.col("size") * F.col("other.size"))
    close = shared.where((F.col("count") >= _FEWEST_SHARED) & (cosine >= LEAST_OVERLAP))
    return close.selectExpr("id AS src", "other.id AS dst")


def _bridged(members: DataFrame, bridges: DataFrame) -> DataFrame:
    """Pairs of alerts whose accounts have a bridge in common."""
    marked = members.join(bridges.select("user", F.lit(1).alias("has")).distinct(), "user", "left")
    # One stray rating by a farm's account must not draw a stranger's attack into the farm's case.
    mostly = marked.groupBy("id").agg(F.avg(F.coalesce("has", F.lit(0))).alias("share"))
    crossing = members.join(bridges, "user", "inner").join(
        mostly.where(F.col("share") >= LEAST_OVERLAP), "id", "left_semi"
    )
    first = F.min("id").over(Window.partitionBy("bridge"))
    return crossing.select(F.col("id").alias("src"), first.alias("dst")).distinct()


def _described(acts: DataFrame, alerts: DataFrame) -> DataFrame:
    totals = (
        acts.join(alerts.select("alert", "case"), "alert", "inner")
        .groupBy("case")
        .agg(
            F.size(F.collect_set("user")).alias("accounts"),
            F.size(F.collect_set("product")).alias("products"),
            F.count("*").alias("suspect_ratings"),
            F.min("time").alias("first_time"),
            F.max("time").alias("last_time"),
        )
    )
    # Recipe 2 names no kind.
    kind = "kind" if "kind" in alerts.columns else "if(direction = 'up', 'praise', 'attack')"
    lead = f"struct({kind} AS kind, string(product) AS product, evidence)"
    leads = alerts.groupBy("case").agg(F.expr(f"min_by({lead}, rank)").alias("lead"), case_state())
    opening = F.format_string(
        "Suspect ratings: %d. Accounts: %d. Products: %d, and the first alert is on %s.",
        *("suspect_ratings", "accounts", "products", "lead.product"),
    )
    alone = F.format_string("The product is %s.", "lead.product")
    evidence = F.concat_ws(
        " ", F.when(F.col("products") > 1, opening).otherwise(alone), "lead.evidence"
    )
    return totals.join(leads, "case", "inner").select(
        *totals.columns, "lead.kind", evidence.alias("evidence"), "state"
    )
