"""What the last run and the ledger know of a new rating's product, author, text and links."""

from __future__ import annotations

from typing import NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.episodes import GOING_ON
from fairjudge_spark.detection.groups.nomination import CONTROL_PRIOR
from fairjudge_spark.detection.measures.calendar import DAY, calendar_of
from fairjudge_spark.detection.measures.levels import FIRST_OF_PRAISE, histogram, level
from fairjudge_spark.detection.scoring import SUSPECT
from fairjudge_spark.detection.screening import MEMORY
from fairjudge_spark.errors import InputError
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.sql import id_text, is_shared_name
from fairjudge_spark.schema import ALERTS, RULE, RULES, TEXT, UNFAIR
from fairjudge_spark.verdicts.ledger import accounts, empty_ledger
from fairjudge_spark.verdicts.states import GENUINE, doubts, is_open

_SHORTEST_TEXT = 40  # Characters. Strangers write the same shorter ones.


class Lookups(NamedTuple):
    # product, levels, low_pace, high_pace, born; `alerted_rules`; and for each side of an alert
    # that is going on, a struct of its `alert`, its `last` second and its mean `score`
    products: DataFrame
    users: DataFrame  # user, is_unfair: those that were judged so, and undecided risky ones
    texts: DataFrame  # text_key
    links: DataFrame  # digest
    prior: list[float]


def lookups(result: Result, workspace: Workspace) -> Lookups:
    if result.alerts is None:
        raise InputError("Screening needs a run with alerts. Score the ratings again.")
    products = workspace.keep(_products(result, result.alerts).sortWithinPartitions("product"))
    levels = products.select(F.posexplode("levels")).groupBy("pos").sum("col").orderBy("pos")
    counts = [row[1] + 1 for row in levels.collect()]
    ledger = empty_ledger(result.spark) if result.ledger is None else result.ledger
    fakes = ledger.where(F.col("in_force") & (F.col("label") == UNFAIR))
    texts = fakes.select(text_key(F.col(TEXT))).dropna().distinct()
    if TEXT in result.ratings.columns and result.ledger is not None:
        # A fake's text may be a shop's notice, or one that it copied from an honest review.
        ratings = result.ratings.withColumns(doubts(result.ratings))
        honest = ratings.where("NOT is_fake AND NOT is_suspect").select(text_key(F.col(TEXT)))
        common = honest.join(texts, "text_key", "left_semi").groupBy("text_key").count()
        texts = texts.join(common.where("count > 1"), "text_key", "left_anti")
    links = result.tables.get("unfair_links", ledger.selectExpr("user", "0L AS digest").limit(0))
    unfair = accounts(ledger).where(F.col("label") == UNFAIR)
    links = links.join(unfair, "user", "left_semi").select("digest").distinct()
    return Lookups(
        products,
        workspace.keep(_users(result.users, ledger)),
        workspace.keep(texts),
        workspace.keep(links),
        [CONTROL_PRIOR * count / sum(counts) for count in counts],
    )


def text_key(text: Column) -> Column:
    """Case, punctuation and spacing make no other text."""
    words = F.regexp_replace(F.lower(text), r"[^\p{L}\p{N}]+", " ")
    return F.when(F.length(text) >= _SHORTEST_TEXT, F.xxhash64(F.trim(words))).alias("text_key")


def _users(users: DataFrame, ledger: DataFrame) -> DataFrame:
    risky = users.where(
        (F.col("risk") >= SUSPECT) & is_open(users) & ~is_shared_name(F.col("user"))
    )
    unfair = accounts(ledger).where(F.col("label") == UNFAIR).selectExpr("user_id", "true")
    both = risky.select(id_text(users, "user"), F.lit(False)).union(unfair).toDF("user", "unfair")
    return both.groupBy("user").agg(F.max("unfair").alias("is_unfair"))


def _products(result: Result, alerts: DataFrame) -> DataFrame:
    calendar, second = calendar_of(result.ratings), F.unix_seconds("time")
    standing = (
        ALERTS.plus(verdict="string")
        .filled(alerts)
        .where(~F.col("verdict").eqNullSafe(GENUINE))
        .select("alert", "state", F.col("kind").eqNullSafe(RULE).alias("is_of_a_rule"))
    )
    ratings = calendar.with_trusted_times(result.ratings)
    rows = (
        ratings.withColumns(doubts(ratings))
        .select("*", level())
        .join(standing, "alert", "left")
        .withColumn("weight", F.expr("double(NOT is_fake AND NOT is_suspect)"))
    )
    life = F.least(F.greatest(calendar.last_second - F.min(second), F.lit(DAY)), F.lit(MEMORY))
    lately = F.when(second > calendar.last_second - MEMORY, F.col("weight"))
    is_praise = F.col("level") >= FIRST_OF_PRAISE

    def going_on(on_its_side: Column) -> Column:
        is_in = on_its_side & (F.col("state") == GOING_ON) & ~F.col("is_of_a_rule")
        return F.struct(
            F.max(F.when(is_in, F.col("alert"))).alias("alert"),
            F.max(F.when(is_in, second)).alias("last"),
            F.avg(F.when(is_in, F.col("score"))).alias("score"),
        )

    rules = F.col(RULES) if RULES in ratings.columns else F.lit(0)
    return rows.groupBy(id_text(rows, "product").alias("product")).agg(
        histogram("weight").alias("levels"),
        (F.nvl(F.sum(F.when(~is_praise, lately)), F.lit(0)) / life).alias("low_pace"),
        (F.nvl(F.sum(F.when(is_praise, lately)), F.lit(0)) / life).alias("high_pace"),
        F.min(second).cast("double").alias("born"),
        F.bit_or(F.when(F.col("is_of_a_rule"), rules)).alias("alerted_rules"),
        going_on(F.col("score") <= 0).alias("low_alert"),
        going_on(F.col("score") > 0).alias("high_alert"),
    )
