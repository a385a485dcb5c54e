import numpy as np
import pandas as pd
import pytest
from pyspark.sql import functions as F

from fairjudge_spark import ConvergenceError, FairJudge, FairJudgeError
from fairjudge_spark.solver import convergence, fanout_engine, join_engine, network, selection
from fairjudge_spark.solver.grid import Grid
from fairjudge_spark.solver.solving import solve
from tests import referee
from tests.helpers import (
    SMALL_GRID,
    random_ratings,
    refused,
    run_tables,
    tables_of,
    to_spark,
)
from tests.solver.networks import many_networks, means_of, network_of

both_engines = pytest.mark.parametrize("engine", ["fanout", "join"])


def assert_solved_as_by_the_referee(spark, workspace, given, grid, engine):
    whole = network_of(spark, *given)
    found = means_of(whole, solve(whole, grid, engine, False, workspace)[1])
    for ours, theirs in zip(found, referee.means(*given, vars(grid)), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=referee.TOLERANCE)


@pytest.mark.portability
@both_engines
def test_the_toy_network(spark, engine):
    grid = {name: [0] for name in SMALL_GRID}
    model = FairJudge(engine=engine, scale=(-1, 1), **grid).fit(to_spark(spark, referee.TOY))
    users, products, ratings = tables_of(model)
    referee.assert_agrees(users, products, ratings, grid)
    assert users.sort_values("rank").iloc[0][["user", "fairness"]].tolist() == [
        "F",
        pytest.approx(0.2204, abs=1e-4),
    ]


@both_engines
@pytest.mark.slow
def test_hundreds_of_random_networks(spark, workspace, engine):
    grid = Grid([0, 0.5], [0, 5], [0, 2], [0, 1])
    assert_solved_as_by_the_referee(spark, workspace, many_networks(400), grid, engine)


@pytest.mark.slow
def test_priors_of_your_own_are_the_ones_used(spark):
    table = random_ratings(4)
    table = table.assign(nu=1 / table["user"].str.len(), np=1 / table["product"].str.len())
    judge = FairJudge(userNormalityCol="nu", productNormalityCol="np", **SMALL_GRID)
    users, products, ratings = tables_of(judge.fit(to_spark(spark, table)))
    np.testing.assert_array_equal(users["normality"], 1 / users["user"].str.len())
    np.testing.assert_array_equal(products["normality"], 1 / products["product"].str.len())
    referee.assert_agrees(users, products, ratings, SMALL_GRID)


@pytest.mark.slow
def test_join_adds_up_batches_of_uneven_width(spark, workspace, monkeypatch):
    monkeypatch.setattr(join_engine, "BATCH_WIDTH", 3)
    grid = Grid([1, 2, 3, 4, 5], [5], [1], [3])
    assert_solved_as_by_the_referee(spark, workspace, many_networks(10), grid, "join")


def test_join_solves_a_single_rating(spark, workspace):
    given = [np.array([value]) for value in (0, 0, 0.5, 1.0, 1.0)]
    assert_solved_as_by_the_referee(spark, workspace, given, Grid(**SMALL_GRID), "join")


@pytest.mark.slow
@pytest.mark.thorough
def test_row_order_and_partitioning_do_not_matter(spark):
    table = random_ratings(2)
    table = pd.concat([table, table.head(20).assign(rating=3)])  # Repeats that tie in time.
    judge = FairJudge(**SMALL_GRID)
    first = tables_of(judge.fit(to_spark(spark, table)))
    spark.conf.set("spark.sql.shuffle.partitions", 3)
    try:
        second = tables_of(judge.fit(to_spark(spark, table[::-1]).repartition(3)))
    finally:
        spark.conf.set("spark.sql.shuffle.partitions", 1)
    for one, other in zip(first, second, strict=True):
        keys = [key for key in ("user", "product") if key in one]
        pd.testing.assert_frame_equal(
            *(each.sort_values(keys, ignore_index=True) for each in (one, other)), atol=1e-9
        )


@pytest.mark.parametrize(
    "rows",
    [
        pytest.param([("a", "x", 4, 10)], id="one rating"),
        pytest.param([("a", p, 2 + i, 9**i) for i, p in enumerate("xyz")], id="one user"),
        pytest.param([(u, p, 5, 10) for u in "abc" for p in "xy"], id="all equal"),
    ],
)
@pytest.mark.slow
def test_degenerate_networks(spark, rows):
    table = pd.DataFrame(rows, columns=["user", "product", "rating", "time"])
    users, *rest = tables_of(FairJudge(**SMALL_GRID).fit(to_spark(spark, table)))
    assert (users["normality"] == 1).all()
    assert sorted(users["rank"]) == list(range(1, len(users) + 1))
    referee.assert_agrees(users, *rest, SMALL_GRID)


@both_engines
@pytest.mark.thorough
def test_otc_reference_values(fairjudge, shared_data, tmp_path, engine):
    ratings = shared_data / "bitcoin_otc" / "ratings.csv"
    flags = ["--scale", "-10:10", "--time-col=none", "--engine", engine]
    assert fairjudge("score", ratings, "--out", tmp_path / "otc", *flags)[0] == 0
    users, products, scored = run_tables(tmp_path / "otc")
    grid = {"alpha1": range(6), "alpha2": [0], "beta1": range(6), "beta2": [0]}
    referee.assert_agrees(users, products, scored, grid)
    fairness, goodness = (
        users.set_index("user")["fairness"],
        products.set_index("product")["goodness"],
    )
    ids = ["1", "35", "3744"]
    found = [*fairness[ids], fairness.mean(), *goodness[ids], goodness.mean()]
    expected = [0.905207, 0.962879, 0.543616, 0.701011, 0.284427, 0.153297, -0.721191, 0.039760]
    assert [*found, scored["reliability"].mean()] == pytest.approx([*expected, 0.870722], abs=1e-5)


@pytest.mark.thorough
def test_the_whole_grid_on_otc(public_run):
    referee.assert_agrees(*run_tables(public_run("bitcoin_otc")), vars(Grid()))


def toy_network(spark, normality=1.0):
    ratings = to_spark(spark, referee.TOY)
    users, products = (
        ratings.groupBy(side).agg(
            F.count("*").alias("ratings"), F.lit(normality).alias("normality")
        )
        for side in ("user", "product")
    )
    return network.Network.of(ratings, users, products)


def test_join_fails_when_a_setting_does_not_converge(spark, workspace, monkeypatch):
    monkeypatch.setattr(convergence, "MAX_PASSES", 1)
    with pytest.raises(
        ConvergenceError, match="alpha1=1 alpha2=2 beta1=3 beta2=4 did not converge"
    ):
        join_engine.solve(toy_network(spark), Grid([1], [2], [3], [4]), workspace)


def test_fanout_fails_when_a_setting_does_not_converge(spark):
    with pytest.raises(ConvergenceError, match="did not converge"):
        fanout_engine.solve(toy_network(spark, normality=float("nan")), Grid())


def test_colliding_keys_are_salted_again(spark, monkeypatch):
    real = network._key
    monkeypatch.setattr(network, "_key", lambda name, salt: real(name, salt) * min(salt, 1))
    assert toy_network(spark).users.select("user_key").distinct().count() == 6


def test_a_repeated_id_is_named_and_the_search_for_a_salt_ends(spark, monkeypatch):
    toy = toy_network(spark)
    with refused("The user 'F' has 2 rows"):
        network.Network.of(
            toy.ratings, toy.users.union(toy.users.where("user = 'F'")), toy.products
        )
    monkeypatch.setattr(network, "_SALTS", 2)
    monkeypatch.setattr(network, "_key", lambda name, salt: F.lit(salt))
    with pytest.raises(FairJudgeError, match="each of 2 salts"):
        toy_network(spark)


def test_auto_takes_join_for_a_network_that_does_not_fit(spark):
    assert selection.choose_engine(spark, network.Size(10, 10, 100), "auto").engine == "fanout"
    large = network.Size(10**6, 10**6, 90_000_000)
    engine, reason = selection.choose_engine(spark, large, "auto")
    assert engine == "join"
    assert "spark.driver.maxResultSize" in reason
    with refused("Use --engine join"):
        selection.choose_engine(spark, large, "fanout")


def test_an_approximate_solve_needs_room_on_the_driver(spark, monkeypatch):
    monkeypatch.setattr(selection, "machine_bytes", lambda: 6 * 2**30)
    size = network.Size(users=2_000_000, products=2_000_000, ratings=2_000_000)
    assert selection.choose_engine(spark, size, "auto").engine == "fanout"
    assert selection.choose_engine(spark, size, "auto", approximate=True).engine == "join"
