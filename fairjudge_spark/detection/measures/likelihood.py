"""The likelihood ratios that detection uses. Their unit is the nat: 5 nats are odds of 150 to 1."""

from __future__ import annotations

from typing import TypeVar

import numpy as np
from pyspark.sql import Column
from pyspark.sql import functions as F

_TINY = 1e-9
# One account's ratings are never quite independent. Undamped, the busiest would always lead.
_CORRELATION_IN_AN_ACCOUNT = 0.02

_Numbers = TypeVar("_Numbers", Column, np.ndarray)


def passing(value: _Numbers, threshold: float, steepness: float = 4) -> _Numbers:
    """A soft threshold: 0 at zero, 0.5 at `threshold`, and towards 1 without ever tying there."""
    return 1 - 1 / (1 + (value / threshold) ** steepness)


def poisson_evidence(count: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """That `count` is more than `expected` explains."""
    times = np.maximum(count / np.maximum(expected, _TINY), 1)
    return count * (np.log(times) - 1 + 1 / times)


def poisson_column(count: Column, expected: Column) -> Column:
    """The same, in Spark."""
    times = F.greatest(count / F.greatest(expected, F.lit(_TINY)), F.lit(1.0))
    return count * (F.log(times) - 1 + 1 / times)


def binomial_evidence(hits: Column, trials: Column, rate: float | Column) -> Column:
    """That so many hits, in one account's trials, are more than `rate` explains."""
    misses = trials - hits
    nats = hits * F.log(hits / (trials * rate)) + F.when(
        misses > 0, misses * F.log(misses / (trials * (1 - rate)))
    ).otherwise(0.0)
    return F.when(hits > trials * rate, damped_for_an_account(nats, trials)).otherwise(0.0)


def damped_for_an_account(nats: Column, ratings: Column) -> Column:
    return nats / (1 + _CORRELATION_IN_AN_ACCOUNT * ratings)


def clipped(value: Column, low: float, high: float) -> Column:
    return F.least(F.greatest(value, F.lit(float(low))), F.lit(float(high)))
