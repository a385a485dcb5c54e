"""The normality prior N of each user or product: 1 is ordinary, 0 the strangest."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.priors.gaps import BUCKETS, gap_histograms
from fairjudge_spark.priors.mixture import fit_mixture
from fairjudge_spark.priors.surprise import with_surprise
from fairjudge_spark.runtime.compat import to_arrow
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.sql import same_id

SAMPLE_LIMIT = 20_000  # Histograms that reach the driver to fit the mixture.
_DRAW = "xxhash64(string(id))"
_RARITY_WEIGHT = 0.5
_ROUNDING_NOISE = 1e-6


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
) -> Priors:
    """`given` holds `id, normality` for any of the accounts, and replaces BIRDNEST for those."""
    if has_times:
        accounts, components = _birdnest(ratings, account, workspace)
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


def _birdnest(ratings: DataFrame, account: str, workspace: Workspace) -> tuple[DataFrame, int]:
    histograms = workspace.materialize(gap_histograms(ratings, account))
    sample, last_draw = _sample(histograms)
    if not len(sample):
        return histograms.withColumn("normality", F.lit(1.0)), 0
    mixture = fit_mixture(sample)
    scored = workspace.materialize(with_surprise(histograms, mixture))
    workspace.release(histograms)

    # As in BIRDNEST, each part is weighed by its spread in the population.
    with_gaps = scored.where("gaps > 0")
    spreads = with_gaps.selectExpr("stddev_pop(surprise)", "stddev_pop(rarity)").collect()[0]
    rarity_weight = _RARITY_WEIGHT * spreads[0] / max(spreads[1], _ROUNDING_NOISE)
    strangeness = f"(surprise + {rarity_weight}d * rarity)"

    is_long = f"gaps >= {np.quantile(sample.sum(axis=1), 0.9)} AND {_DRAW} <= {last_draw}L"
    least, most, of_long_histories = scored.selectExpr(
        f"min(if(gaps > 0, {strangeness}, NULL))",
        f"max({strangeness})",
        f"median(if({is_long}, {strangeness}, NULL))",
    ).collect()[0]
    if most - least < _ROUNDING_NOISE:
        return scored.withColumn("normality", F.lit(1.0)), len(mixture.weights)
    # Silence is no evidence of an ordinary rhythm, so it never beats the typical long history.
    with_silence = f"if(gaps > 0, {strangeness}, greatest({strangeness}, {of_long_histories}d))"
    normality = F.expr(f"({most}d - {with_silence}) / {most - least}d")
    return scored.withColumn("normality", normality), len(mixture.weights)


def _sample(histograms: DataFrame) -> tuple[np.ndarray, int]:
    """Accounts with a gap, drawn by a hash of their id so that row order plays no part."""
    drawn = histograms.where("gaps > 0").selectExpr(
        f"{_DRAW} AS draw", "histogram.bucket AS bucket", "histogram.count AS count"
    )
    table = to_arrow(drawn.orderBy("draw").limit(SAMPLE_LIMIT))
    dense = np.zeros((table.num_rows, BUCKETS), np.int64)
    if not table.num_rows:
        return dense, 0
    buckets, counts = table["bucket"].combine_chunks(), table["count"].combine_chunks()
    row = buckets.value_parent_indices().to_numpy()
    dense[row, buckets.flatten().to_numpy()] = counts.flatten().to_numpy()
    return dense, int(table["draw"].to_numpy().max())
