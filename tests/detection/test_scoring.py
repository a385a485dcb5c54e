import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from fairjudge_spark.detection import scoring
from fairjudge_spark.detection.scoring import Measured, Rule, judge

USUAL = np.array([0.05, 0, 0.05, 0.15, 0.35, 0, 0.4])
FIVES, ONES = np.eye(7)[[6, 0]]
RATINGS, PRODUCTS = 100_000, 300


def groups(*kinds):
    """Each kind is a count of groups, their size, their scores, and any other fields."""
    rows = [
        {
            "size": size,
            "expected": 0.5,
            "observed": size * scores,
            "control": 200 * USUAL,
            "side": 1 if scores[-1] else -1,
            "control_size": float(scoring.CONTROL_SIZE),
            "is_large_by_nature": False,
            "stratum": int(scores[-1] > 0),
            "occasion": number,
            "share_of_stratum": size / RATINGS,
            "share_of_occasion": 0.01,
            **fields,
        }
        for count, size, scores, fields in kinds
        for number in range(count)
    ]
    return Measured(**{name: np.array([row[name] for row in rows]) for name in Measured._fields})


def judged(*kinds, rule=None, ratings=RATINGS):
    return judge(groups(*kinds), rule or Rule(), ratings, PRODUCTS)


def test_an_alert_needs_both_size_and_contrast():
    found = judged((1, 30, ONES, {}), (1, 300, USUAL, {}), (1, 30, ONES, {"expected": 25}))
    assert list(found.accuses) == [True, False, False]
    assert list(found.is_watched) == [False, True, False]
    assert found.strength[0] > scoring.SUSPECT > found.strength[1:].max()


def test_a_kind_that_may_not_accuse_is_only_watched():
    found = judged((1, 300, ONES, {}), rule=Rule(may_accuse=False))
    assert (found.accuses[0], found.is_watched[0], found.strength[0] < 0.5) == (False, True, True)


def test_a_larger_site_needs_more_evidence():
    small, large = (judged((1, 16, ONES, {}), ratings=n).accuses[0] for n in (2_000, 10**8))
    assert (small, large) == (True, False)


def test_a_promotion_is_explained_by_its_peers_and_a_bomb_in_it_is_not():
    week = {"occasion": 7}
    assert judged((1, 40, USUAL, week)).is_watched[0]
    found = judged((60, 40, USUAL, week), (1, 30, ONES, week))
    assert not found.is_watched.any()
    assert list(np.flatnonzero(found.accuses)) == [60]


def test_an_attack_that_imitates_a_promotion_is_not_its_own_control():
    assert judged((600, 15, FIVES, {"occasion": 7})).accuses.all()


def test_where_honest_groups_often_differ_more_contrast_is_needed_but_only_up_to_a_limit():
    fond, too_few_to_explain_a_rise = 0.45 * USUAL + 0.55 * FIVES, {"share_of_stratum": 0}
    rare, common = (
        judged((1, 300, fond, {}), (19, 300, scores, too_few_to_explain_a_rise))
        for scores in (USUAL, 0.65 * USUAL + 0.35 * FIVES)
    )
    assert (rare.accuses[0], common.accuses[0]) == (True, False)
    assert judged((300, 60, ONES, {})).accuses.all()


def test_bystanders_are_told_apart_by_their_scores():
    shares = judged((1, 100, 0.6 * USUAL + 0.4 * ONES, {"side": -1})).shares[0]
    assert shares[0] == pytest.approx(40 / 43, abs=0.01)
    assert shares[1:].max() == 0


def test_a_lone_mild_rating_in_a_huge_bomb_is_a_bystander():
    shares = judged((1, 200_000, ONES, {"observed": 200_000 * ONES + np.eye(7)[2]})).shares[0]
    assert (shares[0] > 0.999, shares[2]) == (True, 0)


def test_the_fans_of_a_bombed_series_are_not_accused_with_its_bombers():
    found = judged(
        (1, 100, 0.4 * USUAL + 0.6 * ONES, {"side": -1}), rule=Rule(has_bystanders=False)
    )
    assert (found.accuses[0], found.shares[0, 0] > 0.99, found.shares[0, 6]) == (True, True, 0)


@pytest.mark.parametrize("seed", range(3))
def test_groups_that_are_drawn_from_their_controls_are_not_accused(seed):
    random = np.random.default_rng(seed)
    sizes = random.integers(15, 300, 2_000)
    fields = (({"observed": random.multinomial(n, USUAL) * 1.0, "occasion": n}) for n in sizes)
    kinds = [(1, n, USUAL, each) for n, each in zip(sizes, fields, strict=True)]
    assert not judged(*kinds, ratings=10**7).accuses.any()


@given(st.lists(st.floats(0, 20), min_size=1, max_size=30), st.integers(0, 50))
def test_the_bar_is_that_of_benjamini_and_hochberg(evidence, more):
    evidence = np.array(evidence)
    adjusted = stats.false_discovery_control([*np.exp(-evidence), *[1] * more])[: len(evidence)]
    is_clear = ~np.isclose(adjusted, scoring.FALSE_DISCOVERY_RATE)
    passes = evidence >= scoring.bar(evidence, len(evidence) + more)
    assert (passes == (adjusted <= scoring.FALSE_DISCOVERY_RATE))[is_clear].all()


def test_the_contrast_is_a_g_test_of_two_samples():
    observed, control = np.array([[2.0, 0, 0, 0, 0, 0, 28]]), np.array([[40.0, 0, 0, 0, 0, 0, 60]])
    test = stats.chi2_contingency([[2, 28], [20, 30]], False, "log-likelihood")
    up, down = (
        scoring.contrast_evidence(observed, control, np.array([side]), 100)[0] for side in (1, -1)
    )
    assert (up, down) == (pytest.approx(-np.log(test.pvalue)), 0)
