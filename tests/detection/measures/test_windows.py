import numpy as np
import pandas as pd
import pytest

from fairjudge_spark.detection.measures.calendar import DAY, Calendar
from fairjudge_spark.detection.measures.windows import Timeline, rising_windows


def windows_of(days, score, last_day=400, traffic=1_000):
    seconds = (np.asarray(days) * DAY).astype(int)
    timeline = Timeline(0 * seconds, seconds, np.broadcast_to(score, seconds.shape))
    calendar = Calendar(np.arange(last_day + 1), np.ones(last_day + 1) * traffic, last_day * DAY)
    return pd.DataFrame(rising_windows(timeline, 0 * seconds + seconds[0], calendar)._asdict())


@pytest.mark.parametrize("seed", range(3))
def test_a_span_holds_what_lies_within_its_days_ends_included(seed):
    random = np.random.default_rng(seed)
    product, day = np.sort(random.integers(0, 3, 200)), random.integers(-20, 20, 200)
    day, score = day[np.lexsort((day, product))], random.choice([-1, 0, 0.1, 0.5, 1], 200)
    timeline = Timeline(product, day * DAY, score)
    span = timeline.around(product, day * DAY, 2)
    is_near = (product == product[:, None]) & (abs(day - day[:, None]) <= 2)
    np.testing.assert_allclose(
        timeline.sums(span), [is_near @ score**n for n in range(3)], atol=1e-9
    )
    for side, is_on_it in ((1, score >= 0.3), (-1, score <= 0)):
        assert list(timeline.on_side(np.full(200, side), span)) == list((is_near & is_on_it).sum(1))


def test_the_rise_is_against_the_busier_baseline():
    days = [0, 80, 85, 90, *[100] * 40, 105, 110, 115, 120, 125]
    window = windows_of(days, -1.0).query("half_width == 2 and row == 10").iloc[0]
    assert window["usual_rate"] == pytest.approx(5 / 30, rel=0.02)
    assert window["surplus"] == pytest.approx(40 - 4 * window["usual_rate"])


@pytest.mark.parametrize(
    "score",
    [1.0, np.where(np.arange(1_600) // 40 == 20, -1.0, 1.0)],
    ids=["steady", "ratings that only change sides"],
)
def test_no_window_rises_without_more_traffic(score):
    assert windows_of(np.arange(0, 400, 0.25), score).empty


def test_steady_praise_does_not_rise_in_a_history_that_is_all_window():
    assert windows_of(np.arange(0, 10, 0.5), 1.0, last_day=10).empty


def test_a_day_that_is_busy_for_the_whole_site_is_no_rise():
    days = np.sort([*range(400), *[200] * 19])
    assert not windows_of(days, 1.0).empty
    assert windows_of(days, 1.0, traffic=np.where(np.arange(401) == 200, 20_000, 1_000)).empty
