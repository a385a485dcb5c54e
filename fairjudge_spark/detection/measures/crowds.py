"""The site's surges, each held against what is usual on this site.

Fans come first. On a site of games, a launch's crowd scores it a point or two above those who come
later, and on a site of films hardly at all. So the shift that a launch may show is measured over
the site's own launches: an empirical null (Efron, JASA 2004).
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.calendar import DAY
from fairjudge_spark.detection.measures.context import Totals
from fairjudge_spark.detection.measures.likelihood import IDLE_SHIFT, at_least, pull
from fairjudge_spark.detection.measures.surges import surging
from fairjudge_spark.runtime.groups import Arrays, Groups
from fairjudge_spark.runtime.kernels import over_groups
from fairjudge_spark.runtime.lineage import Workspace

_LAUNCH_DAYS, _FEWEST_AT_LAUNCH, _FEWEST_LATER = 8, 10, 5
_PREVIEWS = 2  # So many ratings may come long before a launch.
# From the usual launch, within which a shift is idle. Accusing fans costs more than a missed flood.
_DEVIATIONS_OF_PRAISE, _DEVIATIONS_OF_BLAME = 4, 3
_LAUNCHES_PRIOR = 20  # A site with so many busy launches has its null half believed.
_QUARTILES_APART = 1.35  # In deviations. Quartiles, because the attacks are among the launches.
_MEASURES = {
    "side": pa.int64(),
    "is_launch": pa.bool_(),
    **dict.fromkeys(("evidence", "surplus", "shift", "share", "strangers"), pa.float64()),
    **dict.fromkeys(("drift", "drift_noise"), pa.float64()),
}


def crowds(ratings: DataFrame, totals: Totals, workspace: Workspace) -> DataFrame | None:
    """Any of the `ratings` that are in a surge, with `is_newcomer`, what `Surges` has, and

    is_launch  whether the surge began in the product's first days
    pull       how far the surge's shift is past what is usual at the product's age, from 0 to 1
    """
    found = over_groups(
        ratings.withColumn("is_newcomer", totals.is_newcomer()).drop("lifespan_days"),
        partial(surges_and_launches, totals=totals),
        workspace,
        key="product_key",
        order="second",
        rows=totals.ratings,
        keeps_columns=True,
        gives=_MEASURES,
    )
    # Rounded, so that the exact percentiles hold a bounded number of values.
    surging_ratings, *launches = found.agg(
        F.count("evidence"),
        F.count("drift"),
        F.percentile(F.round("drift", 4), [0.25, 0.5, 0.75]),
        F.median(F.round("drift_noise", 5)),
    ).collect()[0]
    if not surging_ratings:
        return None
    idle = F.when(F.col("is_launch"), _idle_at_launch(*launches)).otherwise(IDLE_SHIFT)
    return found.dropna(subset="evidence").withColumn("pull", pull(F.col("shift"), idle))


def surges_and_launches(products: Groups, totals: Totals) -> Arrays:
    """A kernel over each product's ratings, in order of `second`.

    It gives the ratings in a surge. Then it gives a row for each busy launch, which has only
    `drift`, the first days' mean less the later one, and the variance that chance gives that.
    """
    surges = surging(products, totals)._asdict()
    second, number, has_time = products["second"], products.number, products.is_known("second")
    launched = second[products.first + np.minimum(products.sizes - 1, _PREVIEWS)]
    settled = (launched + _LAUNCH_DAYS * DAY)[number]
    surges["is_launch"] = surges.pop("opens") <= settled[surges["row"]]
    is_early = second <= settled
    (early, early_total), (later, later_total) = (
        [np.bincount(number, has_time * period * products["score"] ** power) for power in (0, 1)]
        for period in (is_early, ~is_early)
    )
    busy = np.flatnonzero((early >= _FEWEST_AT_LAUNCH) & (later >= _FEWEST_LATER))
    launches = {
        "row": products.first[busy],
        "drift": early_total[busy] / early[busy] - later_total[busy] / later[busy],
        "drift_noise": totals.variance_in_a_product * (1 / early[busy] + 1 / later[busy]),
    }
    both = pa.concat_tables(map(pa.table, (surges, launches)), promote_options="default")
    return products.rows(np.asarray(both["row"])) | {name: both[name] for name in _MEASURES}


def _idle_at_launch(launches: int, quartiles: list[float], noise: float) -> Column:
    if not launches:
        return F.lit(IDLE_SHIFT)
    low, middle, high = quartiles
    spread = math.sqrt(max(((high - low) / _QUARTILES_APART) ** 2 - noise, 0))
    belief = launches / (launches + _LAUNCHES_PRIOR)
    praise, blame = middle + _DEVIATIONS_OF_PRAISE * spread, _DEVIATIONS_OF_BLAME * spread - middle
    return at_least(belief * F.when(F.col("side") > 0, praise).otherwise(blame), IDLE_SHIFT)
