"""A whole network in one process, as the baselines see it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

DAY = 86_400


@dataclass(frozen=True)
class Edges:
    user: np.ndarray  # Numbered from 0, with no number unused.
    product: np.ndarray
    score: np.ndarray
    seconds: np.ndarray  # NaN where a rating has no time.
    _results: dict[str, Any] = field(default_factory=dict)

    def remembered(self, compute: Callable[[Edges], Any]) -> Any:
        """`compute(self)`, once: SpEagle+ starts from the same priors for each split."""
        if compute.__qualname__ not in self._results:
            self._results[compute.__qualname__] = compute(self)
        return self._results[compute.__qualname__]

    @cached_property
    def given(self) -> np.ndarray:
        return np.bincount(self.user)

    @cached_property
    def deviation(self) -> np.ndarray:
        """Of each rating from its product's mean."""
        return np.abs(self.score - mean_by(self.product, self.score)[self.product])


def mean_by(account: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.bincount(account, values) / np.bincount(account)


def gaps_by(account: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """For each rating, the seconds since the account's last one, or NaN."""
    in_order = pd.Series(seconds).sort_values(kind="stable")
    return in_order.groupby(account[in_order.index]).diff().sort_index().to_numpy()


def counts_by(account: np.ndarray, bucket: np.ndarray, buckets: int) -> np.ndarray:
    """A histogram for each account. A NaN is not counted."""
    is_known = ~np.isnan(bucket)
    cell = account[is_known] * buckets + np.minimum(bucket[is_known], buckets - 1).astype(int)
    return np.bincount(cell, minlength=(account.max() + 1) * buckets).reshape(-1, buckets)
