"""Rings: connected groups of accounts that act together."""

from __future__ import annotations

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.calendar import with_believed_times
from fairjudge_spark.detection.measures.variants import as_families
from fairjudge_spark.detection.rings import links as linking
from fairjudge_spark.detection.rings.graph import components
from fairjudge_spark.result import Result, Rings
from fairjudge_spark.runtime.compat import unpersist
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.ranking import with_rank
from fairjudge_spark.runtime.sql import aggregated

SMALLEST_RING = 3


def find_rings(result: Result, shared_ids: bool, workspace: Workspace) -> Rings:
    result = result.with_tables(ratings=_each_event_once(result))
    users = result.users.count()
    pushes = workspace.materialize(linking.pushes_of(result, users))
    links = linking.lockstep_links(pushes).withColumn("is_praise", F.lit(False))
    acts = pushes.drop("pushes", "is_suspect").withColumn("is_praise", F.lit(False))
    if shared_ids:
        praise = workspace.materialize(linking.praise_among_suspects(result, users))
        links = links.union(linking.praise_links(praise).withColumn("is_praise", F.lit(True)))
        acts = acts.union(praise.withColumn("is_praise", F.lit(True)))
    links = workspace.materialize(links)
    count = links.count()

    grouped = components(links, count)
    suspects = result.users.selectExpr("user", "risk", f"{linking.vertex('user')} AS id")
    members = workspace.materialize(suspects.join(grouped, "id", "inner"))
    unpersist(grouped)
    component_of = members.select("id", "component")
    targets = workspace.materialize(_targets(acts.join(component_of, "id", "inner")))
    described = _described(members, links.join(component_of, F.expr("src = id"), "inner"), targets)

    strongest = [F.expr("mean_risk * density * (size - 1)").desc(), F.col("component")]
    rings = workspace.materialize(with_rank(described, strongest, max(count, 1), workspace))
    numbers = rings.selectExpr("component", "rank AS ring")
    return Rings(
        rings.select(F.col("rank").alias("ring"), "rank", *described.drop("component").columns),
        members.join(numbers, "component", "inner").select("ring", "user", "risk"),
        targets.join(numbers, "component", "inner").selectExpr(
            "ring", "product", "if(side > 0, 'up', 'down') AS direction", "members"
        ),
    )


def _each_event_once(result: Result) -> DataFrame:
    """The ratings as detection saw them: one for a family, and no time that tells nothing."""
    ratings, products = with_believed_times(result.ratings), result.products
    if "family" not in products.columns:
        return ratings
    members = products.dropna(subset="family").selectExpr(
        "product product_key", "family family_key"
    )
    if members.isEmpty():
        return ratings
    keys = {"user": "user_key", "product": "product_key"}
    merged = as_families(ratings.withColumnsRenamed(keys), members)
    return merged.withColumnsRenamed({key: name for name, key in keys.items()})


def _targets(acts: DataFrame) -> DataFrame:
    """What several members pushed, and the members who were praised."""
    return (
        acts.groupBy("component", "product", "side")
        .agg(
            F.size(F.collect_set("id")).alias("members"),  # A rating can be a push and praise.
            F.bool_or("is_praise").alias("is_praised"),
            F.min("time").alias("first_time"),
            F.max("time").alias("last_time"),
        )
        .where("members > 1 OR is_praised")
    )


def _described(members: DataFrame, links: DataFrame, targets: DataFrame) -> DataFrame:
    sizes = aggregated(members, "component", "count(*) AS size", "avg(risk) AS mean_risk")
    ties = aggregated(
        links,
        "component",
        "size(collect_set(struct(src, dst))) AS links",
        "bool_or(is_praise) AS praises",
        "bool_or(NOT is_praise) AS pushes",
    )
    aims = aggregated(
        targets,
        "component",
        "count(*) AS targets",
        "min(first_time) AS first_time",
        "max(last_time) AS last_time",
    )
    evidence = (
        "concat_ws(' and ', if(pushes, 'push the same products together', NULL), "
        "if(praises, 'rate each other up', NULL))"
    )
    return (
        sizes.where(f"size >= {SMALLEST_RING}")
        .join(ties, "component", "inner")
        .join(aims, "component", "inner")
        .selectExpr(
            "component",
            "size",
            "2 * links / (size * (size - 1)) AS density",
            "mean_risk",
            "targets",
            "first_time",
            "last_time",
            f"{evidence} AS evidence",
        )
    )
