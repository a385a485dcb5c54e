"""`shill`: profiles that no real taste would produce, gathered on one product.

A shill pads its account with fillers (Mobasher et al., 2007). They are drawn without regard to
popularity, or rated too close to each product's mean, or too many for so short a life. Some honest
accounts are each of these, so the evidence is in how many such accounts push the same product.

A bandwagon's fillers are best sellers, which look like anybody's. So the accounts that gave a whole
profile in a newcomer's life are tested as a cohort too.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

from pyspark.sql import Column
from pyspark.sql import functions as F

from fairjudge_spark.detection.groups.nomination import Nomination, cohorts, of_accounts
from fairjudge_spark.detection.measures.context import KNOWN, Totals
from fairjudge_spark.detection.measures.likelihood import (
    binomial_evidence,
    damped_for_an_account,
    passing,
)
from fairjudge_spark.detection.scoring import NOTABLE, SUSPECT
from fairjudge_spark.detection.site import Columns, Signal, Site, over_ratings

_CHOSEN_SHARE = 0.15  # Of a shill's ratings: the targets and best sellers among the fillers.
_CLOSE = 0.3  # Of a product's variance: about half a star from its mean.
_SETTLING_DAYS = 30  # Added to a life, so that a pace is defined for an account of one sitting.


def _features(totals: Totals) -> Columns:
    products = sum(totals.products_by_band)
    # A filler is drawn from the products as they were without it.
    blind_draw = [
        math.log(
            _CHOSEN_SHARE
            + (1 - _CHOSEN_SHARE) * (count / products) * totals.influence / (rated + 1)
        )
        for count, rated in zip(totals.products_by_band, totals.ratings_by_band, strict=True)
    ]
    is_known = F.col("popularity") >= KNOWN
    distance = F.pow(F.col("score") - F.col("consensus"), 2)
    return {
        "blind_draws": F.sum(F.get(F.array(*map(F.lit, blind_draw)), "band")),
        "known": F.count_if(is_known),
        "close": F.count_if(is_known & (distance <= _CLOSE * totals.variance_in_a_product)),
    }


def _pace() -> Column:
    return F.log(F.col("ratings") / (F.col("lifespan_days") + _SETTLING_DAYS))


def _norms() -> Columns:
    def mean(value: Column) -> Column:
        counted = F.when(value.isNotNull(), F.col("ratings"))
        return F.try_divide(over_ratings(value * counted), over_ratings(counted))

    return {
        "close_rate": (over_ratings(F.col("close")) + 1) / (over_ratings(F.col("known")) + 2),
        "pace": mean(_pace()),
        "pace_squared": mean(F.pow(_pace(), 2)),
    }


def _padding(site: Site) -> Column:
    blind = damped_for_an_account(F.greatest("blind_draws", F.lit(0.0)), F.col("ratings"))
    return blind + binomial_evidence(F.col("close"), F.col("known"), site.norms["close_rate"])


def _haste(site: Site) -> Column:
    if site.norms["pace"] is None:
        return F.lit(0.0)
    variance = max(site.norms["pace_squared"] - site.norms["pace"] ** 2, 1e-4)
    above = F.greatest(_pace() - site.norms["pace"], F.lit(0.0))
    return F.pow(above, 2) / (2 * variance)


def _of_accounts(site: Site) -> Column:
    """A padded account that is alone is only a lead."""
    return SUSPECT * site.beyond_chance(_padding(site))


def _nominations(site: Site) -> Iterator[Nomination]:
    oddness = _padding(site) + _haste(site)
    is_odd = F.when(oddness >= NOTABLE / 3, passing(oddness, NOTABLE))
    weights = F.array(is_odd, F.when(F.col("is_newcomer"), 1.0))
    marks = site.accounts.where(F.col("ratings") >= KNOWN).select(
        "*", F.posexplode(weights).alias("kind", "weight")
    )
    rows = of_accounts(marks.dropna(subset="weight"), site, site.on_products())
    reason = "Many of its raters have profiles that look padded, or that were given within weeks."
    yield cohorts(rows.withColumn("occasion", F.lit(0)), site, reason)


SIGNAL = Signal(
    "shill",
    "Its ratings look like padding, or came within weeks, and many such accounts push one product.",
    features=_features,
    norms=_norms,
    of_accounts=_of_accounts,
    nominate=_nominations,
    finds_padding=True,
)
