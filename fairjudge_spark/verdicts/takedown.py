"""What the site should do: the ratings to remove, the accounts to suspend, and what to put back.

Each row rests on a person's verdict. The table is the whole state, so that acting on it twice does
no harm, and a night that was missed is made up by the next.
"""

from __future__ import annotations

import logging
from collections.abc import Mapping

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.leads import with_alert
from fairjudge_spark.errors import InputError, Option, excerpt
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.sql import id_text
from fairjudge_spark.schema import RATING_ID, TAKEDOWN, WITHDRAWN
from fairjudge_spark.verdicts.case_ratings import with_case_and_kind
from fairjudge_spark.verdicts.rulings import end_of, is_up_to, on_accounts, with_rulings
from fairjudge_spark.verdicts.states import FAKE, REPEAT, is_suspect
from fairjudge_spark.words import counted

log = logging.getLogger(__name__)

ACTIONS = REMOVE, SUSPEND, RESTORE, REINSTATE = "remove", "suspend", "restore", "reinstate"
_IDS = ["user", "product"]
_DECISION = ("case", "kind", "reason", "decided_by", "decided_at")


def takedown(
    result: Result, record: DataFrame, previous: DataFrame | None, workspace: Workspace
) -> DataFrame:
    """TAKEDOWN. `previous` is an earlier one: it knows the ratings that have left the site."""
    rows = workspace.materialize(_candidates(result, record, previous))
    rows = _ruled(rows, result.users, record, workspace)
    now, then = F.col("now"), F.col("then")
    is_fake = F.col("verdict").eqNullSafe(FAKE)
    is_later = now["decided_at"] > F.coalesce(then["decided_at"], F.lit(0).cast("timestamp"))
    # An exception that was made with its case's verdict, or before it, reverses nothing.
    was_fake = F.col("was_listed") | (then.isNotNull() & (~then["stands"] | is_later))
    is_cleared = now.isNotNull() & ~is_fake & ~F.col("verdict").eqNullSafe(REPEAT)
    rows = workspace.materialize(
        rows.withColumns(
            {
                "action": F.when(is_fake, REMOVE).when(is_cleared & was_fake, RESTORE),
                "suspends": F.col("verdict").isin(FAKE, REPEAT) & (now["basis"] != "alert"),
                "did_suspend": F.col("was_suspended") | (then["basis"] != "alert"),
                **{name: F.coalesce(now[name], then[name]) for name in ("case", "kind")},
                **{name: now[name] for name in _DECISION[2:]},
            }
        )
    )
    # What is not in the run needs no removing. Its id may also have been mistyped.
    is_needed = (F.col("action") == RESTORE) | (F.col("is_known") & (F.col("action") == REMOVE))
    of_ratings = _with_superseded(rows.where(is_needed).dropna(subset="product"), result)
    table = of_ratings.unionByName(_accounts(rows), allowMissingColumns=True)
    table = with_case_and_kind(table, result)
    return workspace.materialize(table.select([n for n in TAKEDOWN.types if n in table.columns]))


def _candidates(result: Result, record: DataFrame, previous: DataFrame | None) -> DataFrame:
    """The run's ratings that a verdict could cover, and the judged ones that it no longer has."""
    ratings = with_alert(result.ratings)
    kept = [*_IDS, "rating", "score", "time", RATING_ID, "suspicion", "alert"]
    ratings = ratings.select(*(name for name in kept if name in ratings.columns))
    types, pair = dict(ratings.dtypes), [id_text(ratings, name) for name in _IDS]

    judged = record.dropna(subset="user").select(
        F.col("user").alias("id"), "product", end_of().alias("end")
    )
    named = judged.select("id").distinct()
    is_alerted = is_suspect(ratings) & F.lit(not record.where("user IS NULL").isEmpty())
    rows = ratings
    if (older := result.tables.get("superseded_ratings")) is not None:
        # The judged rating may have been replaced since. If its id was kept, it cannot go alone.
        replaced = older.join(ratings, [*_IDS, RATING_ID], "left_anti")
        rows = ratings.unionByName(replaced, allowMissingColumns=True)
    rows = rows.join(named, pair[0] == F.col("id"), "left").where(
        F.col("id").isNotNull() | is_alerted
    )
    rows = rows.drop("id").withColumns({"was_listed": F.lit(False), "was_suspended": F.lit(False)})
    if previous is not None:
        rows = _with_previous(rows, previous, ratings, result.facts["read_as"]["scale"])
    rows = rows.withColumn("is_known", F.lit(True))

    present = rows.select(pair[0].alias("rater"), pair[1].alias("rated"), "time")
    is_there = F.expr("id = rater AND (product IS NULL OR product = rated)") & is_up_to(
        F.col("end")
    )
    gone = (
        judged.join(present, is_there, "left_anti").selectExpr("id AS user", "product").distinct()
    )
    flags = dict.fromkeys(("is_known", "was_listed", "was_suspended"), F.lit(False))
    gone = _typed(gone, types).dropna(subset="user").withColumns(flags)
    return rows.unionByName(gone, allowMissingColumns=True)


def _typed(rows: DataFrame, types: Mapping[str, str], *others: str) -> DataFrame:
    """Its columns that the run's ratings have, as they have them."""
    names = (name for name in types if name in rows.columns)
    return rows.selectExpr(*others, *(f"try_cast({n} AS {types[n]}) AS {n}" for n in names))


def _with_previous(
    rows: DataFrame, previous: DataFrame, ratings: DataFrame, scale: list[float]
) -> DataFrame:
    types = dict(ratings.dtypes)
    earlier = _typed(previous, types, "action")
    listed = earlier.where(F.col("action").isin(REMOVE, RESTORE)).drop("action").dropna(subset=_IDS)
    listed = listed.withColumn("score", F.col("rating") - sum(scale) / 2)  # Its sign is the side.
    if "suspicion" in types:
        listed = listed.withColumn("suspicion", F.lit(1.0))
    suspended = earlier.where(F.col("action").isin(SUSPEND, REINSTATE)).select("user").distinct()
    both = rows.unionByName(listed.withColumn("was_listed", F.lit(True)), allowMissingColumns=True)
    same = Window.partitionBy(*_IDS, "time", *{RATING_ID}.intersection(types))
    once = both.withColumns(
        {
            "place": F.row_number().over(same.orderBy("was_listed")),
            "was": F.max("was_listed").over(same),
        }
    )
    once = once.where("place = 1").withColumn("was_listed", F.col("was"))
    marked = suspended.withColumn("was_suspended", F.lit(True))
    joined = once.drop("was_suspended").join(marked, "user", "left").fillna(False, "was_suspended")
    return joined.select(rows.columns)


def _ruled(rows: DataFrame, users: DataFrame, record: DataFrame, workspace: Workspace) -> DataFrame:
    """Add `verdict`; the ruling that holds `now`; and the last that called it fake, as `then`."""

    def ruled(rows: DataFrame, verdicts: DataFrame) -> DataFrame:
        return with_rulings(rows, on_accounts(users, verdicts), verdicts)

    subject = Window.partitionBy(
        "user", "product", F.expr("if(user IS NULL, (alert, as_of), NULL)")
    )
    latest = F.row_number().over(subject.orderBy(F.desc("decided_at"), F.desc("as_of")))
    fakes = record.where("label = 'unfair'").withColumn("place", latest).where("place = 1")
    was_fake = F.when(F.col("verdict") == FAKE, F.col("ruling"))
    rows = workspace.materialize(ruled(rows, fakes).withColumn("then", was_fake).drop("ruling"))

    standing, is_withdrawn = record.where("stands"), F.col("label") == WITHDRAWN
    undone = standing.where(is_withdrawn).withColumn("label", F.lit("fair"))
    if undone.isEmpty():
        rows = rows.withColumn("undone", F.when(F.lit(False), F.col("then")))
    else:
        rows = ruled(rows.drop("verdict"), undone).withColumnRenamed("ruling", "undone")
    rows = ruled(rows.drop("verdict"), standing.where(~is_withdrawn))
    return rows.withColumn("now", F.coalesce("ruling", "undone"))


def _with_superseded(rows: DataFrame, result: Result) -> DataFrame:
    """An author's earlier ratings of the product go with the latest, or they would show again."""
    rows = rows.select([name for name in rows.columns if name in TAKEDOWN.types])
    if (older := result.tables.get("superseded_ratings")) is None:
        return rows
    # The judged row must be the run's own: a later one, which nobody has seen, has no such effect.
    current = result.ratings.select(*_IDS, F.col(RATING_ID).alias("current"))
    judged = rows.join(current, _IDS, "inner").where(F.col(RATING_ID).eqNullSafe(F.col("current")))
    others = judged.drop("rating", "time", RATING_ID).join(older, _IDS, "inner")
    both = rows.unionByName(others.select(rows.columns))
    once = Window.partitionBy(*_IDS, RATING_ID).orderBy(F.desc("time"))  # An edit may keep its id.
    return both.withColumn("place", F.row_number().over(once)).where("place = 1").drop("place")


def _accounts(rows: DataFrame) -> DataFrame:
    def latest(holds: Column) -> Column:
        return F.max(F.when(holds, F.struct(*reversed(_DECISION))))

    found = rows.groupBy("user").agg(
        latest(F.col("suspends")).alias(SUSPEND),
        latest((F.col("action") == RESTORE) & F.col("did_suspend")).alias(REINSTATE),
        F.bool_or("is_known").alias("is_known"),
    )
    action = F.when(F.isnull(SUSPEND), REINSTATE).when(F.col("is_known"), SUSPEND)
    decided = found.select(
        "user", action.alias("action"), F.coalesce(SUSPEND, REINSTATE).alias("by")
    )
    return decided.dropna().select("user", "action", "by.*")


def check_ids(table: DataFrame, ratings: DataFrame) -> None:
    if RATING_ID not in ratings.columns:
        return
    option = Option("rating_id_col")
    others = ratings.select(RATING_ID, F.col("user").alias("other"))
    shared = table.join(others, RATING_ID, "inner").where("user != other").select(RATING_ID)
    if row := shared.first():
        raise InputError(
            f"The rating id {excerpt(row[0])} is on ratings by several accounts, so removing it "
            "could hit the wrong one. Score the ratings again, with a unique id as ",
            option,
            ".",
        )
    if lacking := table.where(f"product IS NOT NULL AND {RATING_ID} IS NULL").count():
        log.warning(
            "No id is known for %s. If they have left the site, give the last takedown as %s.",
            *(counted(lacking, "rating"), Option("previous")),
        )
