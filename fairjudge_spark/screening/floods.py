"""The test for a flood, over each product's new ratings: in a batch, or on a stream with state."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import StructType

from fairjudge_spark.detection.screening import Baseline, Recent
from fairjudge_spark.runtime.groups import Arrays, Groups
from fairjudge_spark.runtime.kernels import over_groups
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.sql import computed_once

if TYPE_CHECKING:
    import pandas as pd

_GIVES = {"flood_size": pa.float64(), "flood_expected": pa.float64(), "is_first": pa.bool_()}
_READ = ("second", "level", "trusted", "levels", "low_pace", "high_pace", "born")


def with_floods(ratings: DataFrame, prior: Sequence[float], workspace: Workspace) -> DataFrame:
    """Adds `flood_size`, which is 0 for a rating in no flood, `flood_expected` and `is_first`."""
    rows = ratings.withColumn("key", F.xxhash64("product"))
    if not rows.isStreaming:
        rows = workspace.materialize(
            rows.withColumn("order", F.rint(1e6 * F.col("second")).cast("long"))
        )
        kernel = partial(of_products, prior=prior)
        return over_groups(
            rows,
            kernel,
            workspace,
            key="key",
            order="order",
            rows=rows.count(),
            gives=_GIVES,
            keeps_columns=True,
        )
    return _on_a_stream(rows, prior)


def _on_a_stream(rows: DataFrame, prior: Sequence[float]) -> DataFrame:
    """Spark converts each column of each product to pandas apart, so a row travels as one text."""

    def of_a_product(_: Any, parts: Iterator[pd.DataFrame], state: Any) -> Iterator[pd.DataFrame]:
        import pandas as pd

        own = [json.loads(text) for part in parts for text in part["whole"]]
        own.sort(key=lambda row: row.get("second", math.inf))
        recent = Recent(state.get[0] if state.exists else None)
        columns = {name: np.array([row.get(name, math.nan) for row in own]) for name in _READ}
        for name, values in zip(_GIVES, _tested(columns, recent, prior), strict=True):
            for row, value in zip(own, values.tolist(), strict=True):
                row[name] = value
        state.update((recent.saved(),))
        yield pd.DataFrame({"whole": [*map(json.dumps, own)]})

    whole = F.to_json(F.struct("*"), {"ignoreNullFields": "true"})
    grouped: Any = rows.select("key", whole.alias("whole")).groupBy("key")
    tested = grouped.applyInPandasWithState(
        of_a_product, "whole string", "saved binary", "append", "NoTimeout"
    )
    schema = StructType([*rows.schema, *from_arrow_schema(pa.schema(_GIVES.items()))])
    parsed = F.from_json("whole", schema, {"mode": "FAILFAST"})
    return computed_once(tested, parsed=parsed).select("parsed.*")


def of_products(products: Groups, prior: Sequence[float]) -> Arrays:
    """A kernel over each product's ratings, in order of time."""
    columns = {name: products.table[name].to_numpy() for name in _READ}
    parts = [
        _tested({name: own[first : first + size] for name, own in columns.items()}, Recent(), prior)
        for first, size in zip(products.first, products.sizes, strict=True)
    ]
    return products.rows() | dict(
        zip(_GIVES, map(np.concatenate, zip(*parts, strict=True)), strict=True)
    )


def _tested(
    rows: dict[str, np.ndarray], recent: Recent, prior: Sequence[float]
) -> list[np.ndarray]:
    paces = rows["low_pace"][0], rows["high_pace"][0]
    baseline = Baseline(np.array(rows["levels"][0]), paces, float(rows["born"][0]), np.array(prior))
    floods = recent.floods(rows["second"].astype(float), rows["level"], rows["trusted"], baseline)
    return [*map(np.array, zip(*(flood or (0.0, 0.0, False) for flood in floods), strict=True))]
