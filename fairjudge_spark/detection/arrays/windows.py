"""The rows of `windows`, but for some that `surges` would drop."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from fairjudge_spark.detection.arrays.context import Facts
from fairjudge_spark.detection.arrays.running import RunningArrays
from fairjudge_spark.detection.context import DAY
from fairjudge_spark.detection.likelihood import damped_for_a_crowd
from fairjudge_spark.detection.windows import (
    BLAME,
    FEWEST,
    NEWCOMER_DAYS,
    PRAISE,
    REACHES,
    RISE_WEIGHT,
    WEAKEST,
    days_of,
    spans_of,
)
from fairjudge_spark.runtime.arrays import batches_of_groups
from fairjudge_spark.runtime.lineage import Workspace

_OF_THE_PRODUCT = ("product", "first_second", "popularity", "score_sum", "square_sum")
_ROUNDING = 1e-6


def windows_of_arrays(spark: SparkSession, facts: Facts, workspace: Workspace) -> DataFrame:
    # An extract of a few days has no flanks, so all its windows are kept. They are much alike.
    return workspace.from_tables(spark, _batches(facts), "snappy")


def _batches(facts: Facts) -> Iterator[pa.Table]:
    arrays, second, of_users, of_products = facts
    user, product = (side.of_rating[: len(second)] for side in (arrays.user, arrays.product))
    is_newcomer = of_users["lifespan_days"] <= NEWCOMER_DAYS
    for group, rows in batches_of_groups(2 * product + is_newcomer[user]):
        score, moment = arrays.score[rows], second[rows]
        side = (score >= PRAISE).astype(np.int32) - (score <= BLAME)
        sums = RunningArrays.of(group, moment, score, side)
        age = (moment - of_products["first_second"].data[product[rows]]) / DAY
        for reach, flank in REACHES:
            rising = _rising(sums, reach, flank, age, (second[-1] - moment) / DAY)
            own = rising.rows
            author, rated = user[rows[own]], product[rows[own]]
            yield pa.table(
                {
                    **{name: of_users[name][author] for name in ("user", "user_ratings")},
                    **{name: of_products[name][rated] for name in _OF_THE_PRODUCT},
                    "score": score[own],
                    "second": moment[own],
                    "is_newcomer": is_newcomer[author],
                    "side": side[own],
                    **{name: np.full(len(own), n) for name, n in days_of(reach, flank).items()},
                    **{name: rising.between(*at) for name, at in spans_of(reach, flank).items()},
                }
            )


def _rising(
    sums: RunningArrays, reach: float, flank: float, age: np.ndarray, remaining: np.ndarray
) -> RunningArrays:
    """The windows that rise over both flanks, as `surges` measures it. Few do."""
    spans = spans_of(reach, flank)
    sums = sums.where(sums.between(*spans["alike"]) >= FEWEST)
    for name, known in (("alike_before", age), ("alike_after", remaining)):
        days = np.minimum(reach, age[sums.rows]) + np.minimum(reach, remaining[sums.rows])
        exposure = np.clip(known[sums.rows] - reach, 0, flank - reach)
        alike = sums.between(*spans["alike"])
        usual = (sums.between(*spans[name]) + 0.5) / (1 + exposure / np.maximum(days, reach))
        usual = np.minimum(usual, alike)
        rise = damped_for_a_crowd(alike * np.log(alike / usual) - alike + usual, alike)
        sums = sums.where((exposure == 0) | (RISE_WEIGHT * rise >= WEAKEST - _ROUNDING))
    return sums
