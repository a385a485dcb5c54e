"""The rows of `in_context`, without `gap`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import SparkSession

from fairjudge_spark.detection.context import DAY, END_OF_SCALE, Context, totals_of, with_consensus
from fairjudge_spark.runtime.arrays import Accounts, RatingArrays, batches_of_groups
from fairjudge_spark.runtime.lineage import Workspace


class Facts(NamedTuple):
    arrays: RatingArrays
    second: np.ndarray  # Of the ratings with a time.
    of_users: dict[str, Any]  # An array for each column. It is masked where Spark has a null.
    of_products: dict[str, Any]

    @staticmethod
    def of(arrays: RatingArrays) -> Facts:
        users, products, score, micros = arrays
        second = micros // 1_000_000
        joined, left = _first_and_last(users, second)
        of_users = {
            "user": users.keys,
            "user_ratings": np.bincount(users.of_rating),
            "lifespan_days": (left - joined).filled(0) / DAY,
        }
        product, size = products.of_rating, len(products.keys)
        first, last = _first_and_last(products, second)
        of_products = {
            "product": products.keys,
            "popularity": np.bincount(product),
            "positives": np.bincount(product[score > 0], minlength=size),
            "extremes": np.bincount(product[abs(score) >= END_OF_SCALE], minlength=size),
            "score_sum": np.bincount(product, score),
            "square_sum": np.bincount(product, score * score),
            "first_second": first,
            "last_second": last,
        }
        return Facts(arrays, second, of_users, of_products)


def context_of_arrays(spark: SparkSession, facts: Facts, workspace: Workspace) -> Context:
    totals = totals_of(workspace.from_tables(spark, [pa.table(facts.of_products)]))
    return with_consensus(workspace.from_tables(spark, _batches(facts)), totals)


def _batches(facts: Facts) -> Iterator[pa.Table]:
    arrays, timed, of_users, of_products = facts
    seconds = np.pad(timed, (0, len(arrays.score) - len(timed)))
    carried = [name for name in of_products if name != "last_second"]
    for user, rows in batches_of_groups(arrays.user.of_rating):
        second, has_no_time = seconds[rows], rows >= len(timed)
        gaps = [np.roll(second, back) - np.roll(second, back + 1) for back in range(3)]
        earlier_ratings = np.arange(len(user)) - np.searchsorted(user, user)
        has_fewer = has_no_time | (earlier_ratings < len(gaps))
        product = arrays.product.of_rating[rows]
        yield pa.table(
            {
                **{name: values[user] for name, values in of_users.items()},
                **{name: of_products[name][product] for name in carried},
                "score": arrays.score[rows],
                "second": pa.array(second, mask=has_no_time),
                "shortest_gap": pa.array(np.min(gaps, axis=0), mask=has_fewer),
                "longest_gap": pa.array(np.max(gaps, axis=0), mask=has_fewer),
            }
        )


def _first_and_last(accounts: Accounts, second: np.ndarray) -> tuple[Any, Any]:
    account, ends = accounts.of_rating[: len(second)], np.iinfo(np.int64)
    first, last = (np.full(len(accounts.keys), end) for end in (ends.max, ends.min))
    np.minimum.at(first, account, second)
    np.maximum.at(last, account, second)
    return np.ma.array(first, mask=first > last), np.ma.array(last, mask=first > last)
