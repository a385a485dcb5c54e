"""Extreme ratings against the consensus, more often than the site's own rate explains."""

from __future__ import annotations

from pyspark.sql import Column
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.context import EXTREME, FAR, Totals
from fairjudge_spark.detection.measures.levels import END_OF_SCALE
from fairjudge_spark.detection.measures.likelihood import binomial_evidence, clipped
from fairjudge_spark.detection.site import Columns, Signal, Site, over_ratings

_SIDES = {"up": 1, "down": -1}
# How extreme a score is, and how far from the consensus: the less of one, the more of the other.
_DISSENTS = {"far": (END_OF_SCALE, FAR), "opposed": (EXTREME, 1.3)}
_MILD_DISSENT = 0.4
_HIGHEST_NORM = 0.15  # Of ratings. A higher rate is a farm at work, not the site's temper.
_HIGHEST_ALLOWANCE = 0.9
# On a site of thumbs nobody can dissent mildly, so tempers show only in the site's own spread. An
# account is allowed the highest of these quantiles that has so many above it: more than a farm.
_QUANTILES, _FEWEST_ABOVE, _FEWEST_RATINGS = (0.5, 0.75, 0.9), 200, 10
_TESTS = [(name, sides) for name in _DISSENTS for sides in (("up",), ("down",), (*_SIDES,))]
_COUNTS = [f"{name}_{side}" for name in (*_DISSENTS, "mild") for side in _SIDES]


def _features(_: Totals) -> Columns:
    score = F.col("score")
    dissent = F.when(F.col("popularity") > 1, score - F.col("consensus"))  # Or it is from nobody.
    counts = {}
    for side, sign in _SIDES.items():
        for name, (end, far) in _DISSENTS.items():
            counts[f"{name}_{side}"] = F.count_if((sign * score >= end) & (sign * dissent >= far))
        is_mild = (F.abs(score) < EXTREME) & (sign * dissent >= _MILD_DISSENT)
        counts[f"mild_{side}"] = F.count_if(is_mild)
    return counts


def _count(name: str, sides: tuple[str, ...]) -> Column:
    first, *rest = (F.col(f"{name}_{side}") for side in sides)
    return sum(rest, first)


def _norms() -> Columns:
    is_active = F.col("ratings") >= _FEWEST_RATINGS
    rates = (
        F.when(is_active, F.rint(1e3 * _count(*test) / F.col("ratings")) / 1e3) for test in _TESTS
    )
    return {
        n: (over_ratings(F.col(n)) + 1) / (over_ratings(F.col("ratings")) + 2) for n in _COUNTS
    } | {
        "regulars": F.count_if(is_active),
        "dissent_quantiles": F.array(*(F.percentile(rate, list(_QUANTILES)) for rate in rates)),
    }


def _of_accounts(site: Site) -> Column:
    ratings, norms = F.col("ratings"), site.norms
    known = sum(round(norms["regulars"] * (1 - q)) >= _FEWEST_ABOVE for q in _QUANTILES)

    def evidence(name: str, sides: tuple[str, ...], quantiles: list[float]) -> Column:
        rate, mild_rate = (sum(norms[f"{kind}_{s}"] for s in sides) for kind in (name, "mild"))
        # A harsh critic also dissents mildly, and is allowed more extreme dissent for it.
        temper = F.greatest((_count("mild", sides) + 1) / (ratings * mild_rate + 1), F.lit(1.0))
        ordinary = quantiles[known - 1] if known else 0
        allowed = clipped(min(rate, _HIGHEST_NORM) * temper, ordinary, _HIGHEST_ALLOWANCE)
        return binomial_evidence(_count(name, sides), ratings, allowed)

    spreads = zip(_TESTS, norms["dissent_quantiles"], strict=True)
    return site.beyond_chance(F.greatest(*(evidence(*test, spread) for test, spread in spreads)))


SIGNAL = Signal(
    "contrarian",
    "Far more of its ratings are extreme and against the consensus than is usual.",
    features=_features,
    norms=_norms,
    of_accounts=_of_accounts,
)
