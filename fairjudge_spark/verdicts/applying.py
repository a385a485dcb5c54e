"""The ledger, laid over a run's tables. It changes `clean_rating` and what is open."""

from __future__ import annotations

from collections.abc import Mapping

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.cases import ranked_by_alerts
from fairjudge_spark.detection.clean_ratings import clean_ratings, with_clean_ratings
from fairjudge_spark.detection.episodes import DROPPED, short_id
from fairjudge_spark.detection.measures.calendar import with_trusted_times
from fairjudge_spark.detection.sellers import sellers
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.concurrency import side_by_side
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.ranking import with_rank
from fairjudge_spark.runtime.sql import broadcast_if_few, id_text
from fairjudge_spark.schema import PROTEST, UNFAIR, VERDICTS, WITHDRAWN
from fairjudge_spark.verdicts.ledger import accounts, beside_the_run, with_pair
from fairjudge_spark.verdicts.states import (
    FAKE,
    GENUINE,
    REPEAT,
    doubts,
    in_words,
    is_open,
    is_suspect,
)

_CHANCE = "unfair_probability"
_SETTLED = (FAKE, PROTEST, GENUINE)  # In a tie, the first.
# Suspicion wavers from night to night, so one or two more suspect ratings do not reopen an alert.
_NEW_RATINGS = 3


def with_ledger(result: Result, ledger: DataFrame, workspace: Workspace) -> Result:
    """`ledger` takes the place of any that the result had."""
    users, ratings = result.users.drop("verdict"), result.ratings.drop("verdict", "edit_case")
    # Most of a long ledger is about accounts that have left the site.
    ids = broadcast_if_few(
        users.select(id_text(users, "user").alias("user_id")), result.facts["network"]["users"]
    )
    here = with_pair(ledger.where("in_force").drop("features", "text")).join(
        ids, "user_id", "left_semi"
    )
    here = workspace.materialize(here)
    judged, known = side_by_side(
        result.spark,
        lambda: workspace.materialize(_judged_ratings(here, ratings)),
        lambda: workspace.materialize(_judged_accounts(here, users)),
    )
    suspended = known.where("is_suspended").select("user", F.lit(REPEAT).alias("otherwise"))
    ratings = (
        ratings.join(broadcast_if_few(judged), ["user", "product"], "left")
        .join(broadcast_if_few(suspended), "user", "left")
        .select(*ratings.columns, F.coalesce("verdict", "otherwise").alias("verdict"), "edit_case")
    )
    is_applied = F.col("in_force") & (F.col("label") != WITHDRAWN)
    return with_outcomes(
        result.with_tables(
            users=_users(users, known, ratings),
            ratings=ratings,
            ledger=ledger,
            applied_verdicts=VERDICTS.select(ledger.where(is_applied)),
            replaced_verdicts=VERDICTS.select(ledger.where(~is_applied)),
        ),
        workspace,
    )


def with_outcomes(result: Result, workspace: Workspace) -> Result:
    """Products, alerts, cases and sellers, from the ratings' verdicts and what was learnt."""
    ratings, changed = result.ratings, {}
    if (alerts := result.alerts) is not None:
        changed["products"] = clean = workspace.materialize(cleaned(result.products, ratings))
        if "watchlist" in result.tables:
            undecided = _without_decided(result.tables["watchlist"], result, workspace)
            changed["watchlist"] = with_clean_rating(undecided, clean)
        alerts = _with_chance(with_clean_rating(alerts, clean), ratings, result.users)
        changed["alerts"] = alerts = _alerts(alerts, ratings, result.tables["ledger"], workspace)
        changed["cases"] = _cases(result.tables["cases"], alerts, workspace)
    if "sellers" in result.tables:
        standing = ratings.where(~F.coalesce(F.col("verdict").isin(GENUINE, PROTEST), F.lit(False)))
        count = result.facts["network"]["products"]
        changed["sellers"] = sellers(standing, result.products, count, workspace)
    return result.with_tables(**changed)


def _judged_ratings(ledger: DataFrame, ratings: DataFrame) -> DataFrame:
    """A fake rating that was edited comes back for review, with the other edits of its case."""
    label = F.col("label")
    rows = (
        beside_the_run(ledger, ratings)
        .groupBy("now.user", "now.product")
        .agg(
            F.max(F.when(F.col("is_same") & (label != WITHDRAWN), in_words(label))).alias(
                "verdict"
            ),
            F.max(F.when(F.col("is_edit") & (label == UNFAIR), F.coalesce("case", "user"))).alias(
                "was"
            ),
        )
    )
    edit_case = F.when(F.isnull("verdict"), short_id("e", F.col("was")))
    return rows.select("user", "product", "verdict", edit_case.alias("edit_case"))


def _judged_accounts(ledger: DataFrame, users: DataFrame) -> DataFrame:
    ids = users.select("user", id_text(users, "user").alias("user_id"))
    rows = ids.join(accounts(ledger).drop("user"), "user_id", "inner")
    return rows.select("user", "label", F.col("suspended_by").isNotNull().alias("is_suspended"))


def without_verdicts(tables: Mapping[str, DataFrame]) -> Mapping[str, DataFrame]:
    """`products` and `alerts` as detection left them, which is what an evaluation measures."""
    if "ledger" not in tables or "alerts" not in tables:
        return tables
    products = cleaned(tables["products"], tables["ratings"].drop("verdict", "learnt_suspicion"))
    alerts = tables["alerts"].withColumn("rank", F.col("detected_rank"))
    return {**tables, "products": products, "alerts": alerts}


def cleaned(products: DataFrame, ratings: DataFrame) -> DataFrame:
    rows = with_trusted_times(ratings).withColumns(doubts(ratings))
    doubted = rows.where("is_fake OR is_suspect").select("product").distinct()
    return with_clean_ratings(products, clean_ratings(rows.join(doubted, "product", "left_semi")))


def _is_decided(decided: Column, undecided: Column) -> Column:
    """Of an alert, by the numbers of its ratings."""
    return (undecided < _NEW_RATINGS) & (decided > undecided)


def _without_decided(watchlist: DataFrame, result: Result, workspace: Workspace) -> DataFrame:
    """A dropped alert has no ratings in the run, so those in the ledger tell if it was decided."""
    dropped = watchlist.where(F.col("state") == DROPPED)
    if "is_new" not in watchlist.columns or dropped.isEmpty():
        return watchlist
    judged = (
        result.tables["ledger"]
        .where(F.col("in_force") & (F.col("label") != WITHDRAWN))
        .join(dropped.select("alert", "suspect_ratings"), "alert", "inner")
        .groupBy("alert", "suspect_ratings")
        .agg(F.count_distinct("user").alias("decided"))
        .where(_is_decided(F.col("decided"), F.col("suspect_ratings") - F.col("decided")))
    )
    left = workspace.materialize(watchlist.join(judged, "alert", "left_anti"))
    return with_rank(left, [F.col("rank")], max(left.count(), 1), workspace)


def _users(users: DataFrame, known: DataFrame, ratings: DataFrame) -> DataFrame:
    """An account that is not suspended returns to the queue with a suspect rating that is open."""
    waiting = ratings.where(is_suspect(ratings) & is_open(ratings))
    cleared = known.where("NOT is_suspended").join(waiting, "user", "left_anti")
    verdicts = known.where("is_suspended").union(cleared).selectExpr("user", "label AS verdict")
    return users.join(verdicts, "user", "left").select(*users.columns, "verdict")


def with_clean_rating(table: DataFrame, products: DataFrame) -> DataFrame:
    clean = products.select("product", "clean_rating")
    return table.drop("clean_rating").join(clean, "product", "left").select(table.columns)


def _with_chance(alerts: DataFrame, ratings: DataFrame, users: DataFrame) -> DataFrame:
    """Add the mean of what was learnt of each alert's accounts, if anything was."""
    alerts = alerts.drop(_CHANCE)
    if _CHANCE not in users.columns:
        return alerts
    acts = ratings.dropna(subset="alert").join(users.select("user", _CHANCE), "user")
    means = acts.groupBy("alert").agg(F.avg(_CHANCE).alias(_CHANCE))
    return alerts.join(means, "alert", "left").select(*alerts.columns, _CHANCE)


def _alerts(
    alerts: DataFrame, ratings: DataFrame, ledger: DataFrame, workspace: Workspace
) -> DataFrame:
    """Decided alerts go to the end of the ranking. `detected_rank` keeps the earlier one."""
    verdict = F.col("verdict")

    def authors(holds: Column) -> Column:  # Copies under a family's variants count once.
        return F.count_distinct(F.when(holds, F.col("user")))

    tallies = (
        ratings.dropna(subset="alert")
        .groupBy("alert")
        .agg(
            authors(is_open(ratings)).alias("open"),
            *(authors(verdict == name).alias(name) for name in _SETTLED),
        )
    )
    is_decided = _is_decided(F.expr(" + ".join(_SETTLED)), F.col("open"))
    if "detected_rank" not in alerts.columns:
        alerts = alerts.withColumn("detected_rank", F.col("rank"))
    # A verdict on one of its accounts is none on the alert.
    named = (
        ledger.where("in_force AND scope != 'account' AND label != 'withdrawn'")
        .select("alert")
        .distinct()
    )
    columns = [name for name in alerts.columns if name not in ("verdict", "was_decided")]
    judged = workspace.materialize(
        alerts.select(columns)
        .join(tallies, "alert", "left")
        .join(named.withColumn("is_named", F.lit(True)), "alert", "left")
        .select(
            *columns,
            F.when(is_decided, _commonest()).alias("verdict"),
            F.col("is_named").isNotNull().alias("was_decided"),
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
