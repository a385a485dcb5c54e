"""An account's own verdict beats those on its case. Where that may not have been meant, say so."""

from __future__ import annotations

import logging

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.leads import with_alert
from fairjudge_spark.errors import excerpt
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.sql import id_text
from fairjudge_spark.schema import WITHDRAWN
from fairjudge_spark.verdicts.rulings import NEW_RATINGS, end_of, is_up_to
from fairjudge_spark.words import counted

log = logging.getLogger(__name__)


def report_disputes(result: Result, record: DataFrame) -> None:
    """A later verdict on a rating; or one by hand on an alert, against several accounts."""
    verdicts = record.where(F.col("stands") & (F.col("label") != WITHDRAWN))
    is_own, is_fake = F.expr("user IS NOT NULL AND product IS NULL"), F.col("label") == "unfair"
    others = verdicts.where("product IS NOT NULL OR (user IS NULL AND NOT itemised)")
    own = verdicts.where(is_own).select(
        "user", is_fake.alias("own"), end_of().alias("end"), F.col("decided_at").alias("own_at")
    )
    if own.isEmpty() or others.isEmpty():
        return
    ratings = with_alert(result.ratings)
    ids = (id_text(ratings, name).alias(name) for name in ("user", "product"))
    covered = ratings.select(*ids, "alert", "time").join(own, "user").where(is_up_to(F.col("end")))
    is_later = F.col("decided_at").isNotNull() & ~F.expr("own_at >= decided_at").eqNullSafe(True)
    on_ratings = covered.drop("alert").join(others, ["user", "product"]).where(is_later)
    on_alerts = covered.join(others.where("user IS NULL").drop("user", "product"), "alert")
    on_alerts = on_alerts.where(F.col("own") & ~is_fake).withColumn(
        "many", F.count("*").over(Window.partitionBy("alert")) >= NEW_RATINGS
    )
    about = F.coalesce("case", "alert", "product").alias("about")
    disputed = on_ratings.where(F.col("own") != is_fake).select(about, "user")
    disputed = disputed.union(on_alerts.where("many").select(about, "user"))
    count, first = disputed.agg(
        F.count_distinct("user"), F.min(F.struct("about", "user"))
    ).collect()[0]
    if count:
        log.warning(
            "There is a conflict on %s, such as %s: its own verdict differs from the one on %s. An "
            "account's own verdict counts, until it is changed or withdrawn.",
            *(counted(count, "account"), excerpt(first.user), excerpt(first.about)),
        )
