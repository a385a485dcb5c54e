"""The site that campaigns are planted in, as arrays. Users and products are numbered from 0."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from fairjudge_spark.errors import InputError
from fairjudge_spark.simulation.campaigns import DAY, HOUR
from fairjudge_spark.simulation.ids import Mint

_TICKS = (HOUR, 60.0, 1.0, 1e-3)
_FINEST_TICK = 1e-6
_NEARLY_ALL = 0.99
_MADE_UP_SPAN = 730 * DAY  # A host without times gets a calendar, which the result leaves out.


class Windows(NamedTuple):
    """Closed spans of time, in seconds. One that ends before it starts is empty."""

    start: np.ndarray
    end: np.ndarray

    def at(self, index: np.ndarray | tuple[slice | None, ...]) -> Windows:
        return Windows(self.start[index], self.end[index])

    def within(self, start: np.ndarray | float, end: np.ndarray | float) -> Windows:
        return Windows(np.maximum(self.start, start), np.minimum(self.end, end))

    @property
    def length(self) -> np.ndarray:
        return self.end - self.start


class Host:
    """Build it once from `user, product, rating, seconds`, and plant in it any number of times.

    `seconds` may be missing or null. The ratings may be a part of a larger site, if they hold
    every rating of their products. Then `accounts` gives each user's `ratings`, `first` and `last`
    over the whole site, and `taken_elsewhere` says which of some ids are in use there.
    """

    def __init__(
        self,
        ratings: pd.DataFrame,
        accounts: pd.DataFrame | None = None,
        taken_elsewhere: Callable[[list[str]], set[str]] = lambda ids: set(),
    ) -> None:
        if ratings.empty:
            raise InputError("There are no ratings to plant campaigns in.")
        user, self.user_ids = pd.factorize(ratings["user"], sort=True)
        product, self.product_ids = pd.factorize(ratings["product"], sort=True)
        known = ratings.reindex(columns=["seconds"])["seconds"].to_numpy(float, na_value=np.nan)
        self.untimed_share = float(np.isnan(known).mean())
        self.has_times = self.untimed_share < 1

        # Sorted twice, so that nothing depends on the order in which the rows came.
        by_pair = np.lexsort((product, user))
        filled = _filled(known[by_pair])
        by_time = np.argsort(filled, kind="stable")
        order = by_pair[by_time]
        self.user, self.product, self.seconds = user[order], product[order], filled[by_time]
        self.rating = ratings["rating"].to_numpy(float)[order]

        self.levels = np.unique(self.rating)
        self.opened, self.closed = self.seconds[0], self.seconds[-1]
        self.user_ratings, self.product_ratings = np.bincount(user), np.bincount(product)
        self.product_mean = np.bincount(self.product, self.rating) / self.product_ratings
        self.user_life = self._lives(pd.Series(known).groupby(user).agg(["min", "max"]))
        self.product_life = self._lives(pd.Series(known).groupby(product).agg(["min", "max"]))
        if accounts is not None:
            whole = accounts.set_index("user").loc[self.user_ids]
            self.user_ratings = whole["ratings"].to_numpy()
            self.user_life = self._lives(whole[["first", "last"]])

        self.rated = sparse.csr_matrix((np.ones(len(user), bool), (user, product)))
        self._by_product = np.argsort(self.product, kind="stable")
        self._product_starts = np.concatenate([[0], np.cumsum(self.product_ratings)])
        by_user = np.argsort(self.user, kind="stable")
        gaps = np.diff(self.seconds[by_user])[np.diff(self.user[by_user]) == 0]
        self.gaps = gaps if len(gaps) else np.array([DAY])
        self._tick, self._offset = _grid(self.seconds)
        self._mint = Mint(self.user_ids, taken_elsewhere)

    @property
    def span(self) -> float:
        return float(self.closed - self.opened)

    @property
    def width(self) -> float:
        return float(self.levels[-1] - self.levels[0])

    def rows_of(self, product: int) -> np.ndarray:
        """Where a product's ratings are, oldest first."""
        return self._by_product[self._product_starts[product] : self._product_starts[product + 1]]

    def on_levels(self, wanted: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """Ratings that the host uses. One between two levels goes to either, keeping the mean."""
        place = np.interp(wanted, self.levels, np.arange(len(self.levels)))
        return self.levels[np.floor(place + random.random(place.shape)).astype(int)]

    def on_clock(self, seconds: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """Times as the host records them: as coarse as its own, and missing as often."""
        if self._tick < 1:
            recorded = np.round(seconds, round(-np.log10(self._tick)))
        else:
            recorded = seconds - (seconds - self._offset) % self._tick
        return np.where(random.random(len(seconds)) < self.untimed_share, np.nan, recorded)

    def new_ids(self, count: int, random: np.random.Generator) -> pd.Index:
        ids = pd.Index(self._mint.new(count, random), dtype=object)
        return ids.astype(np.int64) if self.user_ids.dtype.kind in "iu" else ids

    def _lives(self, ends: pd.DataFrame) -> Windows:
        first, last = ends.to_numpy(float, na_value=np.nan).T
        return Windows(np.nan_to_num(first, nan=self.opened), np.nan_to_num(last, nan=self.closed))


def _filled(seconds: np.ndarray) -> np.ndarray:
    random, is_missing = np.random.default_rng(0), np.isnan(seconds)
    if is_missing.all():
        return random.uniform(0, _MADE_UP_SPAN, len(seconds))
    return np.where(is_missing, random.choice(seconds[~is_missing], len(seconds)), seconds)


def _grid(seconds: np.ndarray) -> tuple[float, float]:
    """The step of the host's clock, and its offset from midnight UTC."""
    # Dates in a zone with summer time fall on two times of day.
    times_of_day = pd.Series(seconds % DAY).value_counts(normalize=True)
    if times_of_day.iloc[:2].sum() >= _NEARLY_ALL:
        return DAY, float(times_of_day.index[0])
    for tick in _TICKS:
        steps = seconds % DAY / tick
        if np.mean(np.abs(steps - np.rint(steps)) * tick < _FINEST_TICK) >= _NEARLY_ALL:
            return tick, 0.0
    return _FINEST_TICK, 0.0
