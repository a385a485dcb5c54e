"""BIRDNEST as a ranking of its own: Hooi et al., SDM 2016."""

from __future__ import annotations

import numpy as np
from scipy.special import digamma, logsumexp

from fairjudge_spark.experiments.baselines.edges import Edges, counts_by, gaps_by
from fairjudge_spark.priors.gaps import BUCKET_GROWTH, BUCKETS
from fairjudge_spark.priors.mixture import Mixture, fit_mixture, log_beta


def birdnest(edges: Edges) -> np.ndarray:
    """The surprise of a user's stars plus that of the gaps, each over its spread."""
    gap_buckets = np.log1p(gaps_by(edges.user, edges.seconds)) / np.log(BUCKET_GROWTH)
    total = np.zeros(len(edges.given))
    for buckets, width in ((np.rint(2 * edges.score + 2), 5), (gap_buckets, BUCKETS)):
        counts = counts_by(edges.user, buckets, width)
        if counts.any():
            surprise = expected_surprise(counts, fit_mixture(counts[counts.any(axis=1)]))
            total += surprise / max(surprise.std(), 1e-9)
    return total


def expected_surprise(counts: np.ndarray, mixture: Mixture) -> np.ndarray:
    """The closed form in `priors.population`, without FairJudge's additions to it."""
    alpha, log_weights = mixture.concentrations, np.log(mixture.weights)
    posterior = alpha[mixture.likeliest(counts)] + 1 + counts
    expected_logs = digamma(posterior) - digamma(posterior.sum(axis=1, keepdims=True))
    return -logsumexp(log_weights - log_beta(alpha + 1) + expected_logs @ alpha.T, axis=1)
