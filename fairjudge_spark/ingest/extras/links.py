"""The links that several accounts share, each under a label.

A hash of an address can be undone by trying every address. So the label is made from the first
rating that had the link, and says nothing of its value. Only a hash that is keyed with the site's
own secret is kept, as its `digest`.
"""

from __future__ import annotations

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.ingest.columns.extra import link_secret_check
from fairjudge_spark.schema import SHARED_LINKS

_LABEL_LENGTH = 14  # Hexadecimal digits: ten million links share one with a chance of 1 in 1,000.


def read_link(rows: DataFrame, name: str) -> DataFrame:
    """SHARED_LINKS, from `user, value` and, where the ratings hold it, `time, product`."""
    place = [each for each in ("time", "user", "product") if each in rows.columns]
    own = rows.groupBy("value", "user").agg(F.min(F.struct(*place)).alias("first"))
    shared = own.groupBy("value").agg(F.count("*").alias("accounts"), F.min("first").alias("first"))
    origin = (F.col(f"first.{each}").cast("string") for each in place if each != "time")
    digits = F.substring(F.sha2(F.concat_ws("\0", F.lit(name), *origin), 256), 1, _LABEL_LENGTH)
    labels = shared.where("accounts > 1").select(
        "value", F.concat(F.lit("k"), digits).alias("link")
    )
    links = own.join(labels, "value", "inner").withColumn("column", F.lit(name))
    schema = SHARED_LINKS.plus(digest="long") if link_secret_check() else SHARED_LINKS
    return schema.select(links.withColumnRenamed("value", "digest"))
