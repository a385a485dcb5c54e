import json
import re
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import strategies as st

from fairjudge_spark import InputError
from fairjudge_spark.cli.spelling import as_flag
from fairjudge_spark.runtime import kernels
from fairjudge_spark.runtime.compat import from_arrow
from fairjudge_spark.runtime.groups import batches_of_groups

PLACES = ["the driver", "the executors", "task by task"]
THOROUGH = [pytest.mark.slow, pytest.mark.thorough]
SMALL_GRID = {"alpha1": [0, 2], "alpha2": [0, 5], "beta1": [1], "beta2": [0, 3]}
ONE_SETTING = ["--alpha1=1", "--alpha2=1", "--beta1=1", "--beta2=1"]


def random_ratings(seed, users=30, products=12, ratings=150):
    random = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "user": [f"u{int(users * x**2)}" for x in random.random(ratings)],
            "product": [f"p{int(products * x**2)}" for x in random.random(ratings)],
            "rating": random.integers(1, 6, ratings),
            "time": 1_600_000_000 + np.exp(random.uniform(0, 17, ratings)).astype(int),
        }
    )
    return table.drop_duplicates(["user", "product"], ignore_index=True)


def to_spark(spark, table):
    return from_arrow(spark, pa.Table.from_pandas(table, preserve_index=False))


def to_pandas(frame):
    return pd.DataFrame([tuple(row) for row in frame.collect()], columns=frame.columns)


def with_lifespans(users):
    """A kernel that executors can import. A null comes last, and adds nothing to a life."""
    timed = np.add.reduceat(users.is_known("second"), users.first, dtype=int)
    days = (users["second"][users.first + timed - 1] - users["second"][users.first]) / 86_400
    return users.rows() | {"lifespan_days": days[users.number]}


def through_kernel(kernel, table, key, order=None):
    """What a kernel gives for a pandas table, with no JVM."""
    batches = batches_of_groups(pa.Table.from_pandas(table, preserve_index=False), key, order)
    return pa.concat_tables(pa.table(dict(kernel(batch))) for batch in batches).to_pandas()


@contextmanager
def kernels_on(place, rows_in_a_task):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(kernels, "ROWS_IN_A_TASK", rows_in_a_task)
        if place != "the driver":
            patch.setattr(kernels, "DRIVER_MAX_ROWS", -1)
        if place == "task by task":
            patch.setattr(kernels, "why_no_import", lambda *_: "there is no NumPy")
        yield


def tables_of(model):
    return [to_pandas(table) for table in (model.users, model.products, model.ratings)]


def run_tables(run):
    return [pd.read_parquet(run / name) for name in ("users", "products", "ratings")]


def members(site, campaign):
    """The accounts of a simulation's campaign."""
    labels = pd.read_parquet(site / "labels")
    return sorted(labels["user"][labels["campaign"] == campaign])


def manifest(run):
    return json.loads((run / "run.json").read_text())


@st.composite
def networks(draw):
    """(user, product, score) columns with dense ids; scores crowd at the ends and at zero."""
    score = st.sampled_from([-1.0, -0.5, 0.0, 0.5, 1.0]) | st.floats(-1, 1, allow_subnormal=False)
    pair = st.tuples(st.integers(0, 11), st.integers(0, 7))
    scores = draw(st.dictionaries(pair, score, min_size=1, max_size=60))
    user, product = (np.unique(side, return_inverse=True)[1] for side in zip(*scores, strict=True))
    return user, product, np.array(list(scores.values())) + 0.0


def grids():
    axis = st.lists(st.sampled_from([0, 0.5, 1, 2, 5]), min_size=1, max_size=3, unique=True)
    return st.fixed_dictionaries(dict.fromkeys(SMALL_GRID, axis))


def rows_of(ingested):
    rows = ingested.ratings.selectExpr("user", "product", "rating", "double(time)").collect()
    return sorted(map(tuple, rows), key=lambda row: row[:2])


def assert_same_scores(run, other):
    for ours, theirs in zip(run_tables(run), run_tables(other), strict=True):
        keys = [key for key in ("user", "product") if key in ours]
        scores = [name for name in ("fairness", "goodness", "reliability") if name in ours]
        ours, theirs = (
            t.sort_values(keys, ignore_index=True)[keys + scores] for t in (ours, theirs)
        )
        pd.testing.assert_frame_equal(ours, theirs, rtol=0, atol=1e-5)


@contextmanager
def refused(pattern):
    """The block raises an InputError that, as the command line spells it, matches `pattern`."""
    with pytest.raises(InputError) as raised:
        yield
    message = raised.value.spelled(as_flag)
    assert re.search(pattern, message), message
