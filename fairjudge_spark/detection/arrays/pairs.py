"""The tables of `pairs_of`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from pyspark.sql import SparkSession

from fairjudge_spark.detection.arrays.context import Facts
from fairjudge_spark.detection.pairs import (
    FEWEST_RATERS,
    FEWEST_SHARED,
    PAIRS_FOR_BONDS,
    Pairs,
    stance,
)
from fairjudge_spark.runtime.arrays import batches_of_groups
from fairjudge_spark.runtime.compat import to_arrow
from fairjudge_spark.runtime.lineage import Workspace


def pairs_of_arrays(spark: SparkSession, facts: Facts, workspace: Workspace) -> Pairs:
    users, products, score, _ = facts.arrays
    taken = 2 * products.of_rating + (score > 0)
    raters = np.bincount(taken)
    numbers = np.flatnonzero(raters)
    others = facts.of_users["user_ratings"] - 1
    columns = {
        "number": numbers,
        "product": products.keys[numbers // 2],
        "score": numbers % 2,
        "raters": raters[numbers],
        "pairings": np.bincount(taken, others[users.of_rating])[numbers],
    }
    stances = workspace.from_tables(spark, [pa.table(columns)]).withColumn("stance", stance())

    # Spark's hash of a stance orders those with equally many raters.
    enough = stances.where(stances["raters"] >= FEWEST_RATERS)
    known = to_arrow(enough.select("number", "raters", "stance"))
    number, count, hashes = (np.array(column, np.int64) for column in known.columns)
    order = np.lexsort((hashes, count))
    place = np.full(len(raters), -1, np.int32)
    place[number[order]] = np.arange(len(order))
    shared = _shared_raters(users.of_rating, place[taken], hashes[order])
    return Pairs(stances.drop("number", "score"), workspace.from_tables(spark, shared))


def _shared_raters(user: np.ndarray, place: np.ndarray, stances: np.ndarray) -> Iterator[pa.Table]:
    """`place` is that of each rating's stance in `stances`, or negative."""
    size = len(stances)
    user, place = np.divmod(np.sort((user.astype(np.int64) * size + place)[place >= 0]), size)
    later = np.cumsum(np.bincount(user))[user] - np.arange(len(user)) - 1
    steps = np.arange(1, PAIRS_FOR_BONDS + 1)
    for bonded, rows in batches_of_groups(place):
        others = place.take(rows[:, None] + steps, mode="clip")
        pairs = (bonded[:, None].astype(np.int64) * size + others)[steps <= later[rows, None]]
        pairs, shared = np.unique(pairs, return_counts=True)
        is_enough = shared >= FEWEST_SHARED
        one, other = np.divmod(pairs[is_enough], size)
        yield pa.table(
            {"bonded": stances[one], "other": stances[other], "shared": shared[is_enough]}
        )
