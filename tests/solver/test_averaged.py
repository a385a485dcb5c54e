import numpy as np
import pandas as pd
import pytest

from fairjudge_spark import ConvergenceError, FairJudge
from fairjudge_spark.solver import averaged, join_engine, solving
from fairjudge_spark.solver.grid import Grid
from fairjudge_spark.solver.packing import pack
from fairjudge_spark.solver.selection import Choice
from tests import referee
from tests.helpers import SMALL_GRID, manifest, random_ratings, run_tables, to_spark
from tests.solver.networks import many_networks, means_of, network_of


def test_on_otc_the_error_is_as_stated(public_run):
    users, products, ratings = run_tables(public_run("bitcoin_otc"))
    user = pd.Index(users["user"]).get_indexer(ratings["user"])
    product = pd.Index(products["product"]).get_indexer(ratings["product"])
    priors = users["normality"].to_numpy(), products["normality"].to_numpy()
    means = averaged.solve_packed(pack(user, product, ratings["score"].to_numpy(), *priors), Grid())
    np.testing.assert_allclose(means.fairness, users["fairness"], rtol=0, atol=2e-3)
    np.testing.assert_allclose(means.goodness, products["goodness"], rtol=0, atol=5e-3)


def test_with_one_setting_nothing_is_averaged_away():
    given, grid = many_networks(200), Grid([1], [2], [0.5], [3])
    means = averaged.solve_packed(pack(*given), grid)
    fairness, goodness, _ = referee.means(*given, vars(grid))
    np.testing.assert_allclose(means.fairness, fairness, rtol=0, atol=5e-4)
    np.testing.assert_allclose(means.goodness, goodness, rtol=0, atol=5e-4)


@pytest.mark.portability
@pytest.mark.slow
def test_the_engines_agree_with_each_other_and_nearly_with_the_exact_mean(spark, workspace):
    given, grid = many_networks(100), Grid([0, 1, 2], [1, 2], [1, 2], [0, 1])
    network = network_of(spark, *given)
    on_fanout, on_join = (
        means_of(network, solving.solve(network, grid, engine, True, workspace)[1])
        for engine in ("fanout", "join")
    )
    for one, other, exact in zip(
        on_fanout, on_join, referee.means(*given, vars(grid)), strict=True
    ):
        np.testing.assert_allclose(one, other, rtol=0, atol=1e-6)
        np.testing.assert_allclose(one, exact, rtol=0, atol=5e-3)


def test_a_solve_that_does_not_converge_fails():
    *network, priors = many_networks(3)
    with pytest.raises(ConvergenceError, match="did not converge"):
        averaged.solve_packed(pack(*network, priors * np.nan), Grid())


@pytest.mark.slow
@pytest.mark.thorough
def test_the_run_records_it(fairjudge, planted, tmp_path):
    random_ratings(3).to_csv(tmp_path / "in.csv", index=False)
    flags = ["--approximate", "--time-col=none", "--out", tmp_path / "run"]
    status, out, _ = fairjudge("score", tmp_path / "in.csv", *flags)
    facts = manifest(tmp_path / "run")
    assert (status, "36 settings, approximately" in out) == (0, True)
    assert (facts["approximate"], facts["convergence"]["batches"]) == (True, 1)
    assert manifest(planted / "run")["approximate"] is False


def test_the_estimator_passes_it_on(spark, monkeypatch):
    monkeypatch.setattr(solving.fanout_engine, "solve_averaged", lambda *_: 1 / 0)
    ratings = to_spark(spark, random_ratings(3).drop(columns="time"))
    with pytest.raises(ZeroDivisionError):
        FairJudge(approximate=True, **SMALL_GRID).fit(ratings)


def test_a_large_grid_that_falls_to_join_warns(spark, workspace, monkeypatch, caplog):
    monkeypatch.setattr(solving, "choose_engine", lambda *_: Choice("join", "it is too large"))
    monkeypatch.setattr(join_engine, "solve", lambda *_: None)
    network = network_of(spark, *many_networks(3))
    for grid, engine in ((Grid(), "auto"), (Grid(), "join"), (Grid(**SMALL_GRID), "auto")):
        solving.solve(network, grid, engine, False, workspace)
    (warning,) = (record.getMessage() for record in caplog.records if record.levelname == "WARNING")
    assert "1,296 settings will take roughly 9 minutes on 2 cores. approximate=True" in warning
