"""Fit the population to a sample of accounts, and hold every account against it."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.priors.gaps import (
    BUCKETS,
    NEXT_DAY,
    SAME_DAY,
    gap_histograms,
    gap_histograms_of_arrays,
)
from fairjudge_spark.priors.population import Population, fit_population
from fairjudge_spark.priors.surprise import cell_census, silent_share, with_strangeness
from fairjudge_spark.runtime.arrays import RatingArrays
from fairjudge_spark.runtime.compat import to_arrow
from fairjudge_spark.runtime.concurrency import side_by_side
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.sql import broadcast_if_few

SAMPLE_LIMIT = 20_000  # Histograms that reach the driver to fit the mixture.
_ACCOUNTS_IN_A_BATCH = 4_096


class Strangeness(NamedTuple):
    accounts: DataFrame  # id, ratings; with a population also gaps, within_a_day, strangeness
    population: Population | None  # None if no account has a gap.


def strangeness_of(gaps: DataFrame, account: str, workspace: Workspace) -> Strangeness:
    histograms = workspace.materialize(gap_histograms(gaps, account))
    sample, census = side_by_side(
        gaps.sparkSession, lambda: _sample(histograms), lambda: cell_census(histograms)
    )
    if not len(sample):
        return Strangeness(histograms, None)
    population = fit_population(sample, silent_share(census))
    scored = workspace.materialize(with_strangeness(histograms, census, population))
    workspace.release(histograms)
    return Strangeness(scored, population)


def strangeness_of_arrays(
    ratings: DataFrame, account: str, arrays: RatingArrays, workspace: Workspace
) -> Strangeness:
    """The arrays have keys alone, so `ratings` gives the ids."""
    names = F.col(account).alias("id"), F.col(f"{account}_key").alias("key")
    ids = workspace.materialize(ratings.groupBy(*names).agg(F.count("*").alias("ratings")))
    accounts = getattr(arrays, account)
    heard, histograms = gap_histograms_of_arrays(accounts, arrays.micros)
    if not len(heard):
        return Strangeness(ids, None)

    draws = to_arrow(ids.select("key", _draw().alias("draw")))
    rows = pc.index_in(draws["key"], pa.array(accounts.keys[heard])).fill_null(-1).to_numpy()
    drawn = rows[rows >= 0][np.argsort(draws["draw"].to_numpy()[rows >= 0])]
    silent = (len(accounts.keys) - len(heard)) / len(accounts.keys)
    population = fit_population(histograms[drawn[:SAMPLE_LIMIT]], silent)

    def of_all(measure: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        values = np.repeat(measure(np.zeros((1, BUCKETS), np.int64)), len(accounts.keys))
        for start in range(0, len(heard), _ACCOUNTS_IN_A_BATCH):
            batch = slice(start, start + _ACCOUNTS_IN_A_BATCH)
            values[heard[batch]] = measure(histograms[batch])
        return values

    columns = {
        "key": accounts.keys,
        "gaps": of_all(lambda counts: counts.sum(axis=1)),
        "within_a_day": of_all(lambda counts: counts[:, SAME_DAY] + counts[:, NEXT_DAY]),
        "strangeness": of_all(population.strangeness),
    }
    found = broadcast_if_few(
        workspace.from_tables(ratings.sparkSession, [pa.table(columns)]), len(accounts.keys)
    )
    scored = workspace.materialize(ids.join(found, "key", "inner").drop("key"))
    workspace.release(ids)
    return Strangeness(scored, population)


def _sample(histograms: DataFrame) -> np.ndarray:
    drawn = histograms.where(F.col("gaps") > 0).orderBy(_draw()).limit(SAMPLE_LIMIT)
    counts = to_arrow(drawn.select("histogram"))["histogram"].combine_chunks()
    return np.array(counts.flatten() if len(counts) else [], np.int64).reshape(-1, BUCKETS)


def _draw() -> Column:
    """The sample is drawn by a hash of the id, so that row order plays no part."""
    return F.xxhash64(F.col("id").cast("string"))
