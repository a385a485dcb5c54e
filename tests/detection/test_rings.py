import shutil

import numpy as np
import pandas as pd
import pytest
from chispa import assert_df_equality

from fairjudge_spark import FairJudge, FairJudgeError, FairJudgeModel
from fairjudge_spark.detection.rings import graph, links
from fairjudge_spark.detection.rings.finding import find_rings
from fairjudge_spark.result import Result
from fairjudge_spark.runtime import graphframes
from fairjudge_spark.simulation.marketplace import Marketplace, honest_ratings
from tests.detection.shop import CREW_LIST, HONEST
from tests.helpers import ONE_SETTING, SMALL_GRID, members, to_pandas, to_spark


@pytest.fixture
def with_jars(spark):
    if not graphframes.is_usable(spark):
        pytest.skip("the GraphFrames jars are not loaded; scripts/fetch-jars fetches them")


def best_overlap(site, campaign):
    found, planted = pd.read_parquet(site / "run" / "ring_members"), members(site, campaign)
    inside = found["user"].isin(planted).groupby(found["ring"])
    return (inside.sum() / (inside.size() + len(planted) - inside.sum())).max()


def test_a_planted_ring_with_its_targets_and_span(planted):
    assert best_overlap(planted, "ring2") >= 0.8
    rings, targets = (pd.read_parquet(planted / "run" / t) for t in ("rings", "ring_targets"))
    first = rings.set_index("rank").loc[1]
    assert first["density"] > 0.8
    ratings, found = (pd.read_parquet(planted / "run" / t) for t in ("ratings", "ring_members"))
    theirs = ratings.merge(found.query("ring == 1")).merge(targets.query("ring == 1"))
    times = theirs.query("suspicion >= 0.5")["time"]
    assert (first["first_time"], first["last_time"]) == (times.min(), times.max())
    directions = targets.query("ring == 1 and members > 6")["direction"].value_counts().to_dict()
    assert directions == {"up": 4, "down": 4}


@pytest.mark.parametrize("site", ["detected", "detected_without_times"])
def test_a_crew_that_takes_600_days_is_a_ring_and_fans_are_not(spark, workspace, request, site):
    users, ratings = request.getfixturevalue(site)
    users = users.assign(rank=users["risk"].rank(method="first", ascending=False))
    ratings = to_spark(spark, ratings).selectExpr(
        "*", "(rating - 3) / 2 AS score", "timestamp_seconds(seconds) AS time"
    )
    tables = {"users": to_spark(spark, users), "products": ratings.select("product").distinct()}
    scored = Result(tables | {"ratings": ratings}, {})
    _, found, targets = map(to_pandas, find_rings(scored, False, workspace))
    found = found.merge(users[["user", "kind"]])
    (ring,) = set(found.query("kind == 'crew'")["ring"])
    assert set(found.query("ring == @ring")["kind"]) == {"crew"}
    assert (found["ring"] == ring).sum() >= 36
    assert set(targets.query("ring == @ring and members > 10")["product"]) == set(CREW_LIST)
    assert not found["kind"].isin(HONEST).any()


@pytest.mark.parametrize(("days_late", "linked"), [(0, 3), (5, 1)])
def test_an_account_that_is_not_suspect_joins_only_by_being_on_time(spark, days_late, linked):
    columns = ("id DIV 3 AS id", "id % 3 AS product", "1 AS side", "3 AS pushes")
    time = f"timestamp_seconds(if(id < 6, id, {days_late} * 86400)) AS time"
    pushes = spark.range(9).selectExpr(*columns, "id < 6 AS is_suspect", time)
    assert links.lockstep_links(pushes).count() == linked


@pytest.mark.usefixtures("with_jars")
def test_graphframes_and_scipy_agree(spark):
    ends = np.random.default_rng(0).integers(-40, 40, (45, 2)) * 2**56
    pairs = to_spark(spark, pd.DataFrame(ends, columns=["src", "dst"]))
    ours, theirs = graph.by_scipy(pairs), graph.by_graphframes(pairs)
    assert ours.select("component").distinct().count() > 5
    assert_df_equality(
        ours, theirs, ignore_row_order=True, ignore_nullable=True, ignore_metadata=True
    )


def test_without_the_jars_scipy_finds_the_same_rings(planted, monkeypatch):
    monkeypatch.setattr(graphframes, "is_usable", lambda spark: False)
    model = FairJudgeModel.fromRun(planted / "run")
    stored = pd.read_parquet(planted / "run" / "ring_members")
    found = model.findRings().members.select("ring", "user").collect()
    assert sorted(map(tuple, found)) == sorted(zip(stored["ring"], stored["user"], strict=True))
    with pytest.raises(FairJudgeError, match="GraphFrames is not loaded"):
        model.toGraphFrame()


@pytest.mark.usefixtures("with_jars")
def test_the_network_as_a_graph_frame(planted):
    network = FairJudgeModel.fromRun(planted / "run").toGraphFrame()
    rated = network.triplets.where("src.id = 'user:u1' AND dst.goodness IS NOT NULL")
    users = pd.read_parquet(planted / "run" / "users").set_index("user")
    assert rated.count() == users.loc["u1", "ratings"]


def test_pairs_on_a_popular_product_are_bounded(spark):
    columns = ("id DIV 3 AS id", "id % 3 AS product", "1 AS side", "3 AS pushes")
    columns += ("false AS is_suspect",)
    pushes = spark.range(3 * 500).selectExpr(*columns, "timestamp_seconds(0) AS time")
    assert 500 <= links.lockstep_links(pushes).count() <= 20 * 500


@pytest.mark.slow
@pytest.mark.thorough
def test_an_honest_marketplace_has_next_to_no_rings(spark):
    model = FairJudge(**SMALL_GRID).fit(honest_ratings(spark, Marketplace(1_000, 200, 15_000)))
    assert model.findRings().members.count() < 0.005 * 1_000


@pytest.mark.slow
@pytest.mark.thorough
def test_scoring_again_drops_the_old_rings(fairjudge, planted, tmp_path):
    run = shutil.copytree(planted / "run", tmp_path / "run")
    flags = ["--out", run, "--overwrite", "--allow-shrink", "--time-col=none", *ONE_SETTING]
    assert fairjudge("score", planted / "ratings", *flags)[0] == 0
    assert not list(run.glob("ring*"))


@pytest.mark.thorough
def test_rings_on_otc(fairjudge, public_run, shared_data):
    run = public_run("bitcoin_otc")
    assert fairjudge("rings", run, "--shared-ids")[0] == 0
    labels = pd.read_csv(
        shared_data / "bitcoin_otc" / "labels.csv", names=["user", "is"], dtype=str
    )
    unfair = pd.read_parquet(run / "ring_members").merge(labels)["is"] == "-1"
    assert (unfair.sum() >= 30, unfair.mean() >= 0.9) == (True, True)
    assert "rate each other up" in set(pd.read_parquet(run / "rings")["evidence"])


@pytest.mark.thorough
def test_a_camouflaged_ring_in_real_film_ratings(fairjudge, planted_in_films):
    assert fairjudge("rings", planted_in_films / "run")[0] == 0
    assert best_overlap(planted_in_films, "ring2") >= 0.8
