"""What an ordinary rhythm is on a site, and how strange a histogram of gaps is beside it.

An account belongs to its likeliest component z, and its posterior is Dirichlet(alpha_z + 1 + its
counts). Under it E[log p_b] = digamma(posterior_b) - digamma(posterior total), which gives the
expected log density D_k of each component Dirichlet(alpha_k + 1). Without the added 1, the density
is unbounded at empty buckets, and a one-bucket script would be the most ordinary account of all.

`surprise` is BIRDNEST's: how unlikely the account's rhythm is in the population. Two closed forms
bound it, -log sum_k w_k exp(D_k) and -sum_k w_k D_k. Under the first alone, a short script can hide
in a component of fast raters, so a little of the second is mixed in.

`rarity` is how much rarer its gaps are than the population's, in nats a gap, shrunk by the prior.
The density gives no weight to buckets that the population never uses, which is where bursts fall.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import digamma, logsumexp

from fairjudge_spark.priors.gaps import BUCKETS, NEXT_DAY, SAME_DAY
from fairjudge_spark.priors.mixture import Mixture, fit_mixture, log_beta

_AVERAGED = 0.25  # The second bound's share of the surprise.
ROUNDING_NOISE = 1e-6
_RARITY_WEIGHT = 0.5  # Against the surprise, once each is divided by its spread.
# A few oddities earn a component of their own, under which they would look perfectly ordinary.
_ORDINARY_SHARE = 0.1
# The chance that two of an account's gaps share a bucket. It is 0.24 for events at random, 0.1 to
# 0.3 for people, and 0.5 or more for a script, even one whose interval straddles two buckets.
_SCRIPTED_REPEATS = 0.45
# A script that draws its waits from a range has this share of them in three neighbouring buckets.
# Events at random have 0.8.
_SCRIPTED_BAND, _BAND_BUCKETS = 0.97, 3
_LONG_HISTORIES = 0.9  # The quantile of the number of gaps.
_STRAY_TIMES = 0.01  # A site of dates may have this share of gaps with hours in them.


@dataclass(frozen=True)
class Population:
    mixture: Mixture
    weights: np.ndarray  # Of each component among the ordinary ones; 0 for the rest.
    has_dates_only: bool = False
    rarity_weight: float = 0.0
    silence: float = 0.0  # The strangeness of an account with no gap.
    par: float = 0.0  # The strangeness at which an account with gaps is as normal as a silent one.
    is_mostly_silent: bool = False

    @property
    def bucket_shares(self) -> np.ndarray:
        alpha = self.mixture.concentrations
        return self.weights @ (alpha / alpha.sum(axis=1, keepdims=True))

    def surprise_and_rarity(self, histograms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        alpha, shares = self.mixture.concentrations, self.bucket_shares
        posterior = alpha[self.mixture.likeliest(histograms)] + 1 + histograms
        expected_logs = digamma(posterior) - digamma(posterior.sum(axis=1, keepdims=True))
        densities = expected_logs @ alpha.T - log_beta(alpha + 1)
        is_ordinary = self.weights > 0
        best = logsumexp(densities[:, is_ordinary], b=self.weights[is_ordinary], axis=1)
        surprise = -(1 - _AVERAGED) * best - _AVERAGED * densities @ self.weights
        shortfall = histograms.sum(axis=1, keepdims=True) * shares - histograms
        return surprise, shortfall @ np.log(shares) / posterior.sum(axis=1)

    def strangeness(self, histograms: np.ndarray) -> np.ndarray:
        surprise, rarity = self.surprise_and_rarity(histograms)
        return surprise + self.rarity_weight * rarity


def fit_population(sample: np.ndarray, silent_share: float) -> Population:
    """`sample` holds histograms with a gap. `silent_share` of all the accounts have none."""
    mixture = fit_mixture(sample)
    has_dates_only = bool(sample[:, SAME_DAY + 1 : NEXT_DAY].sum() <= _STRAY_TIMES * sample.sum())
    is_human = ~_is_scripted(mixture, has_dates_only)
    by_humans = is_human[mixture.likeliest(sample)]
    if not by_humans.any():
        is_human[:], by_humans[:] = True, True
    weights = mixture.weights * is_human
    weights = weights * (weights >= _ORDINARY_SHARE * weights.sum())
    population = Population(mixture, weights / weights.sum(), has_dates_only)

    # As in BIRDNEST, each part is weighed by its spread.
    surprise, rarity = population.surprise_and_rarity(sample)
    rarity_weight = _RARITY_WEIGHT * surprise.std() / max(rarity.std(), ROUNDING_NOISE)
    strangeness, gaps = (
        (surprise + rarity_weight * rarity)[by_humans],
        sample[by_humans].sum(axis=1),
    )
    silence = max(
        population.surprise_and_rarity(np.zeros((1, BUCKETS)))[0][0],
        # Silence is no evidence of an ordinary rhythm, so it never beats the typical long history.
        np.median(strangeness[gaps >= np.quantile(gaps, _LONG_HISTORIES)]),
    )
    # Where most are silent, coming back at all would otherwise count against an account.
    is_mostly_silent = silent_share > 0.5
    par = max(silence, np.quantile(strangeness, silent_share)) if is_mostly_silent else silence
    return replace(
        population,
        rarity_weight=float(rarity_weight),
        silence=float(silence),
        par=float(par),
        is_mostly_silent=is_mostly_silent,
    )


def _is_scripted(mixture: Mixture, has_dates_only: bool) -> np.ndarray:
    """Components whose accounts keep to one pace, however many they are."""
    alpha, total = mixture.concentrations, mixture.concentrations.sum(axis=1, keepdims=True)
    # The last bucket has no end, and dates hide the pace within a day or two.
    telling = alpha.copy()
    telling[:, [-1, SAME_DAY, NEXT_DAY] if has_dates_only else [-1]] = 0
    repeats = (telling * (telling + 1) / (total * (total + 1))).sum(axis=1)
    band = sliding_window_view(telling / total, _BAND_BUCKETS, axis=1).sum(axis=2).max(axis=1)
    return (repeats >= _SCRIPTED_REPEATS) | (band >= _SCRIPTED_BAND)
