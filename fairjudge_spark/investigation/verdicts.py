"""Earlier verdicts, laid over tonight's tables. They change `clean_rating` and what is still open.

A verdict covers the ratings up to its `as_of`, so what comes later is new evidence. Where times
cannot tell, it records how many ratings it saw, and lapses when there are clearly more.
"""

from __future__ import annotations

from collections.abc import Mapping

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.alerts import alert_id, clean_rating, side
from fairjudge_spark.detection.leads import with_alert
from fairjudge_spark.detection.sellers import sellers
from fairjudge_spark.investigation.suspects import (
    FAKE,
    GENUINE,
    REPEAT,
    doubt,
    is_open,
    is_suspect,
)
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.ranking import with_rank
from fairjudge_spark.runtime.sql import id_text

# Suspicion wavers from night to night, so one or two more suspect ratings are not news.
_NEW_RATINGS = 3
_GROWTH = 1.25
_CHANCE = "unfair_probability"


def with_verdicts(result: Result, verdicts: DataFrame, workspace: Workspace) -> Result:
    """`verdicts` holds `user, alert, label, as_of, ratings, picked`. It replaces earlier ones."""
    users, ratings = result.users.drop("verdict"), result.ratings.drop("verdict")
    alerts = result.alerts
    on_users = workspace.materialize(_on_users(users, verdicts))
    judged = ratings.join(on_users, "user", "left")
    if alerts is None:
        judged = judged.withColumn("on_alert", F.lit(None).cast("string"))
    else:
        judged = _with_verdict_on_alert(judged, _on_alerts(ratings, verdicts))
    ratings = workspace.materialize(judged.select(*ratings.columns, _on_rating(ratings)))

    changed = {"users": _users(users, on_users, ratings), "ratings": ratings}
    if alerts is not None:
        clean = _clean_ratings(ratings.withColumn("suspicion", doubt(ratings)))
        changed["products"] = _with_clean_rating(result.products, clean)
        alerts = _with_chance(_with_clean_rating(alerts, clean), ratings, users)
        changed["alerts"] = _alerts(alerts, ratings, verdicts, workspace)
    if "sellers" in result.tables:
        standing = ratings.where(~F.col("verdict").eqNullSafe(GENUINE))
        count = result.facts["network"]["products"]
        changed["sellers"] = sellers(standing, result.products, count, workspace)
    return result.with_tables(**changed, applied_verdicts=verdicts)


def without_verdicts(tables: Mapping[str, DataFrame]) -> Mapping[str, DataFrame]:
    """`products` and `alerts` as detection left them, which is what an evaluation measures."""
    if "applied_verdicts" not in tables or "alerts" not in tables:
        return tables
    clean = _clean_ratings(tables["ratings"])
    products = _with_clean_rating(tables["products"], clean)
    alerts = tables["alerts"].withColumn("rank", F.col("detected_rank"))
    return {**tables, "products": products, "alerts": alerts}


def _clean_ratings(ratings: DataFrame) -> DataFrame:
    """By the run's own formula. Recipe 2, which has no `alert`, took a thin remainder as it was."""
    return ratings.groupBy("product").agg(clean_rating(mends_thin="alert" in ratings.columns))


def _has_grown(now: Column, then: Column) -> Column:
    """False if `then` is unknown, as in a plain file of labels."""
    return F.coalesce((now >= then * _GROWTH) & (now >= then + _NEW_RATINGS), F.lit(False))


def _on_users(users: DataFrame, verdicts: DataFrame) -> DataFrame:
    given = verdicts.select(
        F.col("user").alias("id"), "label", "as_of", F.col("ratings").alias("seen")
    )
    known = users.join(given, id_text(users, "user") == F.col("id"), "inner")
    has_grown = _has_grown(F.col("ratings"), F.col("seen"))
    return known.select("user", "label", "as_of", has_grown.alias("has_grown"))


def _on_alerts(ratings: DataFrame, verdicts: DataFrame) -> DataFrame:
    """For each product and side, the verdicts that have not lapsed, earliest first.

    A verdict names the product's own alert, which may be an earlier night's, or its family's.
    """
    sides, given = ["product", "side"], verdicts.drop("user")
    names = F.array(alert_id(), "alert") if "alert" in ratings.columns else F.array(alert_id())
    suspects = ratings.where(is_suspect(ratings)).withColumn("side", side())
    counted = (
        suspects.select(*sides, "time", F.explode(F.array_distinct(names)).alias("alert"))
        .join(given, "alert", "inner")
        .groupBy(*sides, *given.columns)
        .agg(F.count_if(_is_up_to(F.col("as_of"))).alias("suspects"))
    )
    standing = counted.where(~_has_grown(F.col("suspects"), F.col("ratings")))
    verdict = F.struct(F.col("as_of").isNull(), "as_of", "label")
    return standing.groupBy(sides).agg(F.sort_array(F.collect_list(verdict)).alias("standing"))


def _with_verdict_on_alert(ratings: DataFrame, on_alerts: DataFrame) -> DataFrame:
    sided = ratings.withColumn("side", side())
    covering = F.filter("standing", lambda verdict: _is_up_to(verdict["as_of"]))
    return sided.join(on_alerts, ["product", "side"], "left").withColumn(
        "on_alert", F.get(covering, 0)["label"]
    )


def _second() -> Column:
    """An `as_of` is in whole seconds."""
    return F.timestamp_seconds(F.unix_seconds("time"))


def _is_up_to(as_of: Column) -> Column:
    return F.coalesce(_second() <= as_of, F.lit(True))


def _on_rating(ratings: DataFrame) -> Column:
    """The verdict on its account comes before the one on its alert, so that exceptions hold."""
    is_covered = F.coalesce(_second() <= F.col("as_of"), ~F.col("has_grown"))
    on_user, on_alert = F.col("label"), F.col("on_alert")
    return (
        F.when(on_user == "unfair", F.when(is_covered, FAKE).otherwise(REPEAT))
        .when((on_user == "fair") & is_covered, GENUINE)
        .when(on_alert == "fair", GENUINE)
        .when((on_alert == "unfair") & is_suspect(ratings), FAKE)
        .alias("verdict")
    )


def _users(users: DataFrame, on_users: DataFrame, ratings: DataFrame) -> DataFrame:
    """A cleared account returns with a new suspect rating, or with many new ratings.

    An account with no verdict of its own leaves with its case, if all its suspect ratings did.
    """
    verdict = F.col("verdict")
    suspects = (
        ratings.where(is_suspect(ratings))
        .groupBy("user")
        .agg(
            F.bool_or(verdict.isNull()).alias("has_open"),
            F.bool_or(verdict == FAKE).alias("has_fake"),
        )
    )
    label, has_open = F.col("label"), F.col("has_open")
    is_news = F.col("has_grown") | has_open.eqNullSafe(True)
    on_user = (
        F.when(label == "unfair", "unfair")
        .when((label == "fair") & ~is_news, "fair")
        .when(label.isNull() & ~has_open, F.when(F.col("has_fake"), "unfair").otherwise("fair"))
    )
    joined = users.join(on_users, "user", "left").join(suspects, "user", "left")
    return joined.select(*users.columns, on_user.alias("verdict"))


def _with_clean_rating(table: DataFrame, clean: DataFrame) -> DataFrame:
    return table.drop("clean_rating").join(clean, "product", "left").select(table.columns)


def _with_chance(alerts: DataFrame, ratings: DataFrame, users: DataFrame) -> DataFrame:
    """Add the mean of what was learnt of each alert's accounts, if anything was."""
    alerts = alerts.drop(_CHANCE)
    if _CHANCE not in users.columns:
        return alerts
    acts = with_alert(ratings).dropna(subset="alert").join(users.select("user", _CHANCE), "user")
    means = acts.groupBy("alert").agg(F.avg(_CHANCE).alias(_CHANCE))
    return alerts.join(means, "alert", "left").select(*alerts.columns, _CHANCE)


def _alerts(
    alerts: DataFrame, ratings: DataFrame, verdicts: DataFrame, workspace: Workspace
) -> DataFrame:
    """Decided alerts go to the end of the ranking. `detected_rank` keeps the earlier one."""
    verdict = F.col("verdict")

    def authors(holds: Column) -> Column:  # Copies under a family's variants count once.
        return F.count_distinct(F.when(holds, F.col("user")))

    tallies = (
        with_alert(ratings)
        .dropna(subset="alert")
        .groupBy("alert")
        .agg(
            authors(is_open(ratings)).alias("open"),
            *(authors(verdict == name).alias(name) for name in (FAKE, GENUINE)),
        )
    )
    fake, genuine, still_open = F.col(FAKE), F.col(GENUINE), F.col("open")
    is_decided = (still_open < _NEW_RATINGS) & (fake + genuine > still_open)
    if "detected_rank" not in alerts.columns:
        alerts = alerts.withColumn("detected_rank", F.col("rank"))
    columns = [name for name in alerts.columns if name not in ("verdict", "was_decided")]
    judged = workspace.materialize(
        alerts.select(columns)
        .join(tallies, "alert", "left")
        .join(verdicts.groupBy("alert").count(), "alert", "left")
        .select(
            *columns,
            F.when(is_decided, F.when(fake >= genuine, FAKE).otherwise(GENUINE)).alias("verdict"),
            F.col("count").isNotNull().alias("was_decided"),
        )
    )
    # Harm falls off about as 1 / rank, so this orders them by the harm to expect.
    learnt = [F.round(F.col(_CHANCE) / F.col("detected_rank"), 9).desc()] * (_CHANCE in columns)
    order = [verdict.isNotNull(), *learnt, F.col("detected_rank")]
    return with_rank(judged, order, max(judged.count(), 1), workspace)
