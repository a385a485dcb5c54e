"""How surprising an account's gaps are, in closed form.

An account belongs to its likeliest component z, and its posterior is Dirichlet(alpha_z + 1 + its
counts). Under it E[log p_b] = digamma(posterior_b) - digamma(posterior total), which gives the
expected log density D_k of each component Dirichlet(alpha_k + 1). Without the added 1, the density
is unbounded at empty buckets, and a one-bucket script would be the most ordinary account of all.

`surprise` is BIRDNEST's: how unlikely the account's rhythm is in the population. Two closed forms
bound it, -log sum_k w_k exp(D_k) and -sum_k w_k D_k. Under the first alone, a short script can hide
in a component of fast raters, so a little of the second is mixed in.

`rarity` is how much rarer its gaps are than the population's, in nats a gap, shrunk by the prior.
The density gives no weight to buckets that the population never uses, which is where bursts fall.

All of these are sums over an account's cells: a bucket with its count, and one more cell for its
total. So the driver tabulates the gamma functions for each distinct cell, and the executors only
join and add. A bucket has at most sqrt(2 * ratings) distinct counts.
"""

from __future__ import annotations

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from scipy.special import digamma, gammaln

from fairjudge_spark.priors.gaps import BUCKETS
from fairjudge_spark.priors.mixture import Mixture
from fairjudge_spark.runtime.compat import from_arrow, to_arrow

# A farm of scripts earns a component of its own, under which it would look perfectly ordinary.
ORDINARY_SHARE = 0.1
_AVERAGED = 0.25
_TOTAL = BUCKETS


def with_surprise(histograms: DataFrame, mixture: Mixture) -> DataFrame:
    """`id, ratings, gaps, surprise, rarity`."""
    total = F.struct(F.lit(_TOTAL).alias("bucket"), F.col("gaps").alias("count"))
    cells = histograms.select(
        "id", "ratings", "gaps", F.inline(F.concat("histogram", F.array(total)))
    )
    distinct = to_arrow(cells.select("bucket", "count").distinct())
    bucket, count = distinct["bucket"].to_numpy(), distinct["count"].to_numpy()
    ordinary = np.flatnonzero(mixture.weights >= ORDINARY_SHARE)
    terms = _terms(bucket, count, mixture, ordinary)
    table = from_arrow(
        histograms.sparkSession, pa.table({"bucket": bucket, "count": count, **terms})
    )
    sums = (
        cells.join(F.broadcast(table), ["bucket", "count"], "inner")
        .groupBy("id", "ratings", "gaps")
        .agg(*(F.expr(f"sum({name}) AS {name}") for name in terms))
    )

    def of_own(name: str) -> str:
        return f"array({', '.join(name.format(z) for z in range(len(mixture.weights)))})"

    likelihoods = of_own("likelihood{}")
    strengths = ", ".join(f"{total + BUCKETS}d" for total in mixture.concentrations.sum(axis=1))
    weights = dict(
        zip(ordinary, mixture.weights[ordinary] / mixture.weights[ordinary].sum(), strict=True)
    )
    odds = " + ".join(f"{weight}d * exp(d{k} - peak)" for k, weight in weights.items())
    average = " + ".join(f"{weight}d * d{k}" for k, weight in weights.items())
    return (
        sums.selectExpr(
            "*", f"int(array_position({likelihoods}, array_max({likelihoods}))) - 1 AS z"
        )
        .selectExpr("*", *(f"{of_own('density{}_' + str(k))}[z] AS d{k}" for k in weights))
        .selectExpr("*", f"array_max(array({', '.join(f'd{k}' for k in weights)})) AS peak")
        .selectExpr(
            "id",
            "ratings",
            "gaps",
            f"-{1 - _AVERAGED}d * (peak + ln({odds})) - {_AVERAGED}d * ({average}) AS surprise",
            f"rarity / (gaps + array({strengths})[z]) AS rarity",
        )
    )


def _terms(
    bucket: np.ndarray, count: np.ndarray, mixture: Mixture, ordinary: np.ndarray
) -> dict[str, np.ndarray]:
    """What each cell adds to each sum. Every account has one total, so constants go there."""
    alpha, log_weights = mixture.concentrations, np.log(mixture.weights)
    smoothed = alpha + 1
    log_normalisers = gammaln(smoothed.sum(axis=1)) - gammaln(smoothed).sum(axis=1)
    is_total = bucket == _TOTAL
    sign = np.where(is_total, -1, 1)

    def at_cells(row: np.ndarray) -> np.ndarray:
        return np.append(row, row.sum())[bucket]

    shares = mixture.weights[ordinary] @ (alpha / alpha.sum(axis=1, keepdims=True))[ordinary]
    shares /= shares.sum()
    terms = {"rarity": count * np.append(-np.log(shares), shares @ np.log(shares))[bucket]}
    for z, log_weight in enumerate(log_weights):
        rise = gammaln(at_cells(alpha[z]) + count) - gammaln(at_cells(alpha[z]))
        terms[f"likelihood{z}"] = sign * rise + is_total * log_weight
        lift = digamma(at_cells(smoothed[z]) + count) - digamma(at_cells(smoothed[z]))
        expected_logs = digamma(smoothed[z]) - digamma(smoothed[z].sum())
        for k in ordinary:
            with_no_gaps = log_normalisers[k] + alpha[k] @ expected_logs
            terms[f"density{z}_{k}"] = sign * at_cells(alpha[k]) * lift + is_total * with_no_gaps
    return terms
