"""Graph work, by GraphFrames or, without its jars, by SciPy."""

from __future__ import annotations

import logging
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.errors import FairJudgeError
from fairjudge_spark.result import Result
from fairjudge_spark.runtime import graphframes
from fairjudge_spark.runtime.compat import from_arrow, to_arrow

log = logging.getLogger(__name__)

SCIPY_MAX_LINKS = 5_000_000  # They are held on the driver.
_LINKS_IN_A_PARTITION = 2_000_000


def components(links: DataFrame, count: int) -> DataFrame:
    """`id, component` for both ends of `count` links `src, dst`. The least id names a component."""
    if count and graphframes.is_usable(links.sparkSession):
        log.info("  grouping %s links with GraphFrames", f"{count:,}")
        return by_graphframes(links.coalesce(-(-count // _LINKS_IN_A_PARTITION)))
    if count > SCIPY_MAX_LINKS:
        raise FairJudgeError(
            f"There are {count:,} links between accounts, and without GraphFrames the limit is "
            f"{SCIPY_MAX_LINKS:,}. Add its jars: see docs/investigation.md."
        )
    log.info("  grouping %s links with SciPy", f"{count:,}")
    return by_scipy(links)


def by_graphframes(links: DataFrame) -> DataFrame:
    vertices = links.select(F.explode(F.array("src", "dst")).alias("id")).distinct()
    graph = graphframes.graph_frame(vertices, links.select("src", "dst"))
    # Rings have a small diameter, so passing labels along takes few rounds and no checkpoints.
    found: DataFrame = graph.connectedComponents(algorithm="graphx")
    return found


def by_scipy(links: DataFrame) -> DataFrame:
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    table = to_arrow(links.select("src", "dst"))
    ends = np.concatenate([np.array(column, np.int64) for column in table.columns])
    ids, position = np.unique(ends, return_inverse=True)
    adjacency = coo_matrix((np.ones(len(table)), tuple(position.reshape(2, -1))), (len(ids),) * 2)
    label = connected_components(adjacency, directed=False)[1]
    least = ids[np.unique(label, return_index=True)[1]]
    return from_arrow(links.sparkSession, pa.table({"id": ids, "component": least[label]}))


def as_graph_frame(result: Result) -> Any:
    """Vertex ids are `user:ID` and `product:ID`, because the two kinds may share ids."""

    def vertex(kind: str) -> Any:
        return F.concat(F.lit(f"{kind}:"), F.col(kind).cast("string"))

    users, products = (
        table.select(vertex(kind).alias("id"), F.lit(kind).alias("kind"), "*")
        for kind, table in (("user", result.users), ("product", result.products))
    )
    edges = result.ratings.select(vertex("user").alias("src"), vertex("product").alias("dst"), "*")
    return graphframes.graph_frame(users.unionByName(products, allowMissingColumns=True), edges)
