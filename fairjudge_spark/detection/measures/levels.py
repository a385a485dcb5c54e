"""Scores in seven levels, so that any scale has a histogram of the same shape.

level        0     1     2     3     4     5     6
of 5 stars   1           2     3     4           5
of 0 to 10   0     1    2-3   4-6   7-8    9    10
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from pyspark.sql import Column
from pyspark.sql import functions as F

from fairjudge_spark.runtime.groups import Groups

PRAISE, BLAME = 0.3, 0.0  # Scores from here outwards are on a side: four stars, and three.
END_OF_SCALE = 0.99
_EDGES = (-END_OF_SCALE, -0.7, -PRAISE, PRAISE, 0.7, END_OF_SCALE)
LEVELS = len(_EDGES) + 1
FIRST_OF_PRAISE, HIGHEST = _EDGES.index(PRAISE) + 1, LEVELS - 1


def level() -> Column:
    return F.expr(" + ".join(f"int(score >= {edge}d)" for edge in _EDGES)).alias("level")


def histogram(weight: str = "1d") -> Column:
    """An aggregate: the sum of `weight`, which is SQL, at each `level`."""
    return F.expr(array_of(f"sum(if(level = {each}, {weight}, 0d))" for each in range(LEVELS)))


def array_of(values: Iterable[object]) -> str:
    return f"array({', '.join(f'double({value})' for value in values)})"


def histograms_in(rows: Groups, name: str) -> np.ndarray:
    """A column of histograms, as a matrix."""
    return np.asarray(rows.table[name].combine_chunks().flatten()).reshape(-1, LEVELS)
