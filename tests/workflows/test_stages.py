"""The whole of scoring gives one result, wherever its kernels run."""

import pandas as pd
import pytest

from fairjudge_spark.priors import normality
from fairjudge_spark.runtime import groups
from fairjudge_spark.runtime.compat import to_arrow
from fairjudge_spark.runtime.progress import Stages
from fairjudge_spark.solver.grid import Grid
from fairjudge_spark.workflows.stages import ScoreOptions, score
from tests.detection.shop import DAY, OPENING, make_shop
from tests.helpers import PLACES, kernels_on, to_spark

pytestmark = [pytest.mark.portability, pytest.mark.slow]

CLOCKS = {
    "fractions of a second, across 1970": f"(seconds - {OPENING + 300 * DAY}) * 1000000 + row",
    "dates, and some missing": f"if(row % 7 = 0, NULL, seconds DIV {DAY} * {DAY} * 1000000)",
}
KEYS = {"users": "user", "products": "product", "ratings": ["user", "product"], "alerts": "alert"}


@pytest.mark.parametrize(
    ("clock", "place"), list(zip(CLOCKS.values(), PLACES[1:], strict=True)), ids=CLOCKS
)
def test_many_tasks_give_what_the_driver_gives(spark, workspace, monkeypatch, clock, place):
    monkeypatch.setattr(groups, "ROWS_IN_A_BATCH", 500)
    monkeypatch.setattr(normality, "SAMPLE_LIMIT", 300)
    ratings = to_spark(spark, make_shop().reset_index(names="row")).selectExpr(
        "user", "product", "rating", "(rating - 3) / 2 AS score", f"timestamp_micros({clock}) time"
    )

    def tables(where):
        with kernels_on(where, rows_in_a_task=6_000):
            options = ScoreOptions(Grid([1], [1], [1], [1]))
            result = score(ratings, {}, options, workspace, Stages())
        return [
            to_arrow(result.tables[name]).to_pandas().set_index(key).sort_index()
            for name, key in KEYS.items()
        ]

    for ours, theirs in zip(tables(PLACES[0]), tables(place), strict=True):
        assert len(ours) >= 10
        # Rounding decides between accounts that are tied.
        ours, theirs = (table.drop(columns="rank", errors="ignore") for table in (ours, theirs))
        pd.testing.assert_frame_equal(ours, theirs, rtol=0, atol=1e-9)
