import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

from fairjudge_spark.learning import audit
from fairjudge_spark.learning.folds import folds_by_case
from fairjudge_spark.learning.regression import OF_RATINGS, OF_THE_SITE, Examples, fitted

PRIORS = np.array([OF_THE_SITE, OF_RATINGS])


def site(size=20_000):
    """The first statistic tells, and the second is noise."""
    random = np.random.default_rng(0)
    start, values = random.normal(-2, 1, size), random.normal(size=(size, 2))
    unfair = random.random(size) < expit(0.7 + start + values[:, 0])
    return Examples(start, np.zeros(size), values, unfair, np.ones(size, bool), np.arange(size))


def test_an_audit_makes_the_chances_true_however_the_queue_was_chosen():
    everybody = site()
    in_audit = np.arange(len(everybody.start)) < 400
    # An investigator who opens only the accounts that turn out unfair.
    chosen = in_audit | (everybody.unfair & (np.arange(len(in_audit)) < 1_500))
    model = fitted(everybody._replace(is_audit=in_audit).at(chosen), PRIORS, has_audit=True)
    assert everybody.unfair[chosen].mean() > 0.5
    assert expit(model.log_odds(everybody)).mean() == pytest.approx(
        everybody.unfair.mean(), abs=0.04
    )
    assert list(model.weights) == pytest.approx([1, 0], abs=0.3)


def test_without_an_audit_the_level_stays_as_shipped():
    head = site().at(np.argsort(-site().start)[:200])
    assert fitted(head, PRIORS, has_audit=False).level == pytest.approx(0, abs=1e-6)


def test_one_case_teaches_less_than_as_many_separate_verdicts():
    apart = site(60)
    together = apart._replace(case=np.where(apart.unfair, 0, 1))
    weights = [fitted(each, PRIORS, True).weights[0] for each in (together, apart)]
    assert 0 < weights[0] < 0.7 * weights[1]


@pytest.mark.parametrize(("found", "interval"), [(0, [0, 0.0362]), (15, [0.0865, 0.2353])])
def test_the_interval_of_an_audit_of_a_hundred(found, interval):
    assert audit.estimate(np.arange(100) < found)["interval"] == pytest.approx(interval, abs=1e-4)


@given(st.lists(st.tuples(st.integers(1, 9), st.booleans()), min_size=1, max_size=20))
def test_a_fold_has_whole_cases_of_both_kinds(cases):
    sizes, kinds = map(np.array, zip(*cases, strict=True))
    case = np.arange(len(cases)).repeat(sizes)
    fold = folds_by_case(kinds[case], case, 4, seed=0)
    possible = min(4, kinds.sum(), (~kinds).sum())
    if possible < 2:
        assert fold is None
    else:
        assert len(set(zip(case, fold, strict=True))) == len(cases)
        assert len(set(zip(kinds[case], fold, strict=True))) == 2 * possible
