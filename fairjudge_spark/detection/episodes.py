"""An alert is an episode: one wave of suspect ratings on one side of a product.

    day      0 1 2 ........ 12 13
             30 one-star    25 one-star

The pause of ten days is far longer than the next few ratings took, so a second episode begins on
day 12. A campaign at an even pace has no such pause, and is one episode however long it lasts.
"""

from __future__ import annotations

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.calendar import DAY, Calendar
from fairjudge_spark.detection.measures.spells import PAUSE, WAVE

GOING_ON, ENDED, DROPPED = "going on", "ended", "dropped"
RECENT_DAYS = 7  # Before the site's last rating. An episode with a rating in them is going on.
_ID_LENGTH = 12  # Hexadecimal digits: a million alerts share one with a chance of 1 in 500.


def short_id(letter: str, name: Column) -> Column:
    # The letter keeps a spreadsheet from reading the id of an exported verdict as a number.
    return F.concat(F.lit(letter), F.substring(F.sha2(name, 256), 1, _ID_LENGTH))


def side() -> Column:
    """The half of the scale that a rating is on."""
    return F.when(F.col("score") > 0, "up").otherwise("down").alias("side")


def series_id() -> Column:
    """From `product, side`. Its episodes share it. In every release it is the first one's id."""
    return short_id("a", F.concat_ws(" ", "side", F.col("product").cast("string")))


def later_id() -> Column:
    """For any other episode, from its `series` and the day of its `first_time`."""
    day = F.floor(F.unix_seconds("first_time") / DAY).cast("string")
    return short_id("a", F.concat_ws(" ", "series", day))


def with_episodes(ratings: DataFrame) -> DataFrame:
    """Adds each one's `side`, and its `episode`: a number, within its `family_key` and side."""
    keys, second = ["family_key", "side"], F.col("second")
    rows = ratings.withColumns({"side": side(), "second": F.unix_seconds("time")})
    in_order = Window.partitionBy(*keys).orderBy("second")
    pause, wave = second - F.lag(second).over(in_order), F.lead(second, WAVE - 1).over(in_order)
    starts = (
        rows.dropna(subset="second")
        .select(*keys, "user", "second")
        .distinct()  # A family's variants show each review again.
        .withColumn("is_start", pause > PAUSE * (wave - second + DAY))
        .where("is_start")
        .groupBy(keys)
        .agg(F.collect_list("second").alias("starts"))
    )
    episode = F.expr("nvl(array_size(filter(starts, start -> start <= second)), 0)")
    return rows.join(starts, keys, "left").withColumn("episode", episode).drop("starts", "second")


def state(calendar: Calendar) -> Column:
    """From `last_time`. Without one, only a later night can show that an episode has ended."""
    quiet = calendar.last_second - F.unix_seconds("last_time")
    return F.when(quiet >= RECENT_DAYS * DAY, ENDED).otherwise(GOING_ON)


def overlap(one: str, other: str) -> Column:
    """Of two structs with `first_time, last_time`. An episode without times overlaps any."""
    apart = f"{one}.last_time < {other}.first_time OR {other}.last_time < {one}.first_time"
    return ~F.expr(apart).eqNullSafe(True)
