"""Attacks that imitate something innocent, or that are large enough to pass for the site."""

import numpy as np
import pandas as pd
import pytest

from tests.detection.shop import BOMBED, DAY, HONEST, MARKET, OPENING, caught, detect_in


def rows(kind, users, products, rating, seconds):
    columns = {"user": users, "product": products, "rating": rating, "seconds": seconds}
    return pd.DataFrame(columns).astype({"rating": float}).assign(kind=kind)


def test_a_crew_is_no_family_a_wide_flood_is_no_promotion_and_cover_is_no_alibi(spark, shop):
    random = np.random.default_rng(0)
    honest = shop[shop["kind"].isin([*HONEST, "paid"])]
    sizes = honest["product"].value_counts()
    small, wide = sizes.index[sizes.between(1, 6) & (sizes.index < 400)][:60], range(10, 130)
    instants = OPENING + random.integers(0, 700 * DAY, 40)
    crew = [f"member{500 + number}" for number in range(40)]
    strangers = [f"new{number}" for number in range(20 * len(wide))]
    paid = honest.query("kind == 'paid'")["user"].unique().repeat(2)
    attacks = [
        rows(
            "old", np.repeat(crew, len(small)), np.tile(small, 40), 5, instants.repeat(len(small))
        ),
        rows("wide", strangers, np.repeat(wide, 20), 5, OPENING + 400 * DAY),
        rows(
            "paid",
            paid,
            random.choice(300, len(paid)),
            1,
            random.choice(shop["seconds"], len(paid)),
        ),
    ]
    found = detect_in(spark, pd.concat([honest, *attacks]).drop_duplicates(["user", "product"]))
    suspect = found.ratings.query("suspicion >= 0.5")
    assert (suspect["family"] == suspect["product"]).all()
    assert caught(found, "wide", "risk") > 0.85
    assert (found.users.set_index("user")["risk"][crew] > 0.5).all()
    assert set(suspect.query("kind == 'paid'")["product"]) >= {*MARKET}


@pytest.mark.slow
@pytest.mark.thorough
def test_a_bomb_that_is_most_of_the_site_accuses_nobody_else(spark, shop):
    honest = shop[shop["kind"] == ""].sample(3_000, random_state=0)
    seconds = OPENING + 300 * DAY + np.arange(200_000)
    bomb = rows("bomb", [f"new{number}" for number in seconds], BOMBED, 1, seconds)
    found = detect_in(spark, pd.concat([honest, bomb]))
    assert (caught(found, "", "risk"), caught(found, "bomb", "risk")) == (0, 1)
