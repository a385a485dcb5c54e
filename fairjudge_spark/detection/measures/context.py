"""Each rating beside what its product received and what its author gave."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from typing import NamedTuple

from pyspark.sql import Column, DataFrame, Row, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures import variants
from fairjudge_spark.detection.measures.calendar import DAY, Calendar
from fairjudge_spark.detection.measures.levels import (
    END_OF_SCALE,
    FIRST_OF_PRAISE,
    LEVELS,
    array_of,
    histogram,
    level,
)
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.sql import broadcast_if_few
from fairjudge_spark.schema import KEYS
from fairjudge_spark.words import counted

log = logging.getLogger(__name__)

EXTREME = 0.75  # Of the score: one or five stars; 0, 1, 9 or 10 out of ten.
FAR = 0.9  # From the consensus, on the score's scale of -1 to 1.
KNOWN = 5  # Ratings that give a product a consensus, or an account a profile.
_ESTABLISHED = 20  # Ratings of a product.
_CONSENSUS_PRIOR = 2  # In ratings, so that a product's only rating is held against the site's mean.
_BANDS_IN_A_DOUBLING = 1.5
_BROADCAST_PRODUCTS = 1_500_000  # About 150 MiB on the driver and on each executor.
_GAPS_IN_A_RUN = 3
_PASSING_THROUGH = 2  # Without times, a newcomer is an account with at most this many ratings.
# In the site's norms a product counts for at most this share, so that a bomb is not the site.
_MOST_INFLUENCE = 0.1
_TYPICAL = 50  # In the typical product's histogram, none counts for more ratings than this.


@dataclass(frozen=True)
class Totals:
    """The site as a whole. `products_by_band` has an entry for each band of popularity."""

    ratings: int
    established_products: int
    most_influence: float  # The most ratings that one product counts for, in all that follows.
    influence: float  # The site's ratings, counted so.
    mean: float
    extreme_share: float
    variance_in_a_product: float
    levels: list[float]  # The share of a typical product's ratings at each.
    calendar: Calendar
    products_by_band: list[int]
    ratings_by_band: list[float]  # By the band of their product's other ratings.

    @property
    def praise_share(self) -> float:
        return sum(self.levels[FIRST_OF_PRAISE:])

    def is_newcomer(self) -> Column:
        if not self.calendar.length:
            return F.col("user_ratings") <= _PASSING_THROUGH
        return F.coalesce(F.col("lifespan_days") <= self.calendar.newcomer_days, F.lit(False))

    def extreme_share_of_others(self) -> Column:
        return _among_others("extremes", is_at_an_end().cast("int"), self.extreme_share)


class Context(NamedTuple):
    """One aggregate by product, and one sort by user.

    `products` has each product's `popularity`, its `levels`, and the sums of `_of_products`.
    `by_author` has each rating's keys, `score`, `level`, `time` and `second`, and:

    popularity                   of its product
    user_ratings, lifespan_days  of its author. A lifespan is 0 on a site without times.
    gap                          microseconds since the author's last rating
    shortest_gap, longest_gap    seconds, of the author's last three gaps, if there are so many
    original                     see `variants`
    """

    products: DataFrame
    by_author: DataFrame
    totals: Totals
    families: DataFrame | None = None  # product_key, family_key, of the products that have one

    @property
    def ratings(self) -> DataFrame:
        """`by_author`, with the `consensus` of the product's other scores, and their `band`."""
        sums = self.products.select("product_key", "score_sum", "extremes")
        derived = {
            "consensus": _among_others("score_sum", F.col("score"), self.totals.mean),
            "band": _band_of(F.col("popularity") - 1),
        }
        joined = self.by_author.join(_small(sums, self.totals), "product_key", "inner")
        return joined.withColumns(derived)


def in_context(ratings: DataFrame, calendar: Calendar, workspace: Workspace) -> Context:
    """`ratings` holds `user_key, product_key, score, time`."""
    rows = calendar.with_trusted_times(ratings).select(*KEYS, "score", "time", level())
    products = workspace.materialize(_of_products(rows))
    totals = _totals_of(products, calendar)
    sizes = _small(products.select("product_key", "popularity", "fingerprint"), totals)
    by_author = _with_authors(rows.join(sizes, "product_key", "inner"), calendar)
    return Context(products, workspace.materialize(by_author), totals)


def with_families(context: Context, named: DataFrame | None, workspace: Workspace) -> Context:
    """Each family as one product, whether its copies show it or `product_key, family` names it."""
    ratings = context.by_author.select(*KEYS, "score", "time")

    def merged(members: DataFrame) -> Context:
        members = broadcast_if_few(variants.whole_families(members, workspace))
        rows = workspace.materialize(variants.as_families(ratings, members))
        calendar = Calendar.of(rows)  # The copies made their days look busy.
        return in_context(rows, calendar, workspace)._replace(families=members)

    if named is not None:
        context = merged(named := workspace.materialize(variants.named(named)))
    if (copying := variants.copying(context.by_author, workspace)) is None:
        return context
    copies = copying.count()
    log.info(
        "  %s the same reviews as another, as variants do. Each such family is judged as one.",
        counted(copies, "product") + (" shows" if copies == 1 else " show"),
    )
    return merged(copying if named is None else copying.union(named))


def _small(products: DataFrame, totals: Totals) -> DataFrame:
    return broadcast_if_few(products, sum(totals.products_by_band), _BROADCAST_PRODUCTS)


def _with_authors(ratings: DataFrame, calendar: Calendar) -> DataFrame:
    """Every window here has the same order, so Spark sorts once."""
    in_order = Window.partitionBy("user_key").orderBy("time", *variants.order_of_copies())
    whole = in_order.rowsBetween(Window.unboundedPreceding, Window.unboundedFollowing)
    second = F.col("second")
    earlier = [second, *(F.lag(second, n + 1).over(in_order) for n in range(_GAPS_IN_A_RUN))]
    gaps = [earlier[n] - earlier[n + 1] for n in range(_GAPS_IN_A_RUN)]
    days = F.coalesce(F.max(second).over(whole) - F.min(second).over(whole), F.lit(0)) / DAY
    # A rating with no time may be from years before, so the life only seems short.
    has_no_time = F.isnull(F.first(second).over(whole)) & F.lit(calendar.length > 0)
    micros = F.col("micros")
    return ratings.selectExpr("*", "unix_seconds(time) second", "unix_micros(time) micros").select(
        *(*KEYS, "score", "level", "time", "second", "popularity"),
        F.count("*").over(whole).alias("user_ratings"),
        F.when(~has_no_time | (days > calendar.newcomer_days), days).alias("lifespan_days"),
        (micros - F.lag(micros).over(in_order)).alias("gap"),
        F.when(earlier[-1].isNotNull(), F.least(*gaps)).alias("shortest_gap"),
        F.when(earlier[-1].isNotNull(), F.greatest(*gaps)).alias("longest_gap"),
        *variants.original(in_order),
    )


def _of_products(ratings: DataFrame) -> DataFrame:
    score = F.col("score")
    return ratings.groupBy("product_key").agg(
        F.count("*").alias("popularity"),
        F.count_if(is_at_an_end()).alias("extremes"),
        F.sum(score).alias("score_sum"),
        F.sum(score * score).alias("square_sum"),
        histogram().alias("levels"),
        variants.fingerprint(),
    )


def is_at_an_end() -> Column:
    return F.abs("score") >= END_OF_SCALE


def _band_of(popularity: Column) -> Column:
    return F.floor(F.log2(popularity + 1) * _BANDS_IN_A_DOUBLING).cast("int")


def _among_others(total: str, own: Column, site_mean: float) -> Column:
    others = F.col("popularity") - 1 + _CONSENSUS_PRIOR
    return (F.col(total) - own + _CONSENSUS_PRIOR * site_mean) / others


def _totals_of(products: DataFrame, calendar: Calendar) -> Totals:
    popularity = F.col("popularity")
    scatter = F.col("square_sum") - F.pow("score_sum", 2) / popularity
    bands = _band_of(popularity).alias("band"), _band_of(popularity - 1).alias("band_of_others")
    typical = (f"sum(levels[{n}] * least({_TYPICAL} / popularity, 1))" for n in range(LEVELS))
    cells = sorted(
        products.groupBy(*bands)
        .agg(
            F.count("*").alias("products"),
            F.count_if(popularity >= _ESTABLISHED).alias("established"),
            *(F.sum(n).alias(n) for n in ("popularity", "extremes", "score_sum")),
            F.sum(F.when(popularity >= KNOWN, scatter).otherwise(0.0)).alias("scatter"),
            F.sum(F.when(popularity >= KNOWN, popularity - 1).otherwise(0)).alias("freedom"),
            F.expr(array_of(typical)).alias("levels"),
        )
        .collect()
    )
    most = _most_influence(cells)

    def total(name: str, chosen: list[Row] = cells) -> float:
        return float(sum(c[name] * min(most * c.products / c.popularity, 1) for c in chosen))

    levels = [sum(cell.levels[n] for cell in cells) for n in range(LEVELS)]
    influence, bands_used = total("popularity"), range(cells[-1].band + 1)
    return Totals(
        ratings=sum(cell.popularity for cell in cells),
        established_products=sum(cell.established for cell in cells),
        most_influence=most,
        influence=influence,
        mean=total("score_sum") / influence,
        extreme_share=total("extremes") / influence,
        variance_in_a_product=total("scatter") / max(total("freedom"), 1),
        levels=[count / sum(levels) for count in levels],
        calendar=calendar,
        products_by_band=[sum(c.products for c in cells if c.band == b) for b in bands_used],
        ratings_by_band=[
            total("popularity", [c for c in cells if c.band_of_others == b]) for b in bands_used
        ],
    )


def _most_influence(cells: list[Row]) -> float:
    """Each cut makes the site smaller, and so the limit lower, until it settles."""
    most, last = float(sum(cell.popularity for cell in cells)), float("inf")
    while most < last - 1:
        influence = sum(min(cell.popularity, most * cell.products) for cell in cells)
        most, last = max(_MOST_INFLUENCE * influence, _TYPICAL), most
    return most
