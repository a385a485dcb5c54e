"""How each kind of attack picks its accounts, its targets and its moments."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from fairjudge_spark.simulation.campaigns import DAY, DIRECTIONS, DOWN, UP
from fairjudge_spark.simulation.host import Windows
from fairjudge_spark.simulation.scene import NO_ROWS, Act, Rows, Scene, throughout

_SEASON = 30 * DAY  # Over which a ring's strikes, or a farm's scripts, are spread.
_SELECTED_SHARE = 0.2  # Of a bandwagon or segment profile, beside its fillers.
_BEST_SELLERS = 3  # A bandwagon's picks come from this many times as many of the most rated.


class Aim(NamedTuple):
    products: np.ndarray
    directions: np.ndarray
    open: Windows  # When each can be hit.


def steady(scene: Scene) -> Act:
    """New accounts work through a list of targets, among ordinary ratings."""
    start, end = scene.period(scene.plan.pace)
    aim = _aim(scene, start, end)
    pushes = _by_new_accounts(scene, aim)
    return _act(aim, pushes, scene.cover(pushes))


def hired(scene: Scene) -> Act:
    """Real members take jobs from a broker's list. Their own histories are their cover."""
    start, end = scene.period(scene.plan.pace)
    aim = _aim(scene, start, end)
    crew = scene.existing_accounts(scene.plan.size, start, end)
    return _act(aim, _pushes(scene, crew, scene.host.user_life.at(crew), aim), NO_ROWS)


def strikes(scene: Scene) -> Act:
    """Everybody hits a target within one short window, and the next target at another time."""
    aim = _aim(scene, *scene.period(_SEASON + scene.plan.pace))
    latest = np.maximum(aim.open.start, aim.open.end - scene.plan.pace)
    strike = scene.moments(Windows(aim.open.start, latest))
    aim = aim._replace(open=aim.open.within(strike, strike + scene.plan.pace))
    pushes = _by_new_accounts(scene, aim)
    return _act(aim, pushes, scene.cover(pushes))


def script(scene: Scene) -> Act:
    """Each account is run once, and gives all its ratings at one interval."""
    plan, random = scene.plan, scene.random
    steps = plan.pushes + plan.covers
    lasts = plan.pace * (steps - 1)
    start, end = scene.period(_SEASON + lasts)
    aim = _aim(scene, start, end)
    users = scene.new_accounts(plan.size)
    begins = scene.moments(throughout(plan.size, start, max(start, end - lasts)))
    # A target must outlive the script, because its turn may come last.
    lives = scene.host.product_life.at(aim.products)
    aim = aim._replace(open=Windows(lives.start, lives.end - lasts))
    pushes = _pushes(scene, users, Windows(begins, begins), aim)

    turns = random.permuted(np.tile(np.arange(steps), (plan.size, 1)), axis=1)
    seconds = begins[:, None] + plan.pace * turns
    nth = np.arange(len(pushes.user)) - np.searchsorted(pushes.user, pushes.user)
    pushes = pushes._replace(seconds=seconds[pushes.user - users[0], nth])
    cover = scene.filled(users, seconds[:, plan.pushes :], scene.copies, pushes.product)
    return _act(aim, pushes, cover.at(np.isin(cover.user, pushes.user)))


def turncoat(scene: Scene) -> Act:
    """Each account earns trust first, and turns late in the site's history."""
    plan = scene.plan
    start, end = scene.period(_SEASON + plan.pace, among=(0.8, 0.95))
    aim = _aim(scene, start, end)
    users = scene.new_accounts(plan.size)
    turns = scene.moments(throughout(plan.size, start, max(start, end - plan.pace)))
    pushes = _pushes(scene, users, Windows(turns, turns + plan.pace), aim)
    earlier = scene.moments(
        Windows(np.full(plan.size * plan.covers, scene.host.opened), turns.repeat(plan.covers))
    ).reshape(plan.size, plan.covers)
    cover = scene.filled(users, earlier, scene.copies, pushes.product)
    return _act(aim, pushes, cover.at(np.isin(cover.user, pushes.user)))


def wave(scene: Scene) -> Act:
    """Accounts made for the purpose arrive over days."""
    return _wave(scene, _aim(scene, *scene.period(scene.plan.pace)))


def wave_at_launch(scene: Scene) -> Act:
    host, pace = scene.host, scene.plan.pace
    lives = host.product_life
    # What was there when the records begin was not launched then.
    is_launched = lives.start > host.opened + 0.05 * host.span
    products, directions = _targets(scene, lives.length >= 0, is_launched, lives.length >= 4 * pace)
    lives = lives.at(products)
    return _wave(scene, Aim(products, directions, lives.within(-np.inf, lives.start + pace)))


def shills(scene: Scene, profile: str) -> Act:
    """The profiles of Mobasher, Burke, Bhaumik and Williams (2007)."""
    host, plan, random = scene.host, scene.plan, scene.random
    start, end = scene.period(plan.pace)
    aim = _aim(scene, start, end)
    pushes = _by_new_accounts(scene, aim)
    by_age = np.argsort(host.product_life.start, kind="stable")
    births = host.product_life.start[by_age]
    overall = host.rating.mean()
    around_own_mean = (host.rating - host.product_mean[host.product]).std()

    def fillers(seconds: np.ndarray, reach: int) -> tuple[np.ndarray, np.ndarray]:
        products = by_age[random.integers(np.maximum(np.searchsorted(births, seconds, "right"), 1))]
        if profile == "segment":
            return products, np.full(len(products), host.levels[0])
        if profile == "average":
            wanted = random.normal(host.product_mean[products], around_own_mean)
        else:
            wanted = random.normal(overall, host.rating.std(), len(products))
        between = (host.levels[1:] + host.levels[:-1]) / 2
        return products, host.levels[np.searchsorted(between, wanted)]

    cover = scene.cover(pushes, fillers)
    count, is_out = round(_SELECTED_SHARE * plan.covers), host.product_life.start <= start
    is_out[aim.products] = False
    if profile == "segment":
        cover = _with_selected(scene, cover, scene.companions(aim.products, count, is_out))
    elif profile == "bandwagon":
        pool = np.flatnonzero(is_out)
        popular = pool[np.argsort(-host.product_ratings[pool], kind="stable")]
        selected = random.permutation(popular[: _BEST_SELLERS * count])[:count]
        cover = _with_selected(scene, cover, selected)
    return _act(aim, pushes, cover)


def _with_selected(scene: Scene, cover: Rows, selected: np.ndarray) -> Rows:
    """Each account's last fillers become top ratings for the selected products."""
    if not len(selected):
        return cover
    cover = cover.at(~np.isin(cover.product, selected))
    cover = cover.at(np.lexsort((-cover.seconds, cover.user)))
    nth = np.arange(len(cover.user)) - np.searchsorted(cover.user, cover.user)
    turn = selected[(nth + cover.user) % len(selected)]
    is_selected = (nth < len(selected)) & (cover.seconds >= scene.host.product_life.start[turn])
    return cover._replace(
        product=np.where(is_selected, turn, cover.product),
        rating=np.where(is_selected, scene.host.levels[-1], cover.rating),
    )


def _wave(scene: Scene, aim: Aim) -> Act:
    """Anger peaks at once and fades, and a bought batch is delivered evenly; this spans both."""
    pushes = _by_new_accounts(scene, aim)
    users, member = np.unique(pushes.user, return_inverse=True)
    arrival = scene.random.beta(1, scene.random.uniform(1, 3), len(users))
    windows = aim.open.at(_places(aim, pushes.product))
    return _act(aim, pushes._replace(seconds=scene.moments(windows, arrival[member])), NO_ROWS)


def _aim(scene: Scene, start: float, end: float) -> Aim:
    lives = scene.host.product_life.within(start, end)
    products, directions = _targets(scene, lives.length >= 0, lives.length >= 0.8 * (end - start))
    return Aim(products, directions, lives.at(products))


def _targets(scene: Scene, must: np.ndarray, *wishes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    plan = scene.plan
    side = DIRECTIONS.get(plan.direction)
    down = {DOWN: plan.targets, UP: 0, None: plan.targets // 2}[side]
    smeared = scene.targets(down, DOWN, must, *wishes)
    must = must & ~np.isin(np.arange(len(must)), smeared)
    praised = scene.targets(plan.targets - down, UP, must, *wishes)
    return np.concatenate([smeared, praised]), np.repeat([DOWN, UP], [len(smeared), len(praised)])


def _by_new_accounts(scene: Scene, aim: Aim) -> Rows:
    users = scene.new_accounts(scene.plan.size)
    return _pushes(scene, users, throughout(len(users), -np.inf, np.inf), aim)


def _pushes(scene: Scene, users: np.ndarray, able: Windows, aim: Aim) -> Rows:
    rows = scene.visits(users, able, aim.products, aim.open)
    directions = aim.directions[_places(aim, rows.product)]
    return rows._replace(rating=scene.lies(rows.product, directions))


def _places(aim: Aim, products: np.ndarray) -> np.ndarray:
    order = np.argsort(aim.products)
    return order[np.searchsorted(aim.products, products, sorter=order)]


def _act(aim: Aim, pushes: Rows, cover: Rows) -> Act:
    return Act(pushes, cover, dict(zip(aim.products, aim.directions, strict=True)))


PLAYS: dict[str, Callable[[Scene], Act]] = {
    **dict.fromkeys(("smear", "boost", "mild"), steady),
    **dict.fromkeys(("device-farm", "reworded", "batch", "seller-push"), steady),
    **dict.fromkeys(("ring", "burst"), strikes),
    "script": script,
    "turncoat": turncoat,
    **dict.fromkeys(("hired-praise", "hired-smear"), hired),
    **dict.fromkeys(("bomb", "flood"), wave),
    **dict.fromkeys(("launch-bomb", "launch-flood"), wave_at_launch),
    **{
        name: partial(shills, profile=name)
        for name in ("random", "average", "bandwagon", "segment")
    },
}
