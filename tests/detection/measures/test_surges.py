import numpy as np
import pandas as pd
import pytest

from fairjudge_spark.detection.measures.calendar import DAY, Calendar
from fairjudge_spark.detection.measures.context import Totals
from fairjudge_spark.detection.measures.likelihood import pull
from fairjudge_spark.detection.measures.surges import surging
from tests.helpers import through_kernel

CALENDAR = Calendar(np.arange(1_500), np.full(1_500, 100), 1_499 * DAY)
TOTALS = Totals(150_000, 0.4, 0.55, 0.4, 0.3, CALENDAR, [], [])


def surges_of(*spells):
    """Each spell is the days of its ratings, and scores to cycle through."""
    table = pd.concat(
        pd.DataFrame({"second": np.array(days) * DAY, "score": np.resize(scores, len(days))})
        for days, scores in spells
    )

    def kernel(products):
        found = surging(products, TOTALS)._asdict()
        return products.rows(found.pop("row")) | found

    return through_kernel(kernel, table.assign(product=0, is_newcomer=True), "product", "second")


FANS = [0, 1, 2] * 12, [1.0, 1.0, 0.8]
LATER = range(20, 1_000, 100), [1.0, 0.8, 0.6]


def test_a_new_bomb_does_not_make_the_old_fans_a_surge():
    found = surges_of(FANS, LATER, ([1_200] * 20, [-1.0])).groupby("side")
    assert found.get_group(-1).query("evidence > 15 and share > 0.9")["second"].count() == 20
    assert pull(found["shift"].max().get(1, 0)) < 0.1


def test_a_bomb_at_a_launch_is_not_hidden_by_its_fans():
    found = surges_of(([0] * 35, [1.0]), ([1, 2] * 24, [-1.0, -0.8]), (LATER[0], [0.8, 0.4, -0.4]))
    assert len(found.query("side < 0 and evidence > 15 and share > 0.8")) == 48


def test_one_leftover_rating_is_no_truth_to_lean_from():
    praise = [300, 301] * 10, [1.0, 0.8]
    one, many = (surges_of(praise, (range(0, 10 * n, 10), [0.0])) for n in (1, 20))
    assert one["evidence"].max() < 10 < 15 < many["evidence"].min()


@pytest.mark.parametrize("seed", range(3))
def test_ratings_of_one_day_are_judged_alike_in_any_order(seed):
    days = np.random.default_rng(seed).permutation([*[500] * 30, *[501] * 2, *[505] * 4])
    found = surges_of((range(0, 1_000, 10), [1.0, 0.5]), (days, [-1.0]))
    assert list(found.groupby("second")["share"].nunique()) == [1, 1, 1]
