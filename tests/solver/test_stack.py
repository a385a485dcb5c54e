import numpy as np
import pandas as pd
import pytest

from fairjudge_spark import FairJudge
from fairjudge_spark.solver import join_engine, stack
from fairjudge_spark.solver.grid import Grid, split_evenly
from fairjudge_spark.solver.packing import LANES, pack
from fairjudge_spark.solver.sweep import fairness_of
from tests import referee
from tests.helpers import manifest, random_ratings, run_tables, tables_of, to_pandas, to_spark


def assert_stacks(found, users, products, ratings, grid):
    user = pd.Index(users["user"]).get_indexer(ratings["user"])
    product = pd.Index(products["product"]).get_indexer(ratings["product"])
    network = (
        user,
        product,
        *(t.to_numpy() for t in (ratings.score, users.normality, products.normality)),
    )
    columns = [referee.solve(*network, setting)[0] for setting in Grid(**grid).settings()]
    expected = pd.DataFrame(np.transpose(columns), users["user"]).loc[found["user"]]
    np.testing.assert_allclose(np.stack(found["stack"]), expected, atol=referee.TOLERANCE, rtol=0)


@pytest.mark.parametrize(
    ("engine", "grid"),
    [
        ("fanout", {"alpha1": [0, 1, 5], "alpha2": [0, 2, 3], "beta1": [1, 2], "beta2": [0, 4]}),
        ("join", {"alpha1": [3, 4, 5], "alpha2": [2], "beta1": [5], "beta2": [4]}),
    ],
)
@pytest.mark.slow
@pytest.mark.thorough
def test_the_stack_of_chosen_users(spark, monkeypatch, engine, grid):
    monkeypatch.setattr(join_engine, "BATCH_WIDTH", 2)
    monkeypatch.setattr(stack, "_TASK_BYTES", 100)
    model = FairJudge(**grid).fit(to_spark(spark, random_ratings(12)))
    chosen = model.users.where("user IN ('u1', 'u7')")
    found = to_pandas(model.setParams(engine=engine).stackedScores(chosen))
    assert sorted(found["user"]) == ["u1", "u7"]
    assert_stacks(found, *tables_of(model), grid)


def test_the_stack_as_a_table(fairjudge, planted, tmp_path):
    assert fairjudge("stack", planted / "run", "--out", tmp_path / "stack")[0] == 0
    found, tables = pd.read_parquet(tmp_path / "stack"), run_tables(planted / "run")
    assert len(found) == len(tables[0])
    assert (
        "no score" in fairjudge("evaluate", tmp_path / "stack", "--labels", planted / "labels")[2]
    )
    assert_stacks(found, *tables, manifest(planted / "run")["grid"])


def test_a_stack_does_not_depend_on_how_the_grid_is_cut_into_tasks():
    table = random_ratings(14)
    user, product = (pd.factorize(table[side])[0] for side in ("user", "product"))
    priors = (np.linspace(0, 1, side.max() + 1) for side in (user, product))
    packed = pack(user, product, (table["rating"].to_numpy() - 3) / 2, *priors)
    settings, rows = Grid(beta1=[0, 3], beta2=[1]).settings(), np.arange(user.max() + 1)
    parts = [fairness_of(packed, part, rows) for part in split_evenly(settings, 3, LANES)]
    np.testing.assert_array_equal(np.hstack(parts), fairness_of(packed, settings, rows))
