"""Honest events that resemble attacks."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from fairjudge_spark.simulation.campaigns import DOWN, UP
from fairjudge_spark.simulation.host import Windows
from fairjudge_spark.simulation.scene import NO_ROWS, Act, Rows, Scene, throughout

_TRIES = 8  # At finding a real member for a rating, before a newcomer gives it.
_SALE_MULTIPLE = 3  # A sale should bring at least this many times the usual traffic.
_NEW_FANS = 0.3
_HESITATION = 0.8  # The spread of the logarithm of a person's gaps within a sitting.


def sale(scene: Scene) -> Act:
    """Many more buyers for some days, who think what buyers always thought."""
    host, plan = scene.host, scene.plan
    start, end = scene.period(plan.pace)
    lives = host.product_life.within(start, end)
    usual = _ratings_between(scene, start, end)
    wishes = lives.length >= end - start, _SALE_MULTIPLE * usual <= plan.size, usual > 0
    products = scene.targets(plan.targets, 0, lives.length >= 0, *wishes)
    rows = _customers(scene, products, lives.at(products))
    return Act(rows, NO_ROWS, dict.fromkeys(products, 0))


def decline(scene: Scene) -> Act:
    """A good product gets worse for good, and its customers say so to the end of its life."""
    host, plan = scene.host, scene.plan
    lives = host.product_life
    worse = Windows(lives.end - np.minimum(plan.pace, lives.length / 2), lives.end)
    later = np.bincount(host.product, host.seconds >= worse.start[host.product])
    # The host's own later ratings stay, so the new ones must outnumber them to set the tone.
    wishes = (
        lives.length >= min(2 * plan.pace, host.span / 2),
        3 * later <= plan.size,
        2 * (host.product_ratings - later) >= plan.size,
    )
    products = scene.targets(plan.targets, DOWN, lives.length >= 0, *wishes)
    rows = _customers(scene, products, worse.at(products))
    let_down = scene.random.uniform(0.5, 1.5, len(rows.user)) * plan.strength * host.width / 2
    rows = rows._replace(rating=host.on_levels(rows.rating - let_down, scene.random))
    return Act(rows, NO_ROWS, dict.fromkeys(products, DOWN))


def fans(scene: Scene) -> Act:
    """People who love one well-liked series rate most of it, each in their own time."""
    host, plan = scene.host, scene.plan
    start, end = scene.period(plan.pace)
    lives = host.product_life.within(start, end)
    is_out = lives.length >= 0
    first = scene.targets(1, DOWN, is_out)  # What is worth smearing is well liked.
    is_liked = host.product_mean >= np.median(host.product_mean[scene.is_known])
    is_sequel = is_out & is_liked & scene.cast.is_free_product
    series = np.concatenate([first, scene.companions(first, plan.targets - 1, is_sequel)])
    scene.cast.is_free_product[series] = False

    members = scene.existing_accounts(round((1 - _NEW_FANS) * plan.size), start, end)
    newcomers = scene.new_accounts(plan.size - len(members))
    by_members = scene.visits(members, host.user_life.at(members), series, lives.at(series))
    always = throughout(len(newcomers), start, end)
    by_newcomers = scene.visits(newcomers, always, series, lives.at(series))
    rows = Rows.joined(by_members, by_newcomers)
    fond = np.maximum(scene.opinions(rows.product), scene.opinions(rows.product))
    return Act(rows._replace(rating=fond), scene.cover(by_newcomers), dict.fromkeys(series, UP))


def joiners(scene: Scene) -> Act:
    """New members, unknown to each other, who rate what they have seen in one sitting."""
    host, plan, random = scene.host, scene.plan, scene.random
    gaps = plan.pace * random.lognormal(0, _HESITATION, (plan.size, plan.targets))
    joined = host.seconds[random.integers(len(host.seconds) // 5, len(host.seconds), plan.size)]
    seconds = joined[:, None] + gaps.cumsum(axis=1)
    seconds -= np.maximum(seconds[:, -1:] - host.closed, 0)

    def seen(moments: np.ndarray, reach: int) -> tuple[np.ndarray, np.ndarray]:
        return scene.copies(moments, reach=len(host.seconds))

    rows = scene.filled(scene.new_accounts(plan.size), seconds, seen, np.empty(0, int))
    return Act(NO_ROWS, rows, {})


def _ratings_between(scene: Scene, start: float, end: float) -> np.ndarray:
    host = scene.host
    return np.bincount(host.product, (start <= host.seconds) & (host.seconds <= end))


def _customers(scene: Scene, products: np.ndarray, windows: Windows) -> Rows:
    """Ordinary ratings, by the mix of members and one-time raters that the site has just then."""
    host, free = scene.host, scene.cast.is_free_user
    which = np.arange(scene.plan.size) % len(products)
    product, seconds = products[which], scene.moments(windows.at(which))
    user = np.full(len(product), -1)
    nearby = host.user[scene.recent_rows(np.repeat(seconds[:, None], _TRIES, axis=1))]
    for row, candidates in enumerate(nearby):
        if host.user_ratings[candidates[0]] == 1:
            continue
        lives = host.user_life.at(candidates)
        is_able = free[candidates] & (lives.start <= seconds[row]) & (seconds[row] <= lives.end)
        is_able &= ~np.isin(candidates, host.user[host.rows_of(product[row])])
        if is_able.any():
            user[row] = candidates[is_able.argmax()]
            free[user[row]] = False
    user[user < 0] = scene.new_accounts(int((user < 0).sum()))
    return Rows(user, product, scene.opinions(product), seconds)


PLAYS: dict[str, Callable[[Scene], Act]] = {
    "sale": sale,
    "decline": decline,
    "fans": fans,
    "joiner": joiners,
}
