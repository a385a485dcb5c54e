"""Each baseline on a case that can be worked by hand."""

import itertools
from math import log, sqrt, tanh

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx  # noqa: PT013
from scipy.special import expit

from fairjudge_spark.experiments.baselines import BASELINES, eagles, iterative
from fairjudge_spark.experiments.baselines.birdnest import expected_surprise
from fairjudge_spark.experiments.baselines.edges import DAY, Edges
from fairjudge_spark.experiments.baselines.fraudar import densest_block, fraudar
from fairjudge_spark.experiments.baselines.propagation import user_beliefs
from fairjudge_spark.experiments.trials import Bench
from fairjudge_spark.priors.mixture import Mixture


def edges(*rows):
    user, product, score, day = map(np.array, zip(*rows, strict=True))
    return Edges(user, product, score.astype(float), DAY * day.astype(float))


TWO_AGAINST_ONE = edges((0, 0, 1, 0), (1, 0, 1, 1), (2, 0, -1, 2))
HABITS = edges((0, 0, 1, 0), (0, 1, -1, 0.5), (0, 2, 0.5, 7), (1, 0, 0, 3))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("Number of ratings alone", [[-3, 3], [-1, 1]]),
        ("SpamBehavior", [[0.5 / 3], [0.5]]),
        ("Spamicity", [[1 - 7 / 28, 2], [1, 1]]),
        ("ICWSM'13", [[2 / 3, 2, 0.5 / 3], [0, 1, 0.5]]),
    ],
)
def test_the_behavioural_baselines(name, expected):
    np.testing.assert_allclose(BASELINES[name].features(HABITS), expected)


def test_bias_and_deserve():
    # The biases are (1 - d) / 2 and -(1 + d) / 2, so 3 d = (1 + d) - (1 - d) / 2, and d = 1 / 3.
    assert iterative.bias_and_deserve(TWO_AGAINST_ONE) == approx([1 / 3, 1 / 3, 2 / 3], abs=1e-6)


def test_one_round_of_trustiness():
    # The first two each have one ally and one opponent. The third has two opponents.
    assert iterative.trustiness(TWO_AGAINST_ONE, rounds=1) == approx([0, 0, tanh(tanh(1) / 2)])
    years_apart = edges((0, 0, 1, 0), (1, 0, -1, 900))
    assert iterative.trustiness(years_apart) == approx([0, 0])


def test_fraudar_finds_a_block_under_camouflage():
    block = [(user, product, 1, 0) for user in range(4) for product in range(1, 5)]
    best_seller = [(user, 0, 1, 0) for user in range(300)]
    suspicion = fraudar(edges(*block, *best_seller))
    assert suspicion[:4] == approx([16 / log(4 + 5) / 8] * 4)
    assert suspicion[4:].max() < suspicion[0] / 4


@given(
    st.dictionaries(st.tuples(st.integers(0, 3), st.integers(4, 7)), st.floats(0.1, 1), min_size=1)
)
def test_fraudars_block_is_about_half_as_dense_as_the_best_or_better(weights):
    def density(nodes):
        return sum(weight for pair, weight in weights.items() if set(pair) <= set(nodes)) / len(
            nodes
        )

    block, found = densest_block(np.array(list(weights)).T, np.array(list(weights.values())), 8)
    best = max(density(nodes) for n in range(2, 9) for nodes in itertools.combinations(range(8), n))
    assert found == approx(density(np.flatnonzero(block)))
    assert found >= best / 2.1


def test_fraud_eagle():
    # A rating makes its own verdict 0.55 likely, so two alike give the product 121 : 81.
    odds = log((121 * 0.8 + 81 * 0.2) / (121 * 0.1 + 81 * 0.9))
    assert eagles.fraud_eagle(TWO_AGAINST_ONE) == approx([0, 0, odds], abs=1e-6)


def test_speagles_priors():
    suspicion = expit(eagles.spam_odds(high=[np.array([1, 2])], low=[np.array([5, 3])]))
    assert suspicion == approx([0.001, 1 - sqrt((0.25 + 0.25) / 2)])


def test_speagle_passes_a_label_through_a_product(monkeypatch):
    monkeypatch.setattr(eagles, "_priors", lambda _: (np.zeros(2), np.zeros(1), np.zeros(2)))
    pair = edges((0, 0, 1, 0), (1, 0, 1, 0))
    assert expit(eagles.sp_eagle(pair)) == approx([0.5, 0.5])
    targeted = 0.9 * 0.9 + 0.1 * 0.1
    expected = [0.9, 0.9 * targeted + 0.1 * (1 - targeted)]
    assert expit(eagles.sp_eagle(pair, np.array([1, 0]))) == approx(expected)


def test_speagle_plus_sees_only_the_training_labels():
    def features(*unfair):
        bench = Bench(np.array(unfair), {}, TWO_AGAINST_ONE, np.arange(3))
        return bench.features_for("SpEagle+", np.array([True, True, False])).tolist()

    assert features(True, False, True) == features(True, False, False)
    assert features(True, False, True) != features(False, False, True)


def test_birdnest():
    # The density is 6 p (1 - p). With no counts E[log p] = -5/6; with (2, 0), -9/20 and -77/60.
    one_component = Mixture(np.ones(1), np.ones((1, 2)), 0)
    found = expected_surprise(np.array([[0, 0], [2, 0]]), one_component)
    assert found == approx([5 / 3 - log(6), 9 / 20 + 77 / 60 - log(6)])


@settings(max_examples=25)
@given(st.integers(0, 10_000))
def test_belief_propagation_is_exact_on_a_tree(seed):
    random = np.random.default_rng(seed)
    user, product = np.array([0, 1, 1, 2, 3, 3]), np.array([0, 0, 1, 1, 1, 2])
    potentials, priors = random.uniform(0.05, 1, (6, 2, 2)), random.normal(size=7)
    states = np.array(list(itertools.product((0, 1), repeat=7)))
    of_edges = potentials[np.arange(6), states[:, user], states[:, 4 + product]]
    weight = np.exp(states @ priors) * of_edges.prod(axis=1)
    beliefs = user_beliefs(user, product, potentials, priors[:4], priors[4:])
    assert expit(beliefs) == approx(weight @ states[:, :4] / weight.sum(), abs=1e-6)


@pytest.mark.parametrize("name", BASELINES)
def test_every_baseline_works_without_times(name):
    untimed = Edges(HABITS.user, HABITS.product, HABITS.score, np.full(4, np.nan))
    features = BASELINES[name].features(untimed, np.zeros(2))
    assert (len(features), np.isfinite(features).all()) == (2, True)
