"""The links of accounts that were judged unfair, kept after the site has removed those accounts."""

from __future__ import annotations

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.result import Result
from fairjudge_spark.runtime.sql import id_text
from fairjudge_spark.schema import LINK, UNFAIR
from fairjudge_spark.verdicts.ledger import accounts


def unfair_links(result: Result) -> DataFrame | None:
    """`user, digest`, where most of a link's accounts are unfair: not a carrier's address.

    Only a run that was scored with the site's secret has digests.
    """
    earlier, links = result.tables.get("unfair_links"), result.extras.get(LINK)
    if links is None or "digest" not in links.columns:
        return earlier
    labels = accounts(result.tables["ledger"]).select("user", "user_id", "label")
    rows = links.select(id_text(links, "user").alias("user_id"), "digest").join(
        labels, "user_id", "left"
    )
    is_unfair = F.col("label").eqNullSafe(UNFAIR)
    share = F.avg(is_unfair.cast("int")).over(Window.partitionBy("digest"))
    found = rows.withColumn("share", share).where(is_unfair & (F.col("share") > 0.5))
    found = found.select("user", "digest")
    return found if earlier is None else found.union(earlier).distinct()
