"""Fit the population to a sample of accounts, and hold every account against it."""

from __future__ import annotations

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
    histograms = gap_histograms_of_arrays(accounts, arrays.micros)
    gaps = histograms.sum(axis=1)
    if not gaps.any():
        return Strangeness(ids, None)

    draws = to_arrow(ids.select("key", _draw().alias("draw")))
    numbers = pc.index_in(draws["key"], pa.array(accounts.keys)).to_numpy()
    drawn = numbers[np.argsort(draws["draw"].to_numpy())]
    sample = histograms[drawn[gaps[drawn] > 0][:SAMPLE_LIMIT]]
    population = fit_population(sample, float(np.mean(gaps == 0)))

    strangeness = np.full(len(gaps), population.strangeness(np.zeros((1, BUCKETS)))[0])
    heard = np.flatnonzero(gaps)
    for batch in np.array_split(heard, len(heard) // _ACCOUNTS_IN_A_BATCH + 1):
        strangeness[batch] = population.strangeness(histograms[batch])
    columns = {
        "key": accounts.keys,
        "gaps": gaps,
        "within_a_day": histograms[:, SAME_DAY] + histograms[:, NEXT_DAY],
        "strangeness": strangeness,
    }
    found = broadcast_if_few(
        workspace.from_tables(ratings.sparkSession, [pa.table(columns)]), len(gaps)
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
