"""Which verdict covers each rating.

A verdict covers the ratings up to its `as_of`, so what comes later is new evidence. Where times
cannot tell, it records how many ratings it saw, and lapses when there are clearly more.
"""

from __future__ import annotations

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.alerts import alert_id, side
from fairjudge_spark.runtime.sql import broadcast_if_few, id_text
from fairjudge_spark.schema import PROTEST
from fairjudge_spark.verdicts.states import FAKE, GENUINE, REPEAT, is_suspect

# Suspicion wavers from night to night, so one or two more suspect ratings are not news.
NEW_RATINGS = 3
_GROWTH = 1.25
_DECISION = ("label", "case", "kind", "reason", "decided_by", "decided_at", "stands")


def end_of() -> Column:
    """Of a verdict. Nobody has seen a rating that came after the decision."""
    return F.coalesce("as_of", F.timestamp_seconds(F.unix_seconds("decided_at")))


def on_accounts(users: DataFrame, verdicts: DataFrame) -> DataFrame:
    """`id, own, has_grown`: the verdict on an account by itself, and whether it has rated on."""
    given = verdicts.where("user IS NOT NULL AND product IS NULL").select(
        F.col("user").alias("id"), _decision("account").alias("own"), F.col("ratings").alias("seen")
    )
    counts = users.groupBy(id_text(users, "user").alias("id")).agg(F.sum("ratings").alias("now"))
    has_grown = _has_grown(F.col("now"), F.col("seen")).alias("has_grown")
    return given.join(counts, "id", "left").select("id", "own", has_grown)


def with_rulings(ratings: DataFrame, accounts: DataFrame, verdicts: DataFrame) -> DataFrame:
    """Add `verdict`, and the `ruling` that gives it. `accounts` is from `on_accounts`.

    The verdict on its account comes first, so that exceptions hold. Then its own, then its alert's.
    """
    count = verdicts.count()
    on_ratings = verdicts.dropna(subset="product").select(
        F.col("user").alias("id"), F.col("product").alias("of"), _decision("rating").alias("item")
    )
    keyed = ratings.withColumns(
        {"id": id_text(ratings, "user"), "of": id_text(ratings, "product"), "side": side()}
    )
    rows = (
        keyed.join(broadcast_if_few(accounts, count), "id", "left")
        .join(broadcast_if_few(on_ratings, count), ["id", "of"], "left")
        .join(broadcast_if_few(_on_alerts(ratings, verdicts), count), ["product", "side"], "left")
    )
    own, item, suspect = F.col("own"), F.col("item"), is_suspect(ratings)
    wave = F.get(F.filter("waves", lambda each: is_up_to(each["ruling"]["as_of"])), 0)
    # A rating that was judged before its account was is no news, however the account has grown.
    was_seen = (own["decided_at"] >= item["decided_at"]).eqNullSafe(True)
    is_covered = F.coalesce(_second() <= own["as_of"], ~F.col("has_grown") | was_seen)
    is_swept = (wave["ruling"]["label"] == "fair") | (suspect & ~wave["itemised"])
    ruling = (
        F.when(is_covered, own)
        .when(item.isNotNull() & is_up_to(item["as_of"]), item)
        .when(own["label"] == "unfair", own.withField("label", F.lit(REPEAT)))
        .when(is_swept, wave["ruling"])
    )
    label = F.col("ruling.label")
    # An account that protested gave its other ratings in earnest.
    is_earnest = (label == PROTEST) & (F.col("ruling.basis") == "account") & ~suspect
    verdict = F.when(label == "unfair", FAKE).when((label == "fair") | is_earnest, GENUINE)
    ruled = rows.select(*ratings.columns, ruling.alias("ruling"))
    return ruled.withColumn("verdict", verdict.otherwise(label))


def _decision(basis: str) -> Column:
    return F.struct(end_of().alias("as_of"), *_DECISION, F.lit(basis).alias("basis"))


def _has_grown(now: Column, then: Column) -> Column:
    """False if `then` is unknown, as in a plain file of labels."""
    return F.coalesce((now >= then * _GROWTH) & (now >= then + NEW_RATINGS), F.lit(False))


def _on_alerts(ratings: DataFrame, verdicts: DataFrame) -> DataFrame:
    """For each product and side, the `waves` whose verdicts have not lapsed, earliest first.

    A verdict names the product's own alert, which may be an earlier night's, or its family's.
    """
    sides = ["product", "side"]
    given = verdicts.where("user IS NULL").select(
        "alert", "ratings", "itemised", _decision("alert").alias("ruling")
    )
    names = F.array(alert_id(), "alert") if "alert" in ratings.columns else F.array(alert_id())
    suspects = ratings.where(is_suspect(ratings)).withColumn("side", side())
    as_of = F.col("ruling.as_of")
    counted = (
        suspects.select(*sides, "time", F.explode(F.array_distinct(names)).alias("alert"))
        .join(given, "alert", "inner")
        .groupBy(*sides, *given.columns)
        .agg(F.count_if(is_up_to(as_of)).alias("suspects"))
    )
    standing = counted.where(~_has_grown(F.col("suspects"), F.col("ratings")))
    wave = F.struct(as_of.isNull(), as_of, "ruling", "itemised")
    return standing.groupBy(sides).agg(F.sort_array(F.collect_list(wave)).alias("waves"))


def _second() -> Column:
    """An `as_of` is in whole seconds."""
    return F.timestamp_seconds(F.unix_seconds("time"))


def is_up_to(as_of: Column) -> Column:
    return F.coalesce(_second() <= as_of, F.lit(True))
