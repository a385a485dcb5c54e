from functools import partial

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from fairjudge_spark.detection.measures.calendar import DAY
from fairjudge_spark.detection.measures.context import with_authors
from tests.helpers import through_kernel

ratings = st.tuples(st.integers(0, 3), st.none() | st.integers(-3 * DAY, 3 * DAY))


@given(st.lists(ratings, min_size=1, max_size=40))
def test_each_rating_has_its_authors_life_and_last_three_gaps(rows):
    table = pd.DataFrame(rows, columns=["user", "second"], dtype="Int64")
    found = through_kernel(
        partial(with_authors, newcomer_days=2),
        table.assign(product_key=0, popularity=1, fingerprint=0, score=1.0),
        "user",
        "second",
    )
    assert len(found) == len(rows)
    for user, own in found.groupby("user"):
        seconds = sorted(second for who, second in rows if who == user and second is not None)
        assert set(own["user_ratings"]) == {sum(who == user for who, _ in rows)}
        life = np.ptp(seconds or [0]) / DAY
        is_unknown = len(seconds) < len(own) and life <= 2
        assert set(own["lifespan_days"].fillna(-1)) == {-1 if is_unknown else life}
        gaps = [np.diff(seconds[end - 4 : end]) for end in range(4, len(seconds) + 1)]
        runs = own[["second", "shortest_gap", "longest_gap"]].dropna(subset="shortest_gap")
        expected = [[end, min(g), max(g)] for end, g in zip(seconds[3:], gaps, strict=True)]
        assert runs.to_numpy().tolist() == expected
