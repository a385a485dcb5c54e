"""The usual figure beside the unusual one, so that the accused can weigh it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.episodes import side
from fairjudge_spark.detection.measures.calendar import DAY, HOUR, with_trusted_times
from fairjudge_spark.report.rows import rows_of, text_id
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.compat import from_arrow
from fairjudge_spark.words import counted, span

_LAUNCH = 30 * DAY


class Spell(NamedTuple):
    product: str
    side: str
    start: int
    end: int


def paces(ratings: DataFrame, spells: Sequence[Spell], has_dates: bool) -> list[str]:
    """For each, how many ratings the product got then, and how many it gets in so long otherwise.

    The other half of the scale is given too, since a launch or a sale raises both.
    """
    if not spells:
        return []
    asked = pa.Table.from_pylist([s._asdict() | {"place": n} for n, s in enumerate(spells)])
    timed = ratings.dropna(subset="time").select(
        text_id("product"), side().alias("half"), F.unix_seconds("time").alias("second")
    )
    is_then, is_alike = F.expr("second BETWEEN start AND end"), F.expr("half = side")
    counts = (
        timed.join(F.broadcast(from_arrow(ratings.sparkSession, asked)), "product", "inner")
        .groupBy("place")
        .agg(
            F.array(F.count_if(is_alike & is_then), F.count_if(is_alike & ~is_then)).alias("own"),
            F.array(F.count_if(~is_alike & is_then), F.count_if(~is_alike & ~is_then)).alias(
                "other"
            ),
            F.min("second").alias("first"),
            F.max("second").alias("last"),
        )
    )
    found = {row.pop("place"): row for row in rows_of(counts)}
    high = timed.agg(F.avg((F.col("half") == "up").cast("int"))).collect()[0][0]
    return [_pace(spell, has_dates, high, **found[place]) for place, spell in enumerate(spells)]


def _pace(
    spell: Spell,
    has_dates: bool,
    high: float,
    own: list[int],
    other: list[int],
    first: int,
    last: int,
) -> str:
    """`own` and `other` count each half then, and at other times. `high` is the site's share."""
    length = spell.end - spell.start + DAY if has_dates else max(spell.end - spell.start, HOUR)
    half, opposite = ("high", "low") if spell.side == "up" else ("low", "high")
    got = f"Suspect or not, the product got {counted(own[0], f'{half} rating')} {span(length)}"
    others, rest = counted(other[0], f"{opposite} one"), last - first - (spell.end - spell.start)
    if (is_launch := spell.start - first <= _LAUNCH) or rest < length:
        share, usual_share = own[0] / (own[0] + other[0]), high if half == "high" else 1 - high
        why = "began within a month of its first rating" if is_launch else "is most of its life"
        return (
            f"{got}, and {others}: {share:.0%} {half}, where {usual_share:.0%} is usual on the "
            f"site. That {why}, so no usual pace is given."
        )

    def usual(count: int) -> str:
        mean = count * length / rest
        shown = f"{mean:,.0f}" if mean >= 1.5 else f"{mean:.1f}" if mean >= 0.05 else "almost none"
        return f"where {shown} are usual"

    return f"{got}, {usual(own[1])}. In that time it got {others}, {usual(other[1])}."


def habits(result: Result, user: str) -> list[str]:
    """An account's figures beside the site's. Each is given whether it is unusual or not."""
    consensus = result.products.select("product", "adjusted_rating")
    rows = with_trusted_times(result.ratings).join(consensus, "product", "inner")
    measures = {
        "top": (F.col("score") >= 1).cast("int"),
        "bottom": (F.col("score") <= -1).cast("int"),
        "distance": F.abs(F.col("rating") - F.col("adjusted_rating")),
    }
    day = F.floor(F.unix_seconds("time") / DAY)
    by_day = rows.groupBy("user", day.alias("day")).agg(
        F.count("*").alias("ratings"), *(F.sum(value).alias(n) for n, value in measures.items())
    )
    accounts = by_day.groupBy("user").agg(
        *(F.sum(name).alias(name) for name in ("ratings", *measures)),
        F.max(F.when(F.col("day").isNotNull(), F.col("ratings"))).alias("busiest"),
    )

    def own(name: str) -> Column:
        return F.max(F.when(text_id("user") == user, F.col(name))).alias(name)

    (found,) = rows_of(
        accounts.agg(
            *map(own, ("ratings", "busiest", *measures)),
            *((F.sum(name) / F.sum("ratings")).alias(f"usual_{name}") for name in measures),
            *(F.percentile_approx(n, 0.5).alias(f"usual_{n}") for n in ("ratings", "busiest")),
        )
    )
    count = found["ratings"]

    def beside(name: str) -> str:
        return f"where a typical account has {found[f'usual_{name}']:,}"

    busiest = found["busiest"] and counted(found["busiest"], "rating")
    return [
        f"It has {counted(count, 'rating')}, {beside('ratings')}.",
        *([f"Its busiest day has {busiest}, {beside('busiest')}."] if busiest else []),
        *(
            f"It gave the {word} rating {found[name] / count:.0%} of the time, where "
            f"{found[f'usual_{name}']:.0%} is usual."
            for name, word in (("top", "highest"), ("bottom", "lowest"))
        ),
        f"Its ratings differ from their products' averages by {found['distance'] / count:.1f}, "
        f"where {found['usual_distance']:.1f} is usual.",
    ]
