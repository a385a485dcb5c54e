from functools import partial

import numpy as np
import pandas as pd
import pytest

from fairjudge_spark.detection.groups.spells import spells_and_members
from fairjudge_spark.detection.measures.calendar import DAY, Calendar
from fairjudge_spark.detection.measures.context import Totals
from fairjudge_spark.detection.scoring import CONTROL_SIZE, NOTABLE, bar_for_one, contrast_evidence
from tests.helpers import through_kernel

CALENDAR = Calendar(np.arange(1_500), np.full(1_500, 100), 1_499 * DAY)
LEVELS = [0.05, 0, 0.05, 0.1, 0.35, 0, 0.45]
TOTALS = Totals(150_000, 100, 15_000, 150_000, 0.4, 0.4, 0.3, LEVELS, CALENDAR, [], [])
CALM = range(0, 1_500, 10), [1.0, 0.5]


def scanned(*parts, neighbours=0, past=None):
    """Each part is the days of its ratings, and scores to cycle through."""
    table = pd.concat(
        pd.DataFrame({"second": np.array(days) * DAY, "score": np.resize(scores, len(days))})
        for days, scores in parts
    ).astype({"second": int})
    table = table.assign(target=1, user_key=range(len(table)))
    others = pd.DataFrame({"second": range(neighbours), "score": -1.0, "target": 0, "user_key": -1})
    table = pd.concat([others, table]).assign(product_key=0, weight=1.0, is_newcomer=True)
    table["is_fake"] = pd.array(table["user_key"].map(past or {}), "boolean")
    table["level"] = table["score"].map({-1: 0, -0.5: 2, 0: 3, 0.5: 4, 1: 6})
    kernel = partial(spells_and_members, totals=TOTALS, by_newcomers=0.5)
    found = through_kernel(kernel, table, "target", "second")
    spells = found[found["user_key"].isna()].set_index("group")
    histograms = (np.array(list(spells[n])).reshape(-1, 7) for n in ("observed", "control"))
    spells["contrast"] = contrast_evidence(*histograms, spells["side"].to_numpy(), CONTROL_SIZE)
    return spells, set(found.query("weight > 0 and user_key >= 0")["user_key"])


def test_a_bomb_is_one_spell_with_its_fading_tail_and_without_a_straggler():
    days = [*(700 + 3 * np.linspace(0, 1, 40) ** 2), 729]
    spells, members = scanned(CALM, (days, [-1.0]))
    assert members == set(range(150, 190))
    assert spells[["side", "size", "is_slow"]].to_numpy().tolist() == [[-1, 40, False]]
    assert spells["contrast"].item() > 20


def test_what_is_expected_comes_from_the_busier_baseline():
    after = np.arange(710, 1_500, 2)
    spells, _ = scanned(CALM, (np.linspace(700, 704, 60), [-1.0]), (after, [-1.0]))
    assert spells.nlargest(1, "size")["expected"].item() == pytest.approx(4 * 0.4, rel=0.25)


@pytest.mark.parametrize(
    "scores",
    [[1.0], np.where(np.arange(6_000) // 40 == 20, -1.0, 1.0)],
    ids=["steady", "ratings that only change sides"],
)
def test_there_is_no_spell_without_more_traffic(scores):
    assert scanned((np.arange(0, 1_500, 0.25), scores))[0].empty


def test_a_sale_after_a_lasting_decline_is_compared_with_what_came_after():
    good, bad = (range(0, 1_000, 4), [1.0]), (range(1_000, 1_500, 4), [-1.0, -0.5])
    spells, _ = scanned(good, bad, (np.linspace(1_030, 1_032, 60), [-1.0, -0.5]))
    assert spells["size"].max() >= 60
    assert spells["contrast"].max() < bar_for_one(1)


def test_a_bomb_does_not_make_the_fans_of_the_launch_stand_out():
    fans, later = ([0, 1, 2] * 12, [1.0, 1.0, 0.5]), (range(20, 1_000, 50), [1.0, 1.0, 0.5])
    spells, _ = scanned(fans, later, ([1_200] * 200, [-1.0]))
    contrast = spells.set_index("side")["contrast"]
    assert contrast[1] < NOTABLE < 20 < contrast[-1]


@pytest.mark.parametrize(("first", "days"), [(30, 10), (20, 40), (30, 100), (400, 10)])
def test_one_wave_is_no_baseline_for_another(first, days):
    calm = range(0, 1_500, 60), [1.0, 0.5]
    waves = (np.linspace(700, 702, first), [-1.0]), (days + np.linspace(700, 702, 20), [-1.0])
    spells, members = scanned(calm, *waves)
    spells = spells.sort_values("occasion")
    assert members == set(range(25, 45 + first))
    assert spells["contrast"].min() > 15
    assert (spells["expected"].iloc[-1] < 1, spells["is_slow"].any()) == (True, False)


def test_what_people_judged_decides_what_is_a_baseline():
    wave, drip = (np.linspace(700, 702, 20), [-1.0]), (np.linspace(0, 690, 300), [-1.0])
    theirs = range(170, 470)

    def contrast(earlier, past):
        spells, _ = scanned(CALM, wave, earlier, past=dict.fromkeys(theirs, past))
        return spells["contrast"][spells["occasion"].idxmax()]

    assert contrast(drip, None) < 10 < 20 < contrast(drip, True)
    burst = np.linspace(600, 602, 300), [-1.0]
    assert contrast(burst, False) < 10 < 20 < contrast(burst, None)


def test_a_bomb_in_a_fading_launch_stands_out_by_its_share():
    days = np.linspace(0, 0.3, 450), np.linspace(0.3, 1.3, 150)
    launch = [(each, [1.0] * 15 + [-1.0]) for each in days]
    spells, members = scanned(*launch, (np.linspace(0.4, 1.3, 40), [-1.0]))
    assert members >= set(range(602, 638))
    assert not spells.query("side < 0")["is_large_by_nature"].all()


def test_a_lone_rating_at_the_end_of_a_long_spell_is_a_straggler():
    _, members = scanned(CALM, ([*np.linspace(700, 716, 60), 726], [-1.0]))
    assert members == set(range(150, 210))


def test_a_drip_is_slow():
    spells, _ = scanned(CALM, (np.linspace(700, 760, 30), [-1.0]))
    assert list(spells["is_slow"]) == [True]


@pytest.mark.parametrize("neighbours", [1, 2, 3])
def test_a_spell_does_not_depend_on_the_products_beside_it(neighbours):
    launch = (4 * np.linspace(0, 1, 52) ** 2, [-1.0]), (range(10, 1_500, 10), [1.0])
    assert scanned(*launch, neighbours=neighbours)[1] == set(range(52))
