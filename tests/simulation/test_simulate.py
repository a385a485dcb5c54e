import pandas as pd
import pytest
from pyspark.sql import functions as F

from fairjudge_spark import simulate
from fairjudge_spark.simulation.campaigns import Campaign
from fairjudge_spark.simulation.planting import plant
from fairjudge_spark.simulation.tables import host_of
from tests.helpers import random_ratings, to_spark


@pytest.mark.slow
def test_campaigns_are_planted_in_your_own_ratings_as_asked(fairjudge, tmp_path):
    own = random_ratings(14, 300, 120, 3_000)
    own["time"] = 1_600_000_000 + own.index * 10_007
    own.to_csv(tmp_path / "in.csv", index=False)
    campaigns = ["script:size=3,pace=40,cover=0.2", "burst", "boost", "turncoat"]
    flags = [f"--campaign={text}" for text in campaigns] + [
        "--into",
        tmp_path / "in.csv",
        "--size=4",
    ]
    for name in ("one", "again"):
        status, out, _ = fairjudge("simulate", *flags, "--out", tmp_path / name)
        assert status == 0
    ratings, again = (
        pd.read_parquet(tmp_path / name / "ratings").sort_values(["user", "time", "product"])
        for name in ("one", "again")
    )
    assert ratings.values.tolist() == again.values.tolist()
    assert not ratings.duplicated(["user", "product"]).any()

    labels = pd.read_parquet(tmp_path / "one" / "labels")
    sizes = labels.query("label == 'unfair'")["campaign"].value_counts().to_dict()
    assert sizes == {"script1": 3, "burst2": 4, "boost3": 4, "turncoat4": 4}
    of = dict(list(ratings.merge(labels).groupby("campaign")))
    assert len(of[""]) == len(own)
    assert set(of["script1"].groupby("user")["time"].diff().dt.total_seconds().dropna()) == {40}
    assert set(of["script1"]["user"].value_counts()) == {10}
    assert (len(of["burst2"]), of["burst2"]["product"].nunique()) == (4, 1)
    assert (of["boost3"]["rating"] == 5).mean() >= 0.5
    assert set(of["turncoat4"].groupby("user").tail(8)["rating"]) == {1}

    burst = pd.read_parquet(tmp_path / "one" / "targets").query("campaign == 'burst2'").iloc[0]
    assert (burst["product"], burst["direction"]) == (of["burst2"]["product"].iloc[0], "down")
    assert (
        f"{burst['product']!r} {burst['original_mean']:.1f} to {burst['planted_mean']:.1f}" in out
    )
    status, _, err = fairjudge(
        "simulate", "--into", tmp_path / "one/ratings", "--out", tmp_path / "x"
    )
    assert (status, "Start from the original" in err) == (2, True)


def test_whole_number_ids_and_missing_times_are_kept(fairjudge, tmp_path):
    own = random_ratings(3).drop(columns="time")
    own["user"] = own["user"].str[1:].astype(int)
    own.to_parquet(tmp_path / "in.parquet")
    for kind in ("bomb", "none"):
        flags = ["--into", tmp_path / "in.parquet", "--out", tmp_path / kind, "--campaign", kind]
        assert fairjudge("simulate", *flags)[0] == 0
        ratings = pd.read_parquet(tmp_path / kind / "ratings")
        assert (ratings["user"].dtype, ratings["time"].count()) == ("int64", 0)
        assert len(ratings.merge(own)) == len(own)
        assert (len(ratings) > len(own)) == (kind == "bomb")


def test_a_generated_marketplace_hides_its_planted_accounts(planted):
    labels = pd.read_parquet(planted / "labels")
    ratings = pd.read_parquet(planted / "ratings").merge(labels, how="left")
    by_id = labels.sort_values("user", key=lambda ids: ids.str[1:].astype(int), ignore_index=True)
    assert by_id["user"].is_unique
    for table in (labels, ratings, by_id):
        assert 0.3 < table.query("label == 'unfair'").index.to_series().mean() / len(table) < 0.7


def test_a_large_site_is_seen_through_whole_products(spark):
    own = random_ratings(5, 900, 150, 4_000)
    host = host_of(to_spark(spark, own).withColumn("time", F.timestamp_seconds("time")), 0, 1_000)
    assert 900 <= len(host.rating) <= 1_000
    assert host.product_ratings.tolist() == own["product"].value_counts()[host.product_ids].tolist()
    assert host.user_life.end.tolist() == own.groupby("user")["time"].max()[host.user_ids].tolist()
    newcomers = plant(host, [Campaign("bomb")], seed=0).labels["user"]
    assert not newcomers.isin(own["user"]).any()


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("--campaign=bribe", "The kinds: smear"),
        ("--campaign=ring:speed=3", "ring:size=40"),
        ("--campaign=bomb:direction=left", "the direction up or down"),
        ("--cover=1", "a cover from 0 to 0.99"),
        ("--users=50000", "--ratings must be at least"),
    ],
)
def test_bad_simulations_are_refused(fairjudge, tmp_path, flag, message):
    status, _, err = fairjudge("simulate", "--out", tmp_path / "out", flag)
    assert (status, message in err) == (2, True)


@pytest.mark.slow
def test_extra_columns_have_honest_sharing_and_each_campaigns_mark(spark):
    site = simulate(campaigns=["device-farm", "reworded", "batch", "seller-push"], seed=1)
    rows = site.ratings.join(site.labels, "user").toPandas()
    of = {name[:-1]: own for name, own in rows.groupby("campaign")}
    assert of["device-farm"]["device"].nunique() == 4
    assert (of["batch"]["joined"].max() - of["batch"]["joined"].min()).days == 0
    assert of["seller-push"]["seller"].nunique() == 1 < of["seller-push"]["product"].nunique()
    assert of["reworded"]["text"].str.contains("within minutes|a refund").all()
    sharing = of[""].groupby("device")["user"].nunique()
    assert (sharing.between(2, 4).sum() > 30, (sharing > 30).sum()) == (True, 9)
    assert of[""]["text"].value_counts().max() > 100
    assert (rows["joined"] <= rows["time"]).all()
    assert rows.groupby("product")[["family", "seller"]].nunique().max().tolist() == [1, 1]
