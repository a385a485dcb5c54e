"""Earlier verdicts, laid over tonight's tables. They change `clean_rating` and what is open."""

from __future__ import annotations

from collections.abc import Mapping

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.alerts import clean_rating
from fairjudge_spark.detection.cases import ranked_by_alerts
from fairjudge_spark.detection.leads import with_alert
from fairjudge_spark.detection.sellers import sellers
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.ranking import with_rank
from fairjudge_spark.runtime.sql import broadcast_if_few, id_text
from fairjudge_spark.schema import PROTEST, VERDICTS, WITHDRAWN
from fairjudge_spark.verdicts.rulings import NEW_RATINGS, on_accounts, with_rulings
from fairjudge_spark.verdicts.states import (
    FAKE,
    GENUINE,
    REPEAT,
    doubt,
    is_open,
    is_suspect,
)

_CHANCE = "unfair_probability"
_SETTLED = (FAKE, PROTEST, GENUINE)  # In a tie, the first.


def with_verdicts(result: Result, record: DataFrame, workspace: Workspace) -> Result:
    """`record` is VERDICTS, with whether each `stands`. It replaces earlier ones."""
    is_applied = F.col("stands") & (F.col("label") != WITHDRAWN)
    verdicts = record.where(is_applied)
    users, ratings = result.users.drop("verdict"), result.ratings.drop("verdict")
    accounts = workspace.materialize(on_accounts(users, verdicts))
    ruled = with_rulings(ratings, accounts, verdicts).withColumn("basis", F.col("ruling.basis"))
    ruled = workspace.materialize(ruled.drop("ruling"))
    users = _users(users, accounts, ruled)
    # What else a fake account gave is nobody's verdict, but it does not count.
    faked = ruled.where(f"basis = 'rating' AND verdict = '{FAKE}'").select("user").distinct()
    faked = broadcast_if_few(faked.withColumn("since", F.lit(REPEAT)), verdicts.count())
    ratings = ruled.join(faked, "user", "left").select(
        *ratings.columns, F.coalesce("verdict", "since").alias("verdict")
    )

    changed = {"users": users, "ratings": ratings}
    if (alerts := result.alerts) is not None:
        clean = _clean_ratings(ratings.withColumn("suspicion", doubt(ratings)))
        changed["products"] = _with_clean_rating(result.products, clean)
        alerts = _with_chance(_with_clean_rating(alerts, clean), ratings, users)
        changed["alerts"] = alerts = _alerts(alerts, ratings, verdicts, workspace)
        changed["cases"] = _cases(result.tables["cases"], alerts, workspace)
    if "sellers" in result.tables:
        standing = ratings.where(~F.coalesce(F.col("verdict").isin(GENUINE, PROTEST), F.lit(False)))
        count = result.facts["network"]["products"]
        changed["sellers"] = sellers(standing, result.products, count, workspace)
    return result.with_tables(
        **changed,
        applied_verdicts=VERDICTS.select(verdicts),
        replaced_verdicts=VERDICTS.select(record.where(~is_applied)),
    )


def record_in(result: Result) -> DataFrame | None:
    """What `with_verdicts` was given. Earlier releases kept fewer columns, and only what stood."""
    if (applied := result.tables.get("applied_verdicts")) is None:
        return None
    lacking = {name: F.lit(None) for name in VERDICTS.types if name not in applied.columns}
    applied = VERDICTS.select(applied.withColumns(lacking))
    applied = applied.fillna({"picked": "queue", "itemised": False, "reverses": False})
    replaced = result.tables.get("replaced_verdicts", applied.limit(0))
    return applied.withColumn("stands", F.lit(True)).unionByName(
        replaced.withColumn("stands", F.lit(False))
    )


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


def _users(users: DataFrame, accounts: DataFrame, ratings: DataFrame) -> DataFrame:
    """A cleared account returns with a new suspect rating, or with many new ratings.

    An account with no verdict of its own is unfair if one of its ratings was judged fake. Otherwise
    it leaves with its alerts, if all its suspect ratings did.
    """
    is_fake, is_itemised = F.col("verdict") == FAKE, F.col("basis").eqNullSafe("rating")
    suspects = (
        ratings.where(is_suspect(ratings) | is_itemised)
        .groupBy("user")
        .agg(
            F.bool_or(F.col("verdict").isNull()).alias("has_open"),
            F.bool_or(is_fake).alias("has_fake"),
            F.bool_or(is_fake & is_itemised).alias("has_faked"),
        )
    )
    label, has_open = F.col("own.label"), F.col("has_open")
    is_news = F.col("has_grown") | has_open.eqNullSafe(True)
    on_user = (
        F.when((label == "unfair") | F.col("has_faked"), "unfair")
        .when(label.isNotNull() & ~is_news, "fair")
        .when(label.isNull() & ~has_open, F.when(F.col("has_fake"), "unfair").otherwise("fair"))
    )
    joined = users.join(accounts, id_text(users, "user") == F.col("id"), "left")
    return joined.join(suspects, "user", "left").select(*users.columns, on_user.alias("verdict"))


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
            *(authors(verdict == name).alias(name) for name in _SETTLED),
        )
    )
    is_decided = (F.col("open") < NEW_RATINGS) & (F.expr(" + ".join(_SETTLED)) > F.col("open"))
    if "detected_rank" not in alerts.columns:
        alerts = alerts.withColumn("detected_rank", F.col("rank"))
    columns = [name for name in alerts.columns if name not in ("verdict", "was_decided")]
    judged = workspace.materialize(
        alerts.select(columns)
        .join(tallies, "alert", "left")
        .join(verdicts.groupBy("alert").count(), "alert", "left")
        .select(
            *columns,
            F.when(is_decided, _commonest()).alias("verdict"),
            F.col("count").isNotNull().alias("was_decided"),
        )
    )
    # Harm falls off about as 1 / rank, so this orders them by the harm to expect.
    learnt = [F.round(F.col(_CHANCE) / F.col("detected_rank"), 9).desc()] * (_CHANCE in columns)
    order = [verdict.isNotNull(), *learnt, F.col("detected_rank")]
    return workspace.materialize(with_rank(judged, order, max(judged.count(), 1), workspace))


def _cases(cases: DataFrame, alerts: DataFrame, workspace: Workspace) -> DataFrame:
    """A case is open while any of its alerts is."""
    verdict = F.col("verdict")
    tallies = alerts.groupBy("case").agg(
        F.bool_and(verdict.isNotNull()).alias("is_decided"),
        *(F.sum((verdict == n).cast("int") * F.col("suspect_ratings")).alias(n) for n in _SETTLED),
    )
    decided = tallies.select("case", F.when(F.col("is_decided"), _commonest()).alias("verdict"))
    return ranked_by_alerts(cases.drop("verdict").join(decided, "case"), alerts, workspace)


def _commonest() -> Column:
    """Of the counts in the columns that `_SETTLED` names."""
    return F.coalesce(*(F.when(F.col(n) == F.greatest(*_SETTLED), n) for n in _SETTLED))
