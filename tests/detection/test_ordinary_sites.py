"""Honest data that looks like fraud. `scripts/measure-detection real` has it at full size."""

import numpy as np
import pandas as pd
import pytest

from tests.detection.shop import BOMBED, DAY, HONEST, OPENING, detect_in

pytestmark = pytest.mark.slow


def test_variants_and_a_row_dated_2099_move_nobody(spark, shop, detected):
    copied = shop[shop["product"].isin([BOMBED, 0, 20])]
    copies = [copied.assign(product=copied["product"] + 1_000 * size) for size in (1, 2, 3)]
    misdated = shop[:1].assign(user="zz", product=9_999, seconds=4_070_908_800)
    found = detect_in(spark, pd.concat([shop, *copies, misdated]))
    np.testing.assert_allclose(found.users["risk"][:-1], detected.users["risk"], atol=0.003)
    bombs = found.ratings.query("kind == 'bomb'")
    assert (len(bombs), set(bombs["family"]), bombs["suspicion"].min() > 0.95) == (
        160,
        {BOMBED},
        True,
    )


def test_thumbs_with_tempers_and_an_import_accuse_hardly_anyone(spark):
    random, users, each = np.random.default_rng(0), 2_000, 30
    user = np.arange(users).repeat(each)
    product = np.concatenate([random.choice(600, each, False) for _ in range(users)])
    liking = random.normal(1.2, 1, users)[user] + random.normal(0, 0.5, 600)[product]
    is_up = liking + random.logistic(size=len(user)) > 0
    seconds = OPENING + np.maximum(random.integers(0, 700 * DAY, len(user)), 200 * DAY)
    rows = {"user": user, "product": product, "rating": 1.0 + 4 * is_up, "seconds": seconds}
    found = detect_in(spark, pd.DataFrame(rows).assign(kind=""))
    assert (found.users["risk"] > 0.5).mean() <= 0.005


def test_where_fans_come_first_a_launch_is_spared_and_its_bomb_is_not(spark):
    random, rows = np.random.default_rng(0), []
    for game in range(150):
        opens = 10 * game
        kind, first = ("bomb", 0.5) if game == 70 else ("", random.normal(4.6, 0.5))
        later = 4.3 if kind else random.normal(3.6, 0.4)
        rows += [(game, first + random.normal(0, 0.6), opens + n % 3, kind) for n in range(50)]
        rows += [(game, random.normal(later, 1), opens + 20 + 20 * n, "") for n in range(25)]
    games = pd.DataFrame(rows, columns=["product", "stars", "day", "kind"])
    games = games.assign(
        user=games.index,
        rating=games["stars"].round().clip(1, 5),
        seconds=OPENING + games["day"] * DAY,
    )
    suspects = detect_in(spark, games).ratings.query("suspicion >= 0.5")
    assert (suspects["kind"] == "bomb").sum() >= 45
    assert suspects[suspects["kind"].isin(HONEST)]["product"].nunique() <= 3
