"""BIRDNEST's population model: a mixture of Dirichlet-multinomials, fitted by EM.

Hooi et al., "BIRDNEST: Bayesian Inference for Ratings-Fraud Detection", SDM 2016.
Nothing here is random, so the same histograms always give the same model.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import digamma, gammaln

MAX_COMPONENTS = 5
_ROUNDS = 40
_CONCENTRATION_RANGE = (1e-3, 1e3)
# The fit starts from loose components in which every bucket is possible.
_FIRST_CONCENTRATION, _FIRST_LEAST_SHARE = 5, 0.01


@dataclass(frozen=True)
class Mixture:
    weights: np.ndarray  # components
    concentrations: np.ndarray  # components x buckets
    bic: float

    def likeliest(self, histograms: np.ndarray) -> np.ndarray:
        """The component of each row."""
        fits = [log_beta(alpha + histograms) - log_beta(alpha) for alpha in self.concentrations]
        return np.argmax(np.log(self.weights)[:, None] + fits, axis=0)


def log_beta(alpha: np.ndarray) -> np.ndarray:
    return gammaln(alpha).sum(axis=-1) - gammaln(alpha.sum(axis=-1))


def fit_mixture(histograms: np.ndarray) -> Mixture:
    """Add components while BIC improves. Each row is one account's counts, and is not all zero."""
    counts = _Counts(histograms)
    best = _fit(counts, 1)
    for components in range(2, min(MAX_COMPONENTS, len(counts.accounts)) + 1):
        candidate = _fit(counts, components)
        if candidate.bic >= best.bic:
            break
        best = candidate
    return best


class _Counts:
    """Distinct histograms over distinct (bucket, count) cells: few gamma functions are needed."""

    def __init__(self, histograms: np.ndarray) -> None:
        self.rows, self.accounts = np.unique(histograms, axis=0, return_counts=True)
        self.buckets = histograms.shape[1]
        row, bucket = np.nonzero(self.rows)
        codes = self.rows[row, bucket].astype(np.int64) * self.buckets + bucket
        cells, cell = np.unique(codes, return_inverse=True)
        self.cell_count, self.cell_bucket = np.divmod(cells, self.buckets)
        self.has_cell = sparse.csr_matrix((np.ones(len(row)), (row, cell)))
        self.totals, total = np.unique(self.rows.sum(axis=1), return_inverse=True)
        self.has_total = sparse.csr_matrix((np.ones(len(total)), (np.arange(len(total)), total)))

    def rise(self, function: np.ufunc, alpha: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """f(alpha + count) - f(alpha) for each cell, and for each total; a column a component."""
        in_cell, in_all = alpha.T[self.cell_bucket], alpha.sum(axis=1)
        return (
            function(in_cell + self.cell_count[:, None]) - function(in_cell),
            function(in_all + self.totals[:, None]) - function(in_all),
        )


def _fit(counts: _Counts, components: int) -> Mixture:
    members = _bands_by_pace(counts, components)
    shares = members.T @ (counts.rows / counts.rows.sum(axis=1, keepdims=True))
    shares += _FIRST_LEAST_SHARE
    alpha = _FIRST_CONCENTRATION * shares / shares.sum(axis=1, keepdims=True)
    for _ in range(_ROUNDS):
        members = members + 1e-12  # A component that has lost every member stays defined.
        weights = members.sum(axis=0) / members.sum()

        # Minka's fixed-point update of a Dirichlet-multinomial.
        by_cell, by_total = counts.rise(digamma, alpha)
        growth = np.zeros((counts.buckets, components))
        np.add.at(growth, counts.cell_bucket, (counts.has_cell.T @ members) * by_cell)
        growth /= ((counts.has_total.T @ members) * by_total).sum(axis=0)
        alpha = np.clip(alpha * growth.T, *_CONCENTRATION_RANGE)

        by_cell, by_total = counts.rise(gammaln, alpha)
        joint = np.log(weights) + counts.has_cell @ by_cell - counts.has_total @ by_total
        peak = joint.max(axis=1, keepdims=True)
        odds = np.exp(joint - peak)
        evidence = odds.sum(axis=1, keepdims=True)
        members = odds / evidence * counts.accounts[:, None]

    log_likelihood = float(counts.accounts @ (peak + np.log(evidence)).ravel())
    parameters = components * (counts.buckets + 1) - 1
    bic = parameters * math.log(counts.accounts.sum()) - 2 * log_likelihood
    return Mixture(weights, alpha, bic)


def _bands_by_pace(counts: _Counts, components: int) -> np.ndarray:
    """The starting memberships: equal bands of accounts, from the fastest to the slowest."""
    pace = counts.rows @ np.arange(counts.buckets) / counts.rows.sum(axis=1)
    order = np.argsort(pace, kind="stable")
    accounts = counts.accounts[order]
    middle = (np.cumsum(accounts) - accounts / 2) / accounts.sum()
    members = np.zeros((len(order), components))
    members[order, (middle * components).astype(int)] = accounts
    return members
