"""Rings: connected groups of accounts that act together."""

from __future__ import annotations

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.leads import telling_links
from fairjudge_spark.detection.measures.calendar import with_trusted_times
from fairjudge_spark.detection.measures.variants import as_families
from fairjudge_spark.detection.rings import links as linking
from fairjudge_spark.detection.rings.graph import account_groups
from fairjudge_spark.result import Result, Rings
from fairjudge_spark.runtime.compat import unpersist
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.ranking import with_rank
from fairjudge_spark.runtime.sql import aggregated

SMALLEST_RING = 3
_HOWS = {
    "pushing": "push the same products together",
    "sharing": "are joined by shared links",
    "praising": "rate each other up",
}


def find_rings(result: Result, shared_ids: bool, workspace: Workspace) -> Rings:
    result = result.with_tables(ratings=_each_event_once(result))
    users = result.users.count()
    pushes = workspace.materialize(linking.pushes_of(result, users))
    links = _as("pushing", linking.lockstep_links(pushes))
    acts = _as("pushing", pushes.drop("pushes", "is_suspect"))
    if (shared := telling_links(result)) is not None:
        shared = workspace.materialize(shared)
        links = links.union(_as("sharing", linking.sharing_links(shared)))
        acts = acts.union(_as("sharing", linking.suspect_ratings_of(shared, result)))
    if shared_ids:
        praise = workspace.materialize(linking.praise_among_suspects(result, users))
        links = links.union(_as("praising", linking.praise_links(praise)))
        acts = acts.union(_as("praising", praise))
    links = workspace.materialize(links)
    count = links.count()

    grouped = account_groups(links, count, workspace)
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


def _as(how: str, rows: DataFrame) -> DataFrame:
    return rows.withColumn("how", F.lit(how))


def _each_event_once(result: Result) -> DataFrame:
    """The ratings as detection saw them: one for a family, and no time that tells nothing."""
    ratings, products = with_trusted_times(result.ratings.drop("text")), result.products
    if "family" not in products.columns:
        return ratings
    first = F.min("product").over(Window.partitionBy("family")).alias("family_key")
    members = products.dropna(subset="family").select(F.col("product").alias("product_key"), first)
    if members.isEmpty():
        return ratings
    keys = {"user": "user_key", "product": "product_key"}
    merged = as_families(ratings.withColumnsRenamed(keys), members)
    return merged.withColumnsRenamed({key: name for name, key in keys.items()})


def _targets(acts: DataFrame) -> DataFrame:
    """What several members pushed, or any that shares a link; and the members who were praised."""
    return (
        acts.groupBy("component", "product", "side")
        .agg(
            F.size(F.collect_set("id")).alias("members"),  # A rating can be a push and praise.
            F.bool_or(F.col("how") != "pushing").alias("needs_no_company"),
            F.min("time").alias("first_time"),
            F.max("time").alias("last_time"),
        )
        .where("members > 1 OR needs_no_company")
    )


def _described(members: DataFrame, links: DataFrame, targets: DataFrame) -> DataFrame:
    sizes = aggregated(members, "component", "count(*) AS size", "avg(risk) AS mean_risk")
    ties = aggregated(
        links,
        "component",
        "size(collect_set(struct(src, dst))) AS links",
        "collect_set(how) AS hows",
    )
    aims = aggregated(
        targets,
        "component",
        "count(*) AS targets",
        "min(first_time) AS first_time",
        "max(last_time) AS last_time",
    )
    said = (f"if(array_contains(hows, '{how}'), '{words}', NULL)" for how, words in _HOWS.items())
    evidence = f"concat_ws(' and ', {', '.join(said)})"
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
