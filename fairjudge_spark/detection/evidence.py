"""An episode in words, from a row of `alerts.summed_episodes`."""

from __future__ import annotations

from pyspark.sql import Column
from pyspark.sql import functions as F

from fairjudge_spark.detection.clean_ratings import TELLING_MOVE
from fairjudge_spark.detection.measures.calendar import DAY


def shown(value: Column | str) -> Column:
    return F.round(value, 2).cast("string")


def of_an_alert() -> Column:
    left_out = F.col("ratings") - F.col("clean_count")
    both_sides = F.format_string(
        "The ratings that are not suspect average %s. No baseline shows which side is right, so "
        "the clean rating stays at %s until a person decides.",
        *map(shown, ("rating_without", "clean_rating")),
    )
    them = F.when(left_out == F.col("suspect_ratings"), "them").otherwise(
        F.format_string("all %d of its suspect ratings", left_out)
    )
    effect = (
        F.when(F.col("suspect_ratings") == F.col("ratings"), "Its rating rests on them alone.")
        .when(F.isnull("rating_without"), "All its other ratings are suspect too.")
        .when(F.col("is_held"), both_sides)
        .otherwise(_effect("clean_rating", them))
    )
    return _evidence("are suspect", effect)


def of_a_lead() -> Column:
    effect = F.when(F.isnull("mean_of_others"), "Its rating rests on them alone.")
    return _evidence("stand out", effect.otherwise(_effect("mean_of_others", F.lit("them"))))


def _effect(without: str, them: Column) -> Column:
    is_volume = (F.col("side") == "up") & (F.col("moved") < TELLING_MOVE)
    opening = F.when(is_volume, "They mainly add volume: the").otherwise("The")
    figures = shown("mean_rating"), shown(without)
    return F.format_string("%s rating is %s, and would be %s without %s.", opening, *figures, them)


def _evidence(verb: str, effect: Column) -> Column:
    if_one = F.format_string("It has one suspect rating, of %s.", shown("given_rating"))
    if_several = F.format_string(
        f"%d of its %d ratings {verb}. They average %s%s. %s",
        *("suspect_ratings", "ratings", shown("given_rating"), _when_they_came(), effect),
    )
    repeats = F.format_string(
        " Their authors gave it %d more, each under an id of its own.", "repeats"
    )
    return F.concat(
        F.when(F.col("suspect_ratings") == 1, if_one).otherwise(if_several),
        F.when(F.col("repeats") > 0, repeats).otherwise(""),
    )


def _when_they_came() -> Column:
    whole, without_outliers = (
        F.floor(seconds / DAY) + 1
        for seconds in (
            F.unix_seconds("last_time") - F.unix_seconds("first_time"),
            F.col("seconds_without_outliers"),
        )
    )
    has_outliers = 2 * without_outliers < whole
    days = F.when(has_outliers, without_outliers).otherwise(whole)
    count = F.when(has_outliers, F.col("timed_without_outliers")).otherwise(F.col("timed"))
    which = F.when(count < F.col("suspect_ratings"), F.format_string("%d of them ", count))
    span = F.when(days > 1, F.format_string("%d days", days)).otherwise("a day")
    said = F.format_string(", and %scame within %s", which.otherwise(""), span)
    return F.when(days.isNotNull(), said).otherwise("")
