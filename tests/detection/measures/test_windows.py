from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from fairjudge_spark.detection.measures.context import DAY
from fairjudge_spark.detection.measures.windows import rising_windows
from tests.helpers import through_kernel


def windows_of(table, last_day):
    kernel = partial(rising_windows, last_second=last_day * DAY)
    return through_kernel(kernel, table, "product", "second")


def ratings(days, score, is_newcomer=True, product=0):
    seconds = (np.asarray(days) * DAY).astype(int)
    return pd.DataFrame(
        {"product": product, "second": seconds, "score": score, "is_newcomer": is_newcomer}
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_window_holds_what_lies_within_its_days_ends_included(seed):
    random = np.random.default_rng(seed)
    table = pd.concat(
        ratings(random.integers(*days, size), random.choice(scores, size), is_new, product)
        for product in (7, -2)
        for is_new in (True, False)
        for days, size, scores in (
            ((-200, 200), 60, [-1, 0, 0.1, 0.5, 1]),
            ((-2, 3), 50, [-1, 0] if is_new else [0.5, 1]),
        )
    )
    found = windows_of(table, 200)
    assert (set(found["side"]), found["half_width"].nunique()) == ({1, -1}, 4)
    for window in found.drop_duplicates().itertuples():
        own = table[
            (table["product"] == window.product) & (table["is_newcomer"] == window.is_newcomer)
        ]
        apart = (own["second"] - window.second) / DAY
        near = own["score"][apart.abs() <= window.half_width]
        earlier, later = (own["score"][way * apart > window.half_width] for way in (-1, 1))
        alike = (near >= 0.3 if window.side > 0 else near <= 0).sum()
        assert (window.count, window.alike) == (len(near), alike)
        assert (window.earlier_count, window.later_count) == (len(earlier), len(later))
        sums = window.total, window.squares, window.earlier_total, window.later_total
        assert sums == pytest.approx((near.sum(), (near**2).sum(), earlier.sum(), later.sum()))


def test_the_rise_is_against_the_busier_baseline():
    table = ratings([-100, -20, -15, -10, *[0] * 40, 5, 10, 15, 20, 25], -1.0)
    window = windows_of(table, 100).query("half_width == 2 and second == 0").iloc[0]
    expected = 4 * 5.5 / 34
    nats = stats.poisson.logpmf(40, 40) - stats.poisson.logpmf(40, expected)
    assert window["surplus"] == pytest.approx(40 - expected)
    assert window["rise"] == pytest.approx(0.7 * nats / 1.4)


@pytest.mark.parametrize(
    "table",
    [
        ratings(np.arange(0, 400, 0.25), 1.0),
        ratings(np.arange(0, 400, 0.25), np.where(np.arange(1_600) // 40 == 20, -1.0, 1.0)),
        ratings([3], 1.0),
    ],
    ids=["steady", "ratings that only change sides", "one rating"],
)
def test_no_window_of_days_rises_without_more_traffic(table):
    # In the widest one, a busy product's steady traffic can rise. Only its lean spares it.
    assert windows_of(table, 400).query("half_width < 32").empty
