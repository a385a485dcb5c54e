"""The statistics that the signals share. Evidence is a log likelihood ratio, in nats."""

from __future__ import annotations

from typing import NamedTuple, TypeVar

import numpy as np
from pyspark.sql import Column
from pyspark.sql import functions as F

_TINY = 1e-9
# Real ratings are never quite independent. Without damping, the busiest would always lead.
_CORRELATION_IN_AN_ACCOUNT, _CORRELATION_IN_A_CROWD = 0.02, 0.01
# Scores come in steps, so a group that all gave one score is narrow but not infinitely so.
_NARROWEST = 0.25
_LEAST_VARIANCE = 0.02
_MOST_NATS_IN_A_SCORE = 6.0
# A shift of a third of a star, of five, is what any group differs by. Half a star more is a push.
_IDLE_SHIFT, _TELLING_SHIFT = 0.17, 0.25
_LEAST_PULL = 0.05

_Numbers = TypeVar("_Numbers", Column, np.ndarray)


class Opinion(NamedTuple):
    """How a group scored a product."""

    mean: Column
    variance: Column

    @staticmethod
    def of(count: Column, total: Column, squares: Column) -> Opinion:
        size = F.greatest(count, F.lit(_TINY))
        return Opinion(total / size, squares / size - F.pow(total / size, 2))

    @staticmethod
    def named(name: str) -> Opinion:
        return Opinion(F.col(f"{name}_mean"), F.col(f"{name}_variance"))

    def as_columns(self, name: str) -> dict[str, Column]:
        variance = F.greatest(self.variance, F.lit(_LEAST_VARIANCE))
        return {f"{name}_mean": self.mean, f"{name}_variance": variance}


def clipped(value: Column, low: float, high: float) -> Column:
    return F.least(F.greatest(value, F.lit(float(low))), F.lit(float(high)))


def ratio(top: Column, bottom: Column) -> Column:
    """For a `bottom` that is never negative, and is zero only where `top` is."""
    return top / F.greatest(bottom, F.lit(_TINY))


def passing(value: Column, threshold: float | Column, steepness: float = 4) -> Column:
    """A soft threshold: 0 at zero, 0.5 at `threshold`, and towards 1 without ever tying there."""
    return 1 - 1 / (1 + F.pow(F.greatest(value, F.lit(0.0)) / threshold, steepness))


def with_odds_times(chance: Column, factor: float | Column) -> Column:
    return chance * factor / (1 + chance * (factor - 1))


def binomial_evidence(hits: Column, trials: Column, rate: float | Column) -> Column:
    """That so many hits, in one account's trials, are more than `rate` explains."""
    misses = trials - hits
    nats = hits * F.log(hits / (trials * rate)) + F.when(
        misses > 0, misses * F.log(misses / (trials * (1 - rate)))
    ).otherwise(0.0)
    return F.when(hits > trials * rate, damped_for_an_account(nats, trials)).otherwise(0.0)


def poisson_evidence(count: Column, expected: Column) -> Column:
    """That `count` is more than `expected` explains."""
    nats = count * F.log(ratio(count, expected)) - count + expected
    return F.when(count > expected, nats).otherwise(0.0)


def damped_for_an_account(nats: Column, ratings: Column) -> Column:
    return nats / (1 + _CORRELATION_IN_AN_ACCOUNT * ratings)


def damped_for_a_crowd(nats: _Numbers, ratings: _Numbers) -> _Numbers:
    return nats / (1 + _CORRELATION_IN_A_CROWD * ratings)


def divergence(group: Opinion, others: Opinion) -> Column:
    """Nats a rating that a group scores otherwise than the others, or more alike than they do."""
    narrowing = _narrowing(group, others)
    shift = F.pow(group.mean - others.mean, 2) / others.variance
    return (shift + narrowing - 1 - F.log(narrowing)) / 2


def belonging(score: Column, group: Opinion, others: Opinion) -> Column:
    """The nats by which one score is likelier in the group than among the others."""
    narrowing = _narrowing(group, others)
    distances = F.pow(score - others.mean, 2) - F.pow(score - group.mean, 2) / narrowing
    nats = (distances / others.variance - F.log(narrowing)) / 2
    return clipped(nats, -_MOST_NATS_IN_A_SCORE, _MOST_NATS_IN_A_SCORE)


def pull(shift: Column) -> Column:
    """A campaign is bought to move a rating. A crowd that says what everyone says is spared."""
    return clipped((F.abs(shift) - _IDLE_SHIFT) / _TELLING_SHIFT, _LEAST_PULL, 1)


def _narrowing(group: Opinion, others: Opinion) -> Column:
    return clipped(group.variance / others.variance, _NARROWEST, 1)
