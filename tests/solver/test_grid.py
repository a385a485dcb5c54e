import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fairjudge_spark.solver.fanout_engine import plan_tasks
from fairjudge_spark.solver.grid import Grid, batches
from tests.helpers import refused


def test_the_path_visits_the_papers_grid_one_step_at_a_time():
    path = Grid().path()
    assert sorted(path) == list(itertools.product(range(6), repeat=4))
    for here, there in itertools.pairwise(path):
        assert sum(abs(a - b) for a, b in zip(here, there, strict=True)) == 1


def test_a_position_in_a_batch_follows_its_own_neighbour():
    assert ["".join(batch) for batch in batches("abcdefg", 3)] == ["adf", "beg", "c"]


@given(st.integers(1, 1296), st.integers(1, 10**8), st.integers(1, 200))
def test_tasks_share_out_every_setting_once(settings, ratings, slots):
    tasks = plan_tasks(range(settings), ratings, slots)
    assert all(tasks)
    assert [setting for task in tasks for setting in task] == list(range(settings))


@pytest.mark.parametrize("weights", [[], [-1], [float("nan")], [float("inf")]])
def test_bad_weights_are_refused(weights):
    with refused("--beta1"):
        Grid(beta1=weights)
