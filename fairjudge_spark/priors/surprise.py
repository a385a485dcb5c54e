"""`population`'s strangeness, for every account, with no Python on the executors.

Its parts are sums over an account's cells: a bucket with its count, and one more cell for its
total. So the driver tabulates the gamma functions for each distinct cell, and the executors only
join and add. A bucket has at most sqrt(2 * ratings) distinct counts.
"""

from __future__ import annotations

import operator
from collections.abc import Iterable
from functools import reduce

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from scipy.special import digamma, gammaln

from fairjudge_spark.priors.gaps import BUCKETS, NEXT_DAY, SAME_DAY
from fairjudge_spark.priors.mixture import log_beta
from fairjudge_spark.priors.population import AVERAGED, Population
from fairjudge_spark.runtime.compat import from_arrow, to_arrow

_TOTAL = BUCKETS


def cell_census(histograms: DataFrame) -> pd.DataFrame:
    """`bucket, count, accounts`, for each distinct cell."""
    cells = _cells(histograms).groupBy("bucket", "count").agg(F.count("*").alias("accounts"))
    return to_arrow(cells).to_pandas()


def silent_share(census: pd.DataFrame) -> float:
    totals = census[census["bucket"] == _TOTAL]
    return float(np.average(totals["count"] == 0, weights=totals["accounts"]))


def with_strangeness(
    histograms: DataFrame, census: pd.DataFrame, population: Population
) -> DataFrame:
    """`id, ratings, gaps, within_a_day, strangeness`."""
    bucket, count = census["bucket"].to_numpy(), census["count"].to_numpy()
    terms = _terms(bucket, count, population)
    table = pa.table({"bucket": bucket, "count": count, **terms})
    sums = (
        _cells(histograms)
        .join(F.broadcast(from_arrow(histograms.sparkSession, table)), ["bucket", "count"], "inner")
        .groupBy("id", "ratings", "gaps")
        .agg(*(F.sum(name).alias(name) for name in terms))
    )

    def of_own(columns: Iterable[Column | str]) -> Column:
        return F.element_at(F.array(*columns), F.col("own"))

    components = range(len(population.weights))
    weights = {f"density{k}": float(w) for k, w in enumerate(population.weights) if w > 0}
    likelihoods = F.array(*(f"likelihood{z}" for z in components))
    # In Spark 3.5, `F.array_position` looks only for a constant.
    own = F.call_function("array_position", likelihoods, F.array_max(likelihoods)).cast("int")
    densities = {name: of_own(f"{name}_under{z}" for z in components) for name in weights}
    odds = _sum(weight * F.exp(F.col(name) - F.col("peak")) for name, weight in weights.items())
    average = _sum(weight * F.col(name) for name, weight in weights.items())
    surprise = -(1 - AVERAGED) * (F.col("peak") + F.log(odds)) - AVERAGED * average
    priors = (population.mixture.concentrations + 1).sum(axis=1)
    rarity = F.col("rarity") / (F.col("gaps") + of_own(map(F.lit, priors.tolist())))
    strangeness = (surprise + population.rarity_weight * rarity).alias("strangeness")
    return (
        sums.withColumn("own", own)
        .withColumns(densities)
        .withColumn("peak", F.array_max(F.array(*weights)))
        .select("id", "ratings", "gaps", "within_a_day", strangeness)
    )


def _cells(histograms: DataFrame) -> DataFrame:
    counts = F.posexplode(F.concat("histogram", F.array("gaps"))).alias("bucket", "count")
    cells = histograms.select("id", "ratings", "gaps", counts)
    return cells.where((F.col("count") > 0) | (F.col("bucket") == _TOTAL))


def _sum(columns: Iterable[Column]) -> Column:
    return reduce(operator.add, columns)


def _terms(bucket: np.ndarray, count: np.ndarray, population: Population) -> dict[str, np.ndarray]:
    """What each cell adds to each sum. Every account has one total, so constants go there."""
    alpha, shares = population.mixture.concentrations, population.bucket_shares
    smoothed = alpha + 1
    is_total = bucket == _TOTAL
    sign = np.where(is_total, -1, 1)

    def at_cells(row: np.ndarray) -> np.ndarray:
        return np.append(row, row.sum())[bucket]

    terms = {
        "within_a_day": count * np.isin(bucket, (SAME_DAY, NEXT_DAY)),
        "rarity": count * np.append(-np.log(shares), shares @ np.log(shares))[bucket],
    }
    for z, log_weight in enumerate(np.log(population.mixture.weights)):
        rise = gammaln(at_cells(alpha[z]) + count) - gammaln(at_cells(alpha[z]))
        terms[f"likelihood{z}"] = sign * rise + is_total * log_weight
        lift = digamma(at_cells(smoothed[z]) + count) - digamma(at_cells(smoothed[z]))
        expected_logs = digamma(smoothed[z]) - digamma(smoothed[z].sum())
        for k in np.flatnonzero(population.weights):
            with_no_gaps = alpha[k] @ expected_logs - log_beta(smoothed[k])
            density = sign * at_cells(alpha[k]) * lift + is_total * with_no_gaps
            terms[f"density{k}_under{z}"] = density
    return terms
