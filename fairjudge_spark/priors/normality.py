"""The normality prior N of each user or product: 1 is ordinary, 0 the strangest."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.priors.population import ROUNDING_NOISE, Population
from fairjudge_spark.priors.strangeness import strangeness_of, strangeness_of_arrays
from fairjudge_spark.runtime.arrays import RatingArrays
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.sql import same_id

_BUSY_GAPS = 5  # Fewer cannot pass for a rhythm.
_DOUBTED_GAPS = 2  # Where few have any, this many odd gaps cost half of what they would.


class Priors(NamedTuple):
    accounts: DataFrame  # user or product, ratings, normality (null where there is none)
    source: str  # "birdnest", "given" or "none"
    components: int = 0


def priors(
    ratings: DataFrame,
    account: str,
    has_times: bool,
    given: DataFrame | None,
    workspace: Workspace,
    arrays: RatingArrays | None = None,
) -> Priors:
    """`ratings` has the account's `gap`, as from `with_gaps`, or its key in `arrays`.

    `given` holds `id, normality` for any of the accounts, and replaces BIRDNEST for those.
    """
    if has_times:
        accounts, components = _birdnest(ratings, account, arrays, workspace)
        source = "birdnest"
    else:
        counts = ratings.groupBy(F.col(account).alias("id")).agg(F.count("*").alias("ratings"))
        default = F.lit(None if given is None else 1.0).cast("double")
        accounts, components = workspace.materialize(counts).withColumn("normality", default), 0
        source = "none"
    if given is not None:
        own = given.select(F.col("id").alias("given_id"), F.col("normality").alias("given"))
        accounts = accounts.join(own, same_id(accounts, "id", own, "given_id"), "left").withColumn(
            "normality", F.coalesce("given", "normality")
        )
        source = "given"
    named = accounts.select(F.col("id").alias(account), "ratings", "normality")
    return Priors(named, source, components)


def _birdnest(
    ratings: DataFrame, account: str, arrays: RatingArrays | None, workspace: Workspace
) -> tuple[DataFrame, int]:
    scored, population = (
        strangeness_of(ratings, account, workspace)
        if arrays is None
        else strangeness_of_arrays(ratings, account, arrays, workspace)
    )
    if population is None:
        return scored.withColumn("normality", F.lit(1.0)), 0
    strangeness, has_gaps = F.col("strangeness"), F.col("gaps") > 0
    least, most = scored.agg(F.min(F.when(has_gaps, strangeness)), F.max(strangeness)).collect()[0]
    components = len(population.weights)
    if most - least < ROUNDING_NOISE:
        return scored.withColumn("normality", F.lit(1.0)), components
    if population.has_dates_only and account == "user":
        # Dates make any busy person look regular. A product's busy day is a burst all the same.
        hidden = F.col("within_a_day")
        is_busy = (hidden >= _BUSY_GAPS) & (2 * hidden > F.col("gaps"))
        capped = F.least(strangeness, F.lit(population.par))
        strangeness = F.when(is_busy, capped).otherwise(strangeness)
    normality = _rescaled(F.when(has_gaps, strangeness), least, most, population)
    return scored.withColumn("normality", normality), components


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
