"""The site's own days: how busy each was, and which hold times that tell nothing.

An import stamps years of ratings with one day, and a typing error dates one rating 2099. Taken at
their word, the first is a flood of every product, and the second moves the end of history.
"""

from __future__ import annotations

import logging
from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.runtime.compat import to_arrow
from fairjudge_spark.words import counted

log = logging.getLogger(__name__)

HOUR, DAY = 3_600, 86_400
QUARTER_HOUR = 900  # A date alone falls on one, in whichever time zone it was midnight.
# A product's launch is the week from its first rating. So many others may come long before it.
LAUNCH, PREVIEWS = 7 * DAY, 2
_COARSE_SHARE = 0.25  # Of ratings on a quarter hour, from which that is the clock's doing.
_MAX_DAYS = 73_000  # Two centuries. So many of the busiest days reach the driver.
# An import is an hour with this many times the ratings of a usual day nearby, on many products.
# Unlike a campaign it does not lean, and holds much of the site or far more accounts than a farm.
_IMPORT_RISE, _NEAR_DAYS, _FEWEST_NEAR_DAYS = 8, 14, 3
_FEWEST_IDS, _IMPORT_LEAN, _IMPORT_SHARE, _RISE_OF_ACCOUNTS = 30, 0.25, 0.05, 20
_STRAY_SHARE, _STRAY_DAYS = 0.005, 365
_LIFETIME = 50 * 365  # Days from the site's middle. Any number of ratings past it are strays.
_SHORT_HISTORY = 60  # Days.
# The longest life of an account that is made for one job. In a short history all lives are short.
_NEWCOMER_DAYS, _NEWCOMER_SHARE = 28, 1 / 8
_QUIET_DAY = 10  # Ratings added to a usual day, so that a small site's own noise is no import.


@dataclass(frozen=True)
class Calendar:
    days: np.ndarray  # In order, counted from 1970 in UTC. Only those whose times are trusted.
    ratings: np.ndarray  # On each.
    last_second: int = 0
    has_dates: bool = False  # Many of its times are dates alone.
    imports: dict[int, int] = field(default_factory=dict)  # The ratings in each such hour.
    strays: int = 0

    @staticmethod
    def of(ratings: DataFrame) -> Calendar:
        """From `user_key, product_key, score, time`."""
        second = F.unix_seconds("time")
        by_day = ratings.dropna(subset="time").groupBy(F.floor(second / DAY).alias("day"))
        counts = by_day.agg(
            F.count("*").alias("ratings"),
            F.sum("score"),
            F.count_if(second % QUARTER_HOUR == 0),
            F.min(second),
            F.max(second),
        )
        table = to_arrow(counts.orderBy(F.desc("ratings"), "day").limit(_MAX_DAYS)).sort_by("day")
        days, sizes, totals, rounded, firsts, lasts = map(np.array, table.columns)
        if not len(days):
            return Calendar(days, sizes)
        is_near = _is_near_the_rest(days, sizes)
        if firsts[is_near][0] == lasts[is_near][-1] and sizes.sum() >= _FEWEST_IDS:
            imports = {int(firsts[is_near][0] // HOUR): int(sizes[is_near].sum())}
        else:
            imports = _imports(ratings, days[is_near], sizes[is_near], totals.sum() / sizes.sum())
        trusted = sizes * is_near
        for hour, count in imports.items():
            trusted[days == hour * HOUR // DAY] -= count
        is_whole = trusted == sizes
        return Calendar(
            days[trusted > 0],
            trusted[trusted > 0],
            last_second=int(max(lasts[trusted > 0], default=0)),
            has_dates=bool(rounded[is_whole].sum() >= _COARSE_SHARE * sizes[is_whole].sum()),
            imports=imports,
            strays=int(sizes[~is_near].sum()),
        )

    @property
    def length(self) -> int:
        """In days. It is 0 where no time is trusted."""
        return int(self.days[-1] - self.days[0] + 1) if len(self.days) else 0

    @property
    def newcomer_days(self) -> float:
        return min(_NEWCOMER_DAYS, _NEWCOMER_SHARE * self.length)

    def with_trusted_times(self, ratings: DataFrame) -> DataFrame:
        """With a null for each `time` that tells nothing."""
        if not (self.imports or self.strays):
            return ratings
        first, last = self.days[[0, -1]].tolist() if self.length else (1, 0)
        is_kept = _period(DAY).between(first, last) & ~_period(HOUR).isin(list(self.imports))
        return ratings.withColumn("time", F.when(is_kept, F.col("time")))

    def warn(self) -> None:
        if self.imports:
            hour = max(self.imports, key=self.imports.__getitem__)
            log.warning(
                "%s share their time with much of the site, as after an import; the most at %s "
                "UTC. They are scored as if they had no time.",
                counted(sum(self.imports.values()), "rating"),
                f"{datetime(1970, 1, 1) + timedelta(hours=hour):%Y-%m-%d %H:%M}",
            )
        if self.strays:
            log.warning(
                "The time of %s is over a year outside the site's history, and is not used.",
                counted(self.strays, "rating"),
            )
        if 0 < self.length < _SHORT_HISTORY:
            log.warning(
                "The history is short: %s. There is little to hold a surge or a new account "
                "against, so attacks can be missed. Give a few months if you have them.",
                counted(self.length, "day"),
            )

    def ratings_between(self, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        """On the whole site, from the day of one second to that of another."""
        running = np.append(0, np.cumsum(self.ratings))
        start, end = np.searchsorted(self.days, [first // DAY, last // DAY + 1])
        return running[end] - running[start]


def calendar_of(ratings: DataFrame) -> Calendar:
    """For a run's `ratings`, which keep the times that the input gave."""
    keys = {"user_key": F.col("user"), "product_key": F.col("product")}
    return Calendar.of(ratings.withColumns(keys))


def with_trusted_times(ratings: DataFrame) -> DataFrame:
    return calendar_of(ratings).with_trusted_times(ratings)


def _period(seconds: int) -> Column:
    return F.floor(F.unix_seconds("time") / seconds)


def _is_near_the_rest(days: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Sites start slowly, so an early gap must also be as long as all the rest."""
    shares = np.array([_STRAY_SHARE, 0.5, 1 - _STRAY_SHARE])
    start, middle, end = np.searchsorted(np.cumsum(sizes), shares * sizes.sum())
    end = min(end, np.searchsorted(days, days[middle] + _LIFETIME) - 1)
    gaps = np.diff(days, prepend=days[0])
    is_early = np.arange(len(days)) <= start
    longest = np.where(is_early, max(_STRAY_DAYS, days[end] - days[start]), _STRAY_DAYS)
    stretch = np.cumsum(gaps > longest)
    return (stretch >= stretch[start]) & (stretch <= stretch[end])


def _imports(
    ratings: DataFrame, days: np.ndarray, sizes: np.ndarray, mean: float
) -> dict[int, int]:
    usual = {}
    for day, size in zip(days[sizes >= _FEWEST_IDS], sizes[sizes >= _FEWEST_IDS], strict=True):
        near = np.arange(max(day - _NEAR_DAYS, days[0]), min(day + _NEAR_DAYS, days[-1]) + 1)
        places = np.searchsorted(days, near)
        median = np.median(sizes[places] * (days[places] == near))
        if len(near) >= _FEWEST_NEAR_DAYS and size >= _IMPORT_RISE * median:
            usual[int(day)] = median
    if not usual:
        return {}
    hours = (
        ratings.where(_period(DAY).isin(list(usual)))
        .groupBy(_period(HOUR))
        .agg(F.count("*"), F.avg("score"), *map(F.count_distinct, ("user_key", "product_key")))
    )
    found = {}
    for hour, size, score, users, products in hours.collect():
        median = usual[hour * HOUR // DAY]
        is_crowded = users >= _RISE_OF_ACCOUNTS * (median + _QUIET_DAY) and products > median
        is_wide = size >= _IMPORT_RISE * median and min(users, products) >= _FEWEST_IDS
        is_large = is_crowded or size >= _IMPORT_SHARE * sizes.sum()
        if is_wide and is_large and abs(score - mean) <= _IMPORT_LEAN:
            found[hour] = size
    return found
