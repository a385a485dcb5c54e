"""The moves that attacks and look-alikes share: choosing products, people and moments."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from fairjudge_spark.simulation.campaigns import DAY, DOWN, KINDS, Plan
from fairjudge_spark.simulation.host import Host, Windows

_CONSENSUS = 8  # Ratings that a product needs before there is an opinion to push against.
_MOVABLE = 10  # Nobody attacks a product with more than this many ratings for each account.
_LONGEST_SHARE = 0.6  # Of the host's span, for one campaign.
_RECENT_SHARE = 0.02  # Of the host's ratings: those that show what is being rated at a moment.
_FEWEST_RECENT = 200
_REDRAWS = 6
_ACCOUNTS_AT_ONCE = 5_000  # Bounds the accounts-by-targets matrices.

# From moments, and a reach that grows with each redraw, to products and their ratings.
Chooser = Callable[[np.ndarray, int], tuple[np.ndarray, np.ndarray]]


class Rows(NamedTuple):
    """Added ratings. Users beyond the host's are new accounts."""

    user: np.ndarray
    product: np.ndarray
    rating: np.ndarray
    seconds: np.ndarray

    @staticmethod
    def joined(*parts: Rows) -> Rows:
        return Rows(*map(np.concatenate, zip(NO_ROWS, *parts, strict=True)))

    def at(self, index: np.ndarray) -> Rows:
        return Rows(*(column[index] for column in self))


NO_ROWS = Rows(np.empty(0, int), np.empty(0, int), np.empty(0), np.empty(0))


class Act(NamedTuple):
    """What one campaign did."""

    on_targets: Rows
    elsewhere: Rows
    directions: dict[int, int]  # For each target: up, down, or 0.


@dataclass
class Cast:
    """Who and what the campaigns so far have used, so that two do not undo each other."""

    is_free_user: np.ndarray
    is_free_product: np.ndarray
    new_accounts: int = 0


@dataclass(frozen=True)
class Scene:
    host: Host
    plan: Plan
    cast: Cast
    random: np.random.Generator

    def new_accounts(self, count: int) -> np.ndarray:
        first = len(self.host.user_ids) + self.cast.new_accounts
        self.cast.new_accounts += count
        return first + np.arange(count)

    def period(self, length: float, among: tuple[float, float] = (0.2, 0.9)) -> tuple[float, float]:
        """A stretch of time, around a rating from this part of the host's history."""
        host = self.host
        length = min(length, _LONGEST_SHARE * host.span)
        middle = host.seconds[int(self.random.uniform(*among) * len(host.seconds))]
        start = max(host.opened, min(middle - length / 2, host.closed - length))
        return start, start + length

    def choose(self, count: int, must: np.ndarray, *wishes: np.ndarray) -> np.ndarray:
        """At random among those that meet `must`. The last wishes are the first given up."""
        chosen = np.empty(0, int)
        for met in np.logical_and.accumulate([must, *wishes])[::-1]:
            pool = np.setdiff1d(np.flatnonzero(met), chosen, assume_unique=True)
            more = self.random.choice(pool, min(count - len(chosen), len(pool)), replace=False)
            chosen = np.concatenate([chosen, more])
            if len(chosen) == count:
                break
        return chosen

    @property
    def is_known(self) -> np.ndarray:
        counts = self.host.product_ratings
        return counts >= min(_CONSENSUS, np.quantile(counts, 0.9))

    def targets(
        self, count: int, direction: int, must: np.ndarray, *wishes: np.ndarray
    ) -> np.ndarray:
        """Good products to push down, poor ones to push up, or with direction 0 any."""
        host, known = self.host, self.is_known
        room = -direction * host.product_mean
        is_suitable = room >= np.quantile(room[known], 1 - KINDS[self.plan.kind].choosiness)
        is_movable = host.product_ratings <= _MOVABLE * self.plan.size
        free = self.cast.is_free_product
        chosen = self.choose(count, must, is_suitable, free, known, *wishes, is_movable)
        free[chosen] = False
        return chosen

    def existing_accounts(self, count: int, start: float, end: float) -> np.ndarray:
        """Established accounts that were active for most of a period, where there are enough."""
        host, free = self.host, self.cast.is_free_user
        overlap = host.user_life.within(start, end).length
        wishes = overlap > 0, overlap >= (end - start) / 2, host.user_ratings >= 3
        chosen = self.choose(count, free & (overlap >= 0), *wishes)
        free[chosen] = False
        return chosen

    def visits(self, users: np.ndarray, able: Windows, targets: np.ndarray, open_: Windows) -> Rows:
        """Each user's share of the targets, at moments that suit both. Ratings are left at 0."""
        host, parts = self.host, []
        for first in range(0, len(users), _ACCOUNTS_AT_ONCE):
            some = np.arange(first, min(first + _ACCOUNTS_AT_ONCE, len(users)))
            both = open_.within(able.start[some, None], able.end[some, None])
            is_possible = both.length >= 0
            is_old = users[some] < len(host.user_ids)
            is_possible[is_old] &= ~host.rated[users[some][is_old]][:, targets].toarray()
            order = np.where(is_possible, self.random.random(is_possible.shape), np.inf)
            is_chosen = is_possible & (order.argsort(axis=1).argsort(axis=1) < self.plan.pushes)
            who, what = np.nonzero(is_chosen)
            seconds = self.moments(both.at(is_chosen))
            parts.append(Rows(users[some][who], targets[what], np.zeros(len(who)), seconds))
        return Rows.joined(*parts)

    def moments(self, windows: Windows, share: np.ndarray | None = None) -> np.ndarray:
        """One in each window, `share` of the way through, at the host's own hours if it can be."""
        count = len(windows.start)
        drawn = windows.start + windows.length * (
            self.random.random(count) if share is None else share
        )
        waking = drawn - drawn % DAY + self.random.choice(self.host.seconds, count) % DAY
        fits = (windows.length >= DAY) & (windows.start <= waking) & (waking <= windows.end)
        return np.where(fits, waking, drawn)

    def lies(self, products: np.ndarray, direction: np.ndarray) -> np.ndarray:
        host = self.host
        middle, half = host.levels[0] + host.width / 2, host.width / 2
        # Even a mild lie moves the mean: four stars are no favour to a product at 4.2.
        least = direction * (host.product_mean[products] - middle) + half / 3
        wanted = middle + direction * np.maximum(self.plan.strength * half, least)
        return np.where(
            len(host.levels) > 2,
            host.on_levels(wanted, self.random),
            np.where(direction == DOWN, host.levels[0], host.levels[-1]),
        )

    def opinions(self, products: np.ndarray) -> np.ndarray:
        """For each product, the rating of one of its real raters."""
        ratings = np.empty(len(products))
        for product in np.unique(products):
            here = products == product
            ratings[here] = self.host.rating[
                self.random.choice(self.host.rows_of(product), here.sum())
            ]
        return ratings

    def lifetimes(self, anchors: np.ndarray, count: int, end: np.ndarray | float) -> np.ndarray:
        """For each anchor, `count` moments around it and before `end`, at the host's own gaps."""
        host = self.host
        steps = self.random.choice(host.gaps, (len(anchors), count + 1)).cumsum(axis=1)
        at_anchor = self.random.integers(count + 1, size=(len(anchors), 1))
        steps = steps - np.take_along_axis(steps, at_anchor, axis=1)
        steps = steps[np.arange(count + 1) != at_anchor].reshape(len(anchors), count)
        # The first few ratings are skipped, so that there is something to copy.
        start = host.seconds[int(_RECENT_SHARE * len(host.seconds))]
        room = np.maximum(np.reshape(end, (-1, 1)) - start, 1e-3)
        return np.minimum(start + (anchors[:, None] + steps - start) % room, host.closed)

    def recent_rows(self, seconds: np.ndarray, reach: int = 1) -> np.ndarray:
        """For each moment, one of the host's ratings from shortly before it."""
        host = self.host
        end = np.maximum(np.searchsorted(host.seconds, seconds, "right"), 1)
        recent = reach * max(_FEWEST_RECENT, int(_RECENT_SHARE * len(host.seconds)))
        return self.random.integers(np.maximum(end - recent, 0), end)

    def copies(self, seconds: np.ndarray, reach: int) -> tuple[np.ndarray, np.ndarray]:
        rows = self.recent_rows(seconds, reach)
        return self.host.product[rows], self.host.rating[rows]

    def filled(
        self, users: np.ndarray, seconds: np.ndarray, choose: Chooser, avoided: np.ndarray
    ) -> Rows:
        """A rating for each moment in a user's row of `seconds`, with no product twice."""
        user, moment = np.repeat(users, seconds.shape[1]), seconds.ravel()
        product, rating = np.zeros(len(user), int), np.zeros(len(user))
        is_open = np.ones(len(user), bool)
        for redraw in range(_REDRAWS):
            product[is_open], rating[is_open] = choose(moment[is_open], 2**redraw)
            is_open = pd.Index(user * len(self.host.product_ids) + product).duplicated()
            is_open |= np.isin(product, avoided) | (moment < self.host.product_life.start[product])
            if not is_open.any():
                break
        return Rows(user, product, rating, moment).at(~is_open)

    def cover(self, pushes: Rows, choose: Chooser | None = None) -> Rows:
        """The other ratings of the accounts in `pushes`: by default, copies of real ones."""
        users, first = np.unique(pushes.user, return_index=True)
        seconds = self.lifetimes(pushes.seconds[first], self.plan.covers, self.host.closed)
        return self.filled(users, seconds, choose or self.copies, pushes.product)

    def companions(self, products: np.ndarray, count: int, must: np.ndarray) -> np.ndarray:
        """The products whose raters overlap most with those of `products`, by cosine."""
        host = self.host
        raters = np.unique(host.user[np.isin(host.product, products)])
        shared = np.bincount(host.rated[raters].indices, minlength=len(host.product_ids))
        closeness = shared / np.sqrt(host.product_ratings) + 1e-9 * self.random.random(len(shared))
        pool = np.setdiff1d(np.flatnonzero(must & self.is_known), products)
        return pool[np.argsort(-closeness[pool])[:count]]


def throughout(count: int, start: float, end: float) -> Windows:
    return Windows(np.full(count, start), np.full(count, end))
