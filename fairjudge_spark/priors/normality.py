"""The normality prior N of each user or product: 1 is ordinary, 0 the strangest."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.priors.gaps import (
    BUCKETS,
    NEXT_DAY,
    SAME_DAY,
    gap_histograms,
    histograms_in,
)
from fairjudge_spark.priors.population import ROUNDING_NOISE, Population, fit_population
from fairjudge_spark.runtime.compat import to_arrow
from fairjudge_spark.runtime.groups import Arrays, Groups
from fairjudge_spark.runtime.kernels import over_groups
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.sql import same_id

SAMPLE_LIMIT = 20_000  # Histograms that reach the driver to fit the mixture.
_BUSY_GAPS = 5  # Fewer cannot pass for a rhythm.
_DOUBTED_GAPS = 2  # Where few have any, this many odd gaps cost half of what they would.
_MEASURES = {
    **dict.fromkeys(("key", "gaps", "within_a_day"), pa.int64()),
    "strangeness": pa.float64(),
}


class Priors(NamedTuple):
    accounts: DataFrame  # As given, with `normality`, which is null where there is none.
    source: str  # "birdnest", "given" or "none"
    components: int = 0

    def as_facts(self) -> dict[str, Any]:
        return {"source": self.source, "components": self.components}


def priors(
    side: str,
    accounts: DataFrame,
    count: int,
    gaps: DataFrame | None,
    given: DataFrame | None,
    workspace: Workspace,
) -> Priors:
    """`accounts` holds the id and key of each user, or of each product. There are `count`.

    `gaps` is as from `with_gaps`, if any rating has a time. `given` holds `id, normality` for any
    of the accounts, and replaces BIRDNEST for those.
    """
    if gaps is None:
        default = F.lit(None if given is None else 1.0).cast("double")
        found = Priors(accounts.withColumn("normality", default), "none")
    else:
        found = _birdnest(side, accounts, count, gaps, workspace)
    if given is None:
        return found
    own = given.select(F.col("id").alias("given_id"), F.col("normality").alias("given"))
    joined = found.accounts.join(own, same_id(accounts, side, own, "given_id"), "left")
    normality = F.coalesce("given", "normality").alias("normality")
    return Priors(joined.select(*accounts.columns, normality), "given", found.components)


def strangeness_of(accounts: Groups, population: Population) -> Arrays:
    """A kernel over `key, histogram`."""
    histograms = histograms_in(accounts.table)
    return {
        "key": accounts["key"],
        "gaps": histograms.sum(axis=1),
        "within_a_day": histograms[:, SAME_DAY] + histograms[:, NEXT_DAY],
        "strangeness": population.strangeness(histograms),
    }


def _birdnest(
    side: str, accounts: DataFrame, count: int, gaps: DataFrame, workspace: Workspace
) -> Priors:
    key = F.col(f"{side}_key")
    histograms = workspace.materialize(gap_histograms(gaps, f"{side}_key"))
    if not (heard := histograms.count()):
        return Priors(accounts.withColumn("normality", F.lit(1.0)), "birdnest")
    # The sample is drawn by a hash of what it holds, so that neither row order nor ids play a part.
    lots = histograms.select("histogram", F.xxhash64("first", "histogram").alias("lot"))
    sample = lots.orderBy("lot").limit(SAMPLE_LIMIT)
    population = fit_population(histograms_in(to_arrow(sample)), (count - heard) / count)

    kernel = partial(strangeness_of, population=population)
    size = 2 * heard  # A histogram takes the room of two narrow rows.
    measured = over_groups(
        histograms.drop("first"),
        kernel,
        workspace,
        key="key",
        rows=size,
        gives=_MEASURES,
        is_read_once=True,
    )
    joined = workspace.materialize(accounts.join(measured, key == F.col("key"), "left"))
    normality = _normality(joined, side, population, has_silent=heard < count)
    found = joined.select(*accounts.columns, normality.alias("normality"))
    return Priors(found, "birdnest", len(population.weights))


def _normality(measured: DataFrame, side: str, population: Population, has_silent: bool) -> Column:
    strangeness = F.col("strangeness")
    least, most = measured.agg(F.min(strangeness), F.max(strangeness)).collect()[0]
    if has_silent:
        most = max(most, float(population.strangeness(np.zeros((1, BUCKETS)))[0]))
    if most - least < ROUNDING_NOISE:
        return F.lit(1.0)
    if population.has_dates_only and side == "user":
        # Dates make any busy person look regular. A product's busy day is a burst all the same.
        hidden = F.col("within_a_day")
        is_busy = (hidden >= _BUSY_GAPS) & (2 * hidden > F.col("gaps"))
        capped = F.least(strangeness, F.lit(population.par))
        strangeness = F.when(is_busy, capped).otherwise(strangeness)
    return _rescaled(strangeness, least, most, population)


def _rescaled(strangeness: Column, least: float, most: float, population: Population) -> Column:
    """Two straight lines, from 1 to 0, which meet where the silent are. Null is silence."""
    silence, par = np.clip([population.silence, population.par], least, most).tolist()
    of_silence = (most - silence) / (most - least)
    gain = (1 - of_silence) * (par - strangeness) / max(par - least, ROUNDING_NOISE)
    loss = of_silence * (strangeness - par) / max(most - par, ROUNDING_NOISE)
    if population.is_mostly_silent:
        loss *= F.col("gaps") / (F.col("gaps") + _DOUBTED_GAPS)
    change = F.when(strangeness < par, gain).when(strangeness > par, -loss).otherwise(0.0)
    return F.greatest(F.lit(0.0), F.least(F.lit(1.0), of_silence + change))
