"""Each rating beside what its product received and what its author gave."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures import variants
from fairjudge_spark.detection.measures.calendar import DAY, Calendar
from fairjudge_spark.detection.measures.likelihood import Opinion
from fairjudge_spark.runtime.groups import Arrays, Groups
from fairjudge_spark.runtime.kernels import over_groups
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.sql import broadcast_if_few
from fairjudge_spark.schema import KEYS
from fairjudge_spark.words import counted

log = logging.getLogger(__name__)

PRAISE, BLAME = 0.3, 0.0  # Scores from here outwards are on a side: four stars, and three.
EXTREME = 0.75  # Of the score: one or five stars; 0, 1, 9 or 10 out of ten.
END_OF_SCALE = 0.99
FAR = 0.9  # From the consensus, on the score's scale of -1 to 1.
KNOWN = 5  # Ratings that give a product a consensus worth the name.
_CONSENSUS_PRIOR = 2  # In ratings, so that a product's only rating is held against the site's mean.
_BANDS_IN_A_DOUBLING = 1.5
_BROADCAST_PRODUCTS = 1_500_000  # About 150 MiB on the driver and on each executor.
_GAPS_IN_A_RUN = 3
_OF_THE_PRODUCT = ("popularity", "fingerprint")
_OF_THE_AUTHOR = {
    "user_ratings": pa.int64(),
    "lifespan_days": pa.float64(),
    "shortest_gap": pa.int64(),
    "longest_gap": pa.int64(),
    "original": pa.int64(),
    "original_popularity": pa.int64(),
}


@dataclass(frozen=True)
class Totals:
    """The site as a whole. The lists have an entry for each of at most 64 bands of popularity."""

    ratings: int
    mean: float
    mean_square: float
    extreme_share: float
    variance_in_a_product: float
    calendar: Calendar
    products_by_band: list[int]
    ratings_by_band: list[int]  # By the band of their product's other ratings.

    def others_than(self, count: Column, total: Column, squares: Column, prior: float) -> Opinion:
        """A product's opinion without a group, helped out by `prior` of the site's ratings."""
        return Opinion.of(
            F.col("popularity") - count + prior,
            F.col("score_sum") - total + prior * self.mean,
            F.col("square_sum") - squares + prior * self.mean_square,
        )

    def is_newcomer(self) -> Column:
        return F.coalesce(F.col("lifespan_days") <= self.calendar.newcomer_days, F.lit(False))

    def extreme_share_of_others(self) -> Column:
        return _among_others("extremes", is_at_an_end().cast("int"), self.extreme_share)


class Context(NamedTuple):
    ratings: DataFrame  # See `in_context`.
    by_author: DataFrame  # For a pass that needs nothing of the product but its popularity.
    totals: Totals
    families: DataFrame | None = None  # product_key, family_key, of the products that have one


def in_context(
    ratings: DataFrame, families: DataFrame | None, calendar: Calendar, workspace: Workspace
) -> Context:
    """`ratings` holds `user_key, product_key, score, time`, and `families` `product_key, family`.

    A family, whether the site names it or its copies show it, becomes one product. The time becomes
    `second`, beside:

    popularity, extremes, praises  counts of the product's ratings
    score_sum, square_sum          of its scores
    consensus, band                the mean of its other scores, and the band of their number
    user_ratings, lifespan_days    of the author; a lifespan is 0 on a site without times
    shortest_gap, longest_gap      of the author's last three gaps, if there are so many
    """
    ratings = ratings.select(*KEYS, "score", "time")

    def with_families(members: DataFrame) -> Context:
        members = broadcast_if_few(variants.whole_families(members, workspace))
        merged = workspace.materialize(variants.as_families(ratings, members))
        calendar = Calendar.of(merged)  # The copies made their days look busy.
        context = _in_context(calendar.believed(merged), calendar, workspace)
        return context._replace(families=members)

    named = None if families is None else workspace.materialize(variants.named(families))
    context = _in_context(ratings, calendar, workspace) if named is None else with_families(named)
    copying = workspace.materialize(variants.copying(context.by_author))
    if not (copies := copying.count()):
        return context
    log.info(
        "  %s the same reviews as another, as variants do. Each such family is judged as one.",
        counted(copies, "product") + (" shows" if copies == 1 else " show"),
    )
    return with_families(copying if named is None else copying.union(named))


def _in_context(ratings: DataFrame, calendar: Calendar, workspace: Workspace) -> Context:
    facts = workspace.materialize(_of_products(ratings))
    totals = _totals_of(facts, calendar)
    products = broadcast_if_few(facts, sum(totals.products_by_band), _BROADCAST_PRODUCTS)
    rows = ratings.select(*KEYS, "score", F.unix_seconds("time").alias("second"))
    by_author = over_groups(
        rows.join(products.select("product_key", *_OF_THE_PRODUCT), "product_key", "inner"),
        partial(with_authors, newcomer_days=calendar.newcomer_days),
        workspace,
        key="user_key",
        order="second",
        rows=totals.ratings,
        keeps_columns=True,
        gives=_OF_THE_AUTHOR,
    )
    joined = by_author.join(products.drop(*_OF_THE_PRODUCT), "product_key", "inner")
    if products is facts:  # Too many to broadcast, so the join is a shuffle: it is done once.
        joined = workspace.materialize(joined)
    derived = {
        "consensus": _among_others("score_sum", F.col("score"), totals.mean),
        "band": _band_of(F.col("popularity") - 1),
    }
    return Context(joined.withColumns(derived), by_author, totals)


def with_authors(users: Groups, newcomer_days: float) -> Arrays:
    """A kernel over each user's ratings, in order of `second`."""
    second, has_time = users["second"], users.is_known("second")
    timed = np.add.reduceat(has_time, users.first, dtype=np.int64)
    lifespan = (second[users.first + np.maximum(timed - 1, 0)] - second[users.first]) / DAY
    # A rating with no time may be from years before, so the life only seems short.
    is_unknown = (timed < users.sizes) & (lifespan <= newcomer_days) & (newcomer_days > 0)
    original, original_popularity = variants.originals(users)
    gaps = [np.roll(second, back) - np.roll(second, back + 1) for back in range(_GAPS_IN_A_RUN)]
    has_fewer = ~has_time | (users.place < _GAPS_IN_A_RUN)
    return users.rows() | {
        "user_ratings": users.sizes[users.number],
        "lifespan_days": pa.array(lifespan[users.number], mask=is_unknown[users.number]),
        "original": original,
        "original_popularity": original_popularity,
        "shortest_gap": pa.array(np.min(gaps, axis=0), mask=has_fewer),
        "longest_gap": pa.array(np.max(gaps, axis=0), mask=has_fewer),
    }


def _of_products(ratings: DataFrame) -> DataFrame:
    score = F.col("score")
    return ratings.groupBy("product_key").agg(
        F.count("*").alias("popularity"),
        F.count_if(is_at_an_end()).alias("extremes"),
        F.sum(score).alias("score_sum"),
        F.sum(score * score).alias("square_sum"),
        F.count_if(score >= PRAISE).alias("praises"),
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
    cells = sorted(
        products.groupBy(*bands)
        .agg(
            F.count("*").alias("products"),
            *(F.sum(n).alias(n) for n in ("popularity", "extremes", "score_sum", "square_sum")),
            F.sum(F.when(popularity >= KNOWN, scatter).otherwise(0.0)).alias("scatter"),
            F.sum(F.when(popularity >= KNOWN, popularity - 1).otherwise(0)).alias("freedom"),
        )
        .collect()
    )

    def total(name: str) -> float:
        return float(sum(cell[name] for cell in cells))

    def by_band(name: str, band: str) -> list[int]:
        return [sum(c[name] for c in cells if c[band] == b) for b in range(cells[-1].band + 1)]

    ratings = total("popularity")
    return Totals(
        ratings=int(ratings),
        mean=total("score_sum") / ratings,
        mean_square=total("square_sum") / ratings,
        extreme_share=total("extremes") / ratings,
        variance_in_a_product=total("scatter") / max(total("freedom"), 1),
        calendar=calendar,
        products_by_band=by_band("products", "band"),
        ratings_by_band=by_band("popularity", "band_of_others"),
    )
