"""Plant campaigns in a host. This needs no Spark, and leaves the host as it was.

    host = Host(ratings)  # pandas: user, product, rating, and seconds if there are times
    campaigns = [Campaign("hired-praise"), Campaign("bomb", size=40), Campaign("sale")]
    planted = plant(host, campaigns, seed=7)
    site = pd.concat([ratings, planted.ratings[ratings.columns]]).sample(frac=1)
    unfair = planted.labels.query("label == 'unfair'")["user"]

`campaigns.ATTACKS` and `campaigns.LOOK_ALIKES` name the kinds.
"""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fairjudge_spark.errors import InputError
from fairjudge_spark.simulation import attacks, look_alikes
from fairjudge_spark.simulation.campaigns import DOWN, UP, Campaign, Plan
from fairjudge_spark.simulation.host import Host
from fairjudge_spark.simulation.scene import Act, Cast, Rows, Scene

log = logging.getLogger(__name__)

MAX_PLANTED_RATINGS = 5_000_000  # They are made on the driver.
_PLAYS = attacks.PLAYS | look_alikes.PLAYS


@dataclass(frozen=True)
class Planting:
    # user, product, rating, seconds, campaign, fake (all that an attack adds), on_target
    ratings: pd.DataFrame
    # user, label, campaign, for those who took part. The host's other users are fair.
    labels: pd.DataFrame
    # product, direction, campaign, honest (a look-alike's), ratings (the campaign's), and the
    # original_mean (the host's), honest_mean (with look-alikes) and planted_mean (with everything)
    targets: pd.DataFrame
    plans: list[Plan]


def plant(host: Host, campaigns: Sequence[Campaign], seed: int) -> Planting:
    randoms = [np.random.default_rng([abs(seed), n]) for n in range(len(campaigns) + 1)]
    plans = [each.drawn(f"{each.kind}{n}", randoms[n]) for n, each in enumerate(campaigns, 1)]
    if sum(plan.size * (plan.pushes + plan.covers) for plan in plans) > MAX_PLANTED_RATINGS:
        raise InputError(
            f"The campaigns add up to over {MAX_PLANTED_RATINGS:,} ratings. Shrink them."
        )
    cast = Cast(np.ones(len(host.user_ids), bool), np.ones(len(host.product_ids), bool))
    scenes = [Scene(host, plan, cast, rng) for plan, rng in zip(plans, randoms[1:], strict=True)]
    # Those with few targets choose first, or those with many would leave them no good ones.
    played = {
        scene.plan.name: _PLAYS[scene.plan.kind](scene)
        for scene in sorted(scenes, key=lambda scene: scene.plan.targets)
    }
    acts = [played[plan.name] for plan in plans]

    numbered = _numbered(plans, acts, host, randoms[0])
    ratings = _named(numbered, host, randoms[0])
    accounts = ratings.drop_duplicates("user", ignore_index=True)
    labels = accounts.assign(label=np.where(accounts["fake"], "unfair", "fair"))
    _warn_of_shortfalls(plans, labels)
    targets = _targets(plans, acts, numbered, host)
    return Planting(ratings, labels[["user", "label", "campaign"]], targets, plans)


def _numbered(
    plans: list[Plan], acts: list[Act], host: Host, random: np.random.Generator
) -> pd.DataFrame:
    parts = [rows for act in acts for rows in (act.on_targets, act.elsewhere)]
    rows = Rows.joined(*parts)
    part = np.repeat(np.arange(len(parts)), [len(each.user) for each in parts])
    table = pd.DataFrame(rows._asdict()).assign(
        seconds=host.on_clock(rows.seconds, random),
        campaign=np.array([plan.name for plan in plans], object)[part // 2],
        fake=np.array([not plan.is_honest for plan in plans], bool)[part // 2],
        on_target=part % 2 == 0,
    )
    return table.sample(frac=1, random_state=random, ignore_index=True)


def _named(numbered: pd.DataFrame, host: Host, random: np.random.Generator) -> pd.DataFrame:
    users, place = np.unique(numbered["user"], return_inverse=True)
    old = users[users < len(host.user_ids)]
    ids = np.concatenate([host.user_ids[old], host.new_ids(len(users) - len(old), random)])
    return numbered.assign(user=ids[place], product=host.product_ids[numbered["product"]])


def _targets(plans: list[Plan], acts: list[Act], added: pd.DataFrame, host: Host) -> pd.DataFrame:
    def mean_with(rows: pd.DataFrame) -> np.ndarray:
        size, own = len(host.product_ids), host.product_ratings
        total = own * host.product_mean + np.bincount(rows["product"], rows["rating"], size)
        return total / (own + np.bincount(rows["product"], minlength=size))

    words = {UP: "up", DOWN: "down", 0: "none"}
    rows = [
        (product, words[act.directions[product]], plan.name, plan.is_honest, count)
        for plan, act in zip(plans, acts, strict=True)
        for product, count in zip(
            *np.unique(act.on_targets.product, return_counts=True), strict=True
        )
    ]
    types = {
        "product": int,
        "direction": object,
        "campaign": object,
        "honest": bool,
        "ratings": int,
    }
    table = pd.DataFrame(rows, columns=list(types)).astype(types)
    product = table["product"].to_numpy()
    return table.assign(
        product=host.product_ids[product],
        original_mean=host.product_mean[product],
        honest_mean=mean_with(added[~added["fake"]])[product],
        planted_mean=mean_with(added)[product],
    )


def _warn_of_shortfalls(plans: list[Plan], labels: pd.DataFrame) -> None:
    sizes = labels["campaign"].value_counts()
    for plan in plans:
        if (found := sizes.get(plan.name, 0)) < plan.size:
            log.warning(
                "%s has %d of its %d accounts: too few members or products were active together.",
                plan.name,
                found,
                plan.size,
            )
