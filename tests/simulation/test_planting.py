import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fairjudge_spark.evaluation.metrics import Ranking
from fairjudge_spark.simulation.campaigns import ATTACKS, DAY, KINDS, LOOK_ALIKES, Campaign
from fairjudge_spark.simulation.host import Host
from fairjudge_spark.simulation.planting import plant
from tests.helpers import refused

EVERY_KIND = [*map(Campaign, KINDS)]


def site(users=3_000, products=500, ratings=20_000, seed=0):
    """Three years in whole seconds, with launches, and with gaps between the users' numbers."""
    random = np.random.default_rng(seed)
    product = (products * random.random(ratings) ** 2).astype(int)
    launch = random.uniform(0, 600, products) * (random.random(products) < 0.5)
    quality = random.uniform(2, 5, products)
    table = pd.DataFrame(
        {
            "user": 100 + 3 * (users * random.random(ratings) ** 3).astype(int),
            "product": [f"p{number}" for number in product],
            "rating": np.clip(np.rint(random.normal(quality[product], 0.7)), 1, 5),
            "seconds": 1.6e9 + np.rint(DAY * random.uniform(launch[product], 1_095)),
        }
    )
    return table.drop_duplicates(["user", "product"], ignore_index=True)


OWN = site()
HOST = Host(OWN)


def alone(kind, **traits):
    planted = plant(HOST, [Campaign(kind, **traits)], seed=1)
    return planted.ratings, planted.targets.set_index("product")


def lives(side, rows):
    ends = OWN.groupby(side)["seconds"].agg(["min", "max"])
    return rows.join(ends, on=side).dropna(subset="min")


@pytest.mark.parametrize("seed", range(3))
def test_every_kind_fits_into_the_hosts_world(seed):
    planted = plant(HOST, EVERY_KIND, seed)
    added = planted.ratings
    assert not pd.concat([OWN, added]).duplicated(["user", "product"]).any()
    assert set(added["rating"]) == {1, 2, 3, 4, 5}
    assert (added["seconds"] % 1 == 0).all()
    assert added["seconds"].max() <= OWN["seconds"].max()
    assert lives("product", added).eval("min <= seconds").all()
    assert lives("product", added[added["on_target"]]).eval("seconds <= max").all()
    assert lives("user", added).eval("min <= seconds <= max").all()

    assert (added.groupby("user")["campaign"].nunique() == 1).all()
    kinds = planted.labels["campaign"].str.rstrip("0123456789")
    assert set(kinds[planted.labels["label"] == "unfair"]) == KINDS.keys() - set(LOOK_ALIKES)
    assert set(kinds[planted.labels["label"] == "fair"]) == set(LOOK_ALIKES)
    assert kinds.value_counts()[list(ATTACKS)].between(30, 75).all()


def test_targets_hold_the_means_with_and_without_the_fakes():
    planted = plant(HOST, EVERY_KIND, seed=0)
    added, targets = planted.ratings, planted.targets
    for name, rows in (
        ("original", added[:0]),
        ("honest", added[~added["fake"]]),
        ("planted", added),
    ):
        means = pd.concat([OWN, rows]).groupby("product")["rating"].mean()
        assert targets[f"{name}_mean"].tolist() == pytest.approx(means[targets["product"]].tolist())
    assert targets["ratings"].sum() == added["on_target"].sum()


@pytest.mark.parametrize("kind", ATTACKS)
def test_an_attack_moves_its_targets_its_way(kind):
    targets = alone(kind)[1]
    side = targets["direction"].map({"up": 1, "down": -1})
    assert (side * (targets["planted_mean"] - targets["honest_mean"]) > 0).mean() > 0.95


def test_ids_and_row_order_say_nothing():
    planted = plant(HOST, EVERY_KIND, seed=0)
    users = np.union1d(OWN["user"], planted.labels["user"])
    assert users.dtype == np.int64
    is_new = ~np.isin(users, OWN["user"])
    assert Ranking(is_new, users).measures()["auc"] == pytest.approx(0.5, abs=0.05)
    order = Ranking(planted.ratings["fake"].to_numpy(), planted.ratings.index.to_numpy())
    assert order.measures()["auc"] == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        (lambda n: f"{n:07d}", r"\d{7}"),
        (lambda n: f"user_{n}", r"user_[1-9]\d*"),
        (lambda n: f"A{n * 7919**3 % 16**8:08X}-{n % 97:02d}Z", r"A[0-9A-F]{8}-\d\dZ"),
    ],
)
def test_new_ids_have_the_hosts_shape(name, shape):
    own = OWN.assign(user=OWN["user"].map(name))
    users = plant(Host(own), [Campaign("bomb")], seed=0).labels["user"]
    assert users.str.fullmatch(shape).all()
    assert not users.isin(own["user"]).any()


def test_dates_stay_dates_and_no_times_stay_none():
    dated = OWN.assign(seconds=OWN["seconds"] // DAY * DAY + 5 * 3_600)
    assert set(plant(Host(dated), EVERY_KIND, 0).ratings["seconds"] % DAY) == {5 * 3_600}
    untimed = plant(Host(OWN.drop(columns="seconds")), EVERY_KIND, 0).ratings
    assert untimed["seconds"].isna().all()
    assert untimed["campaign"].nunique() == len(KINDS)


def test_the_seed_alone_decides():
    one, other = (plant(host, EVERY_KIND, 4) for host in (HOST, Host(OWN[::-1])))
    pd.testing.assert_frame_equal(one.ratings, other.ratings)
    assert plant(HOST, EVERY_KIND, 5).plans != one.plans


def test_hired_members_exist_and_give_two_stars_slowly():
    added, targets = alone("hired-smear", size=40, targets=10, pace=100 * DAY, strength=0.5)
    assert added["user"].isin(OWN["user"]).all()
    assert (added["user"].nunique(), len(targets)) == (40, 10)
    assert set(added["rating"]) == {2}
    assert 80 * DAY < np.ptp(added["seconds"].to_numpy()) <= 100 * DAY


def test_a_launch_is_flooded_from_its_first_rating():
    added, _ = alone("launch-flood", pace=3 * DAY)
    assert lives("product", added).eval(f"min <= seconds <= min + {3 * DAY}").all()
    assert added["seconds"].min() > OWN["seconds"].min() + 50 * DAY
    assert added["user"].is_unique


def test_the_shill_profiles_differ_in_their_fillers():
    products = OWN.groupby("product")["rating"].agg(["mean", "size"])
    random, average, bandwagon, segment = (
        alone(kind, targets=2, cover=0.95)[0].query("not on_target").join(products, on="product")
        for kind in ("random", "average", "bandwagon", "segment")
    )
    assert abs(random["rating"].corr(random["mean"])) < 0.1
    assert average["rating"].corr(average["mean"]) > 0.6
    shared = bandwagon.groupby("product").filter(lambda rows: len(rows) > 20)
    assert shared["rating"].mean() > 4.8
    assert shared["size"].min() > products["size"].quantile(0.9)
    assert segment["rating"].value_counts(normalize=True).round(1).to_dict() == {1: 0.8, 5: 0.2}


def test_a_sale_keeps_the_opinion_and_a_decline_lasts():
    added, targets = alone("sale", size=60)
    assert added["rating"].mean() == pytest.approx(targets["original_mean"].item(), abs=0.3)
    added, targets = alone("decline", size=60, pace=300 * DAY)
    assert added["rating"].mean() < targets["original_mean"].item() - 1
    before_the_end = lives("product", added).eval("max - seconds") / DAY
    assert before_the_end.min() < 30 < 250 < before_the_end.max()


@settings(max_examples=40)
@given(st.integers(1, 12), st.integers(1, 8), st.integers(1, 40), st.booleans(), st.integers(0, 99))
def test_any_small_host_takes_every_kind(users, products, ratings, is_one_moment, seed):
    own = site(users, products, ratings, seed)
    own = own.assign(seconds=1.6e9) if is_one_moment else own
    added = plant(Host(own), EVERY_KIND, seed).ratings
    assert not pd.concat([own, added]).duplicated(["user", "product"]).any()
    assert added["rating"].isin(own["rating"]).all()
    assert added["seconds"].notna().all()


def test_too_many_ratings_are_refused_before_any_is_made():
    with refused("over 5,000,000 ratings"):
        plant(HOST, [Campaign("ring", size=10**9)], seed=0)
