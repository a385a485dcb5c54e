"""Each rating beside what its product received and what its author gave."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.likelihood import Opinion
from fairjudge_spark.priors.gaps import in_order_of_time, with_gaps
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.sql import broadcast_if_few

DAY = 86_400
EXTREME = 0.75  # Of the score: one or five stars; 0, 1, 9 or 10 out of ten.
END_OF_SCALE = 0.99
FAR = 0.9  # From the consensus, on the score's scale of -1 to 1.
KNOWN = 5  # Ratings that give a product a consensus worth the name.
_CONSENSUS_PRIOR = 2  # In ratings, so that a product's only rating is held against the site's mean.
_BANDS_IN_A_DOUBLING = 1.5
_BROADCAST_PRODUCTS = 1_500_000  # About 150 MiB on the driver and on each executor.


@dataclass(frozen=True)
class Totals:
    """The site as a whole. The lists have an entry for each of at most 64 bands of popularity."""

    ratings: int
    mean: float
    mean_square: float
    extreme_share: float
    variance_in_a_product: float
    last_second: int | None  # None without times.
    greatest_popularity: int
    products_by_band: list[int]
    ratings_by_band: list[int]  # By the band of their product's other ratings.

    def others_than(self, count: Column, total: Column, squares: Column, prior: float) -> Opinion:
        """A product's opinion without a group, helped out by `prior` of the site's ratings."""
        return Opinion.of(
            F.col("popularity") - count + prior,
            F.col("score_sum") - total + prior * self.mean,
            F.col("square_sum") - squares + prior * self.mean_square,
        )

    def extreme_share_of_others(self) -> Column:
        return _among_others("extremes", is_at_an_end().cast("int"), self.extreme_share)


class Context(NamedTuple):
    ratings: DataFrame  # See `in_context`.
    totals: Totals


def in_context(ratings: DataFrame, workspace: Workspace) -> Context:
    """The ratings, stored by author in order of time, so that sums over an author are cheap.

    `ratings` holds `user, product, score, time`, and any more. The time becomes `second`, beside:

    popularity, positives, extremes   counts of the product's ratings
    score_sum, square_sum             of its scores
    first_second                      of its first rating
    consensus, band                   the mean of its other scores, and the band of their number
    user_ratings, lifespan_days       of the author; a lifespan is 0 without times
    gap                               since the author's previous rating
    shortest_gap, longest_gap         of the author's last three gaps, if there are so many
    """
    products = workspace.materialize(_of_products(ratings))
    totals = totals_of(products)
    facts = broadcast_if_few(
        products.drop("last_second"), sum(totals.products_by_band), _BROADCAST_PRODUCTS
    )
    stored = workspace.materialize(_with_authors(ratings).join(facts, "product", "inner"))
    workspace.release(products)
    return with_consensus(stored, totals)


def with_consensus(stored: DataFrame, totals: Totals) -> Context:
    derived = {
        "consensus": _among_others("score_sum", F.col("score"), totals.mean),
        "band": _band_of(F.col("popularity") - 1),
    }
    return Context(stored.withColumns(derived), totals)


def _of_products(ratings: DataFrame) -> DataFrame:
    score = F.col("score")
    return ratings.groupBy("product").agg(
        F.count("*").alias("popularity"),
        F.count_if(score > 0).alias("positives"),
        F.count_if(is_at_an_end()).alias("extremes"),
        F.sum(score).alias("score_sum"),
        F.sum(score * score).alias("square_sum"),
        F.unix_seconds(F.min("time")).alias("first_second"),
        F.unix_seconds(F.max("time")).alias("last_second"),
    )


def _with_authors(ratings: DataFrame) -> DataFrame:
    in_order = in_order_of_time("user")
    whole_life = in_order.rowsBetween(Window.unboundedPreceding, Window.unboundedFollowing)
    first, last = (F.unix_seconds(end("time").over(whole_life)) for end in (F.min, F.max))
    times = [F.col("time"), *(F.lag("time", back).over(in_order) for back in (1, 2, 3))]
    gaps = [F.unix_seconds(later) - F.unix_seconds(sooner) for later, sooner in pairwise(times)]
    names = [f"gap_{back}" for back in range(len(gaps))]
    has_three = F.col(names[-1]).isNotNull()
    return (
        with_gaps(ratings, "user")
        .withColumns(
            {
                "second": F.unix_seconds("time"),
                "user_ratings": F.count("*").over(whole_life),
                "lifespan_days": F.coalesce((last - first) / DAY, F.lit(0.0)),
                **dict(zip(names, gaps, strict=True)),
            }
        )
        .withColumns(
            {
                "shortest_gap": F.when(has_three, F.least(*names)),
                "longest_gap": F.when(has_three, F.greatest(*names)),
            }
        )
        .drop("time", *names)
    )


def is_at_an_end() -> Column:
    return F.abs("score") >= END_OF_SCALE


def _band_of(popularity: Column) -> Column:
    return F.floor(F.log2(popularity + 1) * _BANDS_IN_A_DOUBLING).cast("int")


def _among_others(total: str, own: Column, site_mean: float) -> Column:
    others = F.col("popularity") - 1 + _CONSENSUS_PRIOR
    return (F.col(total) - own + _CONSENSUS_PRIOR * site_mean) / others


def totals_of(products: DataFrame) -> Totals:
    popularity = F.col("popularity")
    scatter = F.col("square_sum") - F.pow("score_sum", 2) / popularity
    bands = _band_of(popularity).alias("band"), _band_of(popularity - 1).alias("band_of_others")
    cells = sorted(
        products.groupBy(*bands)
        .agg(
            F.count("*").alias("products"),
            *(F.sum(n).alias(n) for n in ("popularity", "extremes", "score_sum", "square_sum")),
            F.sum(F.when(popularity >= KNOWN, scatter).otherwise(0.0)).alias("scatter"),
            F.sum(F.when(popularity >= KNOWN, popularity - 1).otherwise(0)).alias("freedom"),
            F.max("last_second").alias("last_second"),
            F.max(popularity).alias("greatest"),
        )
        .collect()
    )

    def total(name: str) -> float:
        return float(sum(cell[name] for cell in cells))

    def by_band(name: str, band: str) -> list[int]:
        return [sum(c[name] for c in cells if c[band] == b) for b in range(cells[-1].band + 1)]

    ratings = total("popularity")
    return Totals(
        int(ratings),
        total("score_sum") / ratings,
        total("square_sum") / ratings,
        total("extremes") / ratings,
        total("scatter") / max(total("freedom"), 1),
        max((c.last_second for c in cells if c.last_second is not None), default=None),
        max(cell.greatest for cell in cells),
        by_band("products", "band"),
        by_band("popularity", "band_of_others"),
    )
