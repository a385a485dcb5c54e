"""The windows around a rating in which its side may have surged, and what they hold."""

from __future__ import annotations

from collections.abc import Callable

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.context import Context
from fairjudge_spark.detection.likelihood import damped_for_a_crowd
from fairjudge_spark.detection.running import RunningSums

RISE_WEIGHT = 0.7  # Of the evidence in a window's traffic.
WEAKEST = 4.5  # Nats. No signal makes anything of less.
# Days each way from a rating: its window, and where the flanks that it is compared with end.
REACHES = ((0.5, 8), (2, 32), (8, 128), (32, 128))
NEWCOMER_DAYS = 28  # The longest life of an account that is made for one job.
PRAISE, BLAME = 0.3, 0.0  # Scores from here outwards are on a side: four stars, and three.
FEWEST = 5  # Ratings on one side of a window.
_EVEN_PRIOR = 2  # Ratings on this side, and as many off it, beside those of the flanks.


def windows(context: Context) -> DataFrame:
    """A row for each rating and reach, with the counts inside, before and after its window."""
    score = F.col("score")
    rows = context.ratings.where(
        F.col("second").isNotNull() & (F.col("popularity") >= FEWEST)
    ).select(
        *("user", "product", "score", "second", "user_ratings", "first_second"),
        *("popularity", "score_sum", "square_sum"),
        (F.col("lifespan_days") <= NEWCOMER_DAYS).alias("is_newcomer"),
        F.when(score >= PRAISE, 1).when(score <= BLAME, -1).otherwise(0).alias("side"),
    )
    return _counted(rows, context.totals.greatest_popularity)


def in_step_with_others(of: Callable[[str], Column]) -> Column:
    """Where the other sides grew too, as at a launch or in a sale, this one is due to as well."""
    others, around = of("count") - of("alike"), of("alike_before") + of("alike_after")
    odds = (around + _EVEN_PRIOR) / (of("count_around") - of("count") - around + _EVEN_PRIOR)
    return (others - F.sqrt(others)) * odds


def _counted(rows: DataFrame, greatest_popularity: int) -> DataFrame:
    days = {way * reach for pair in REACHES for reach in pair for way in (-1, 1)}
    sums = RunningSums(sorted(days), greatest_popularity)

    def window(reach: float, flank: float) -> Column:
        counts = {name: F.lit(days) for name, days in days_of(reach, flank).items()}
        counts |= {name: sums.between(*span) for name, span in spans_of(reach, flank).items()}
        named = (value.alias(name) for name, value in counts.items())
        return F.when(_may_rise(counts.__getitem__), F.struct(*named))

    each = F.explode(F.array(*(window(*reaches) for reaches in REACHES))).alias("window")
    return (
        sums.added_to(rows, "product", "is_newcomer")
        .where(F.col("side") != 0)
        .select(*rows.columns, each)
        .where(F.col("window").isNotNull())
        .select(*rows.columns, "window.*")
    )


def _may_rise(of: Callable[[str], Column]) -> Column:
    """A cheap test that spares most windows the rest. Evidence is at most surplus² / 2 expected."""
    alike, reach = of("alike"), of("reach")
    by_the_flanks = (
        F.greatest(of("alike_before"), of("alike_after")) * reach / (of("flank") + reach)
    )
    least = F.greatest(in_step_with_others(of), by_the_flanks)
    most = damped_for_a_crowd(RISE_WEIGHT / 2 * (alike - least) * (alike - least), alike)
    return (alike >= FEWEST) & (alike > least) & (most >= WEAKEST * least)


def days_of(reach: float, flank: float) -> dict[str, float]:
    return {"reach": float(reach), "flank": float(flank - reach)}


def spans_of(reach: float, flank: float) -> dict[str, tuple[str, float | None, float | None]]:
    """What each count adds up, from which day and to which. None is the start or end of time."""
    return {
        **{name: (name, -reach, reach) for name in ("count", "alike", "total", "squares")},
        "alike_before": ("alike", -flank, -reach),
        "alike_after": ("alike", reach, flank),
        "count_around": ("count", -flank, flank),
        **{f"earlier_{name}": (name, None, -reach) for name in ("count", "total")},
        **{f"later_{name}": (name, reach, None) for name in ("count", "total")},
    }
