"""Extreme ratings against the consensus, more often than the site's own rate explains."""

from __future__ import annotations

from pyspark.sql import Column
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.context import END_OF_SCALE, EXTREME, FAR, Totals
from fairjudge_spark.detection.measures.likelihood import binomial_evidence, passing
from fairjudge_spark.detection.site import Columns, Signal, Site

_SIDES = {"up": 1, "down": -1}
# How extreme a score is, and how far from the consensus: the less of one, the more of the other.
_DISSENTS = {"far": (END_OF_SCALE, FAR), "opposed": (EXTREME, 1.3)}
_MILD_DISSENT = 0.4
_HIGHEST_NORM = 0.15  # Of ratings. A higher rate is a farm at work, not the site's temper.
_HIGHEST_ALLOWANCE = 0.9
_THRESHOLD = 10  # Nats.
_COUNTS = [f"{name}_{side}" for name in (*_DISSENTS, "mild") for side in _SIDES]


def _features(_: Totals) -> Columns:
    score = F.col("score")
    dissent = score - F.col("consensus")
    counts = {}
    for side, sign in _SIDES.items():
        for name, (end, far) in _DISSENTS.items():
            counts[f"{name}_{side}"] = F.count_if((sign * score >= end) & (sign * dissent >= far))
        is_mild = (F.abs(score) < EXTREME) & (sign * dissent >= _MILD_DISSENT)
        counts[f"mild_{side}"] = F.count_if(is_mild)
    return counts


def _norms() -> Columns:
    return {name: (F.sum(name) + 1) / (F.sum("ratings") + 2) for name in _COUNTS}


def _of_accounts(site: Site) -> Column:
    ratings = F.col("ratings")

    def counted(name: str, sides: tuple[str, ...]) -> tuple[Column, float]:
        first, *rest = (f"{name}_{side}" for side in sides)
        return sum(map(F.col, rest), F.col(first)), sum(site.norms[n] for n in (first, *rest))

    def evidence(name: str, sides: tuple[str, ...]) -> Column:
        (hits, rate), (mild, mild_rate) = counted(name, sides), counted("mild", sides)
        # A harsh critic also dissents mildly, and is allowed more extreme dissent for it.
        temper = F.greatest((mild + 1) / (ratings * mild_rate + 1), F.lit(1.0))
        allowed = F.least(min(rate, _HIGHEST_NORM) * temper, F.lit(_HIGHEST_ALLOWANCE))
        return binomial_evidence(hits, ratings, allowed)

    tests = (evidence(n, sides) for n in _DISSENTS for sides in (("up",), ("down",), (*_SIDES,)))
    return passing(F.greatest(*tests), _THRESHOLD)


SIGNAL = Signal(
    "contrarian",
    "Far more of its ratings are extreme and against the consensus than is usual.",
    features=_features,
    norms=_norms,
    of_accounts=_of_accounts,
)
