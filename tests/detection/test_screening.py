import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from fairjudge_spark.detection.measures.calendar import DAY
from fairjudge_spark.detection.screening import Baseline, Recent

USUAL = np.array([0.05, 0, 0.05, 0.1, 0.35, 0, 0.45])
CALM = Baseline(200 * USUAL, (0.04 / DAY, 0.16 / DAY), -1_000 * DAY, 5 * USUAL)
UNKNOWN = Baseline(0 * USUAL, (0, 0), np.nan, 5 * USUAL)


def held(days, levels, baseline=CALM, recent=None, trusted=False):
    levels = np.resize(levels, len(days)).astype(int)
    is_trusted = np.full(len(days), trusted)
    return (recent or Recent()).floods(np.multiply(days, DAY), levels, is_trusted, baseline)


def test_a_bomb_is_held_after_its_first_few_and_announced_once():
    floods = held(np.linspace(0, 3, 60), [0] * 29 + [6])
    assert (floods[29], floods[59]) == (None, None)
    assert [flood.is_first for flood in floods if flood].count(True) == 1
    assert sum(map(bool, floods)) >= 52
    assert not any(held(np.linspace(0, 3, 60), [0], trusted=True))


def test_a_promotion_and_a_launch_pass_and_a_bomb_among_them_does_not():
    random, days = np.random.default_rng(0), np.linspace(0, 3, 300)
    usual = random.choice(7, 300, p=USUAL)
    assert not any(held(days, usual))
    assert not any(held(days, [6, 6, 6, 4], UNKNOWN))
    days = np.concatenate([days, np.linspace(1.5, 2, 60)])
    order, bombed = np.argsort(days), np.concatenate([usual, [0] * 60])
    for baseline in (CALM, UNKNOWN):
        assert sum(map(bool, held(days[order], bombed[order], baseline))) > 30


@given(st.lists(st.integers(0, 6), min_size=2, max_size=40), st.data())
def test_saving_the_state_between_any_two_ratings_changes_nothing(levels, data):
    days, cut = np.arange(len(levels)) / 20, data.draw(st.integers(1, len(levels) - 1))
    first = held(days[:cut], levels[:cut], recent=(recent := Recent()))
    assert first + held(days[cut:], levels[cut:], recent=Recent(recent.saved())) == held(
        days, levels
    )
