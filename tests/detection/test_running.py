import numpy as np
import pandas as pd
import pytest

from fairjudge_spark.detection.measures.context import DAY
from fairjudge_spark.detection.running import RunningSums


@pytest.mark.parametrize("most_ratings", [255, 2**21, 2**40], ids=["one number", "two", "three"])
def test_a_window_holds_what_lies_within_its_days_ends_included(spark, most_ratings):
    random = np.random.default_rng(0)
    scores = random.choice([-1.0, 0.1, 1.0], 255)
    table = pd.DataFrame({"second": random.integers(20, size=255) * DAY, "score": scores})
    table = table.assign(side=np.round(scores).astype(int), product=0, row=range(255))
    sums = RunningSums([-2, 2], most_ratings)
    names = ["count", "alike", "total", "squares"]
    found = sums.added_to(spark.createDataFrame(table), "product").orderBy("row")
    columns = [*(sums.between(name, -2, 2) for name in names), sums.between("count", 2, None)]

    for own, row in zip(table.itertuples(), found.select(*columns).collect(), strict=True):
        near = table[(table["second"] - own.second).abs() <= 2 * DAY]
        alike = (near["side"] == (own.side or -1)).sum()
        later = (table["second"] > own.second + 2 * DAY).sum()
        expected = len(near), alike, near["score"].sum(), (near["score"] ** 2).sum(), later
        assert tuple(row) == pytest.approx(expected)
