import numpy as np
import pandas as pd
import pytest
from pyspark.sql import functions as F
from scipy.special import digamma, gammaln, logsumexp
from scipy.stats import dirichlet_multinomial
from sklearn.metrics import average_precision_score, roc_auc_score

from fairjudge_spark.priors.gaps import BUCKETS, gap_histograms
from fairjudge_spark.priors.mixture import Mixture, fit_mixture
from fairjudge_spark.priors.normality import priors
from fairjudge_spark.priors.surprise import with_surprise
from fairjudge_spark.simulation.marketplace import Marketplace, honest_ratings
from tests.helpers import to_pandas


def timeline(spark, rows):
    frame = spark.createDataFrame(rows, "user string, product string, seconds long")
    return frame.select("user", "product", F.timestamp_seconds("seconds").alias("time"))


def test_gaps_are_bucketed_and_untimed_ratings_still_count(spark):
    seconds = [100, 100, 115, 130, None, 10**9]
    found = gap_histograms(timeline(spark, [("a", "x", each) for each in seconds]), "user").first()
    assert (found.ratings, found.gaps) == (6, 4)
    assert [tuple(cell) for cell in found.histogram] == [(0, 1), (3, 2), (BUCKETS - 1, 1)]


@pytest.mark.parametrize("shares", [[1.0], [0.7, 0.3]])
def test_bic_finds_the_components_that_made_the_data(shares):
    random = np.random.default_rng(0)
    truth = np.full((2, BUCKETS), 0.05)
    truth[0, 12:16], truth[1, 3:7] = 3.0, 3.0
    kinds = random.choice(len(shares), 1500, p=shares)
    histograms = np.array([random.multinomial(12, random.dirichlet(truth[k])) for k in kinds])
    mixture = fit_mixture(histograms)
    order = np.argsort(-mixture.weights)
    np.testing.assert_allclose(mixture.weights[order], shares, atol=0.03)
    np.testing.assert_allclose(
        mixture.concentrations[order], truth[: len(shares)], rtol=0.25, atol=0.04
    )
    np.testing.assert_array_equal(
        fit_mixture(histograms[::-1]).concentrations, mixture.concentrations
    )


def test_surprise_is_the_closed_form(spark):
    random = np.random.default_rng(0)
    weights, alpha = np.array([0.6, 0.35, 0.05]), random.gamma(0.5, 2, (3, BUCKETS)) + 0.01
    counts = [random.multinomial(n, random.dirichlet(alpha[n % 3])) for n in (0, 1, 5, 42, 9001)]

    def expected(x):
        fits = [dirichlet_multinomial.logpmf(x, a, x.sum()) if x.any() else 0 for a in alpha]
        posterior = alpha[np.argmax(np.log(weights) + fits)] + 1 + x
        logs = digamma(posterior) - digamma(posterior.sum())
        densities = gammaln((alpha + 1).sum(1)) - gammaln(alpha + 1).sum(1) + alpha @ logs
        ordinary = weights[:2] / weights[:2].sum()
        surprise = -0.75 * logsumexp(densities[:2], b=ordinary) - 0.25 * ordinary @ densities[:2]
        shares = ordinary @ (alpha / alpha.sum(1, keepdims=True))[:2]
        return pytest.approx((surprise, (x.sum() * shares - x) @ np.log(shares) / posterior.sum()))

    rows = [
        (i, 0, int(x.sum()), [(b, int(c)) for b, c in enumerate(x) if c])
        for i, x in enumerate(counts)
    ]
    schema = "id int, ratings long, gaps long, histogram array<struct<bucket: int, count: long>>"
    found = with_surprise(spark.createDataFrame(rows, schema), Mixture(weights, alpha, 0.0))
    assert [row[-2:] for row in sorted(found.collect())] == [*map(expected, counts)]


@pytest.fixture(scope="module")
def market(spark):
    return honest_ratings(spark, Marketplace(3_000, 1_000, 15_000)).drop("rating").localCheckpoint()


def normality_of(ratings, account, workspace):
    return to_pandas(priors(ratings, account, True, None, workspace).accounts).set_index(account)


@pytest.mark.parametrize("scripts", [1, 25])
def test_scripts_are_among_the_least_normal(spark, market, workspace, scripts):
    rows = [(f"bot{b}", f"p{i}", 1_710_000_000 + 15 * i) for b in range(scripts) for i in range(40)]
    users = normality_of(market.union(timeline(spark, rows)), "user", workspace)
    percentile = users["normality"].rank(pct=True, method="max")
    assert percentile[percentile.index.str.startswith("bot")].max() <= 0.01
    longest_tenth = users.query("ratings > 1")["ratings"].quantile(0.9)
    long_history = users[users["ratings"] >= longest_tenth]["normality"].median()
    assert users.query("ratings == 1")["normality"].max() <= long_history + 1e-9


def test_a_burst_on_a_product_is_among_the_least_normal(spark, market, workspace):
    moments = np.random.default_rng(0).integers(3_600, size=40) + 1_720_000_000
    burst = timeline(spark, [(f"new{i}", "p300", int(moment)) for i, moment in enumerate(moments)])
    products = normality_of(market.union(burst), "product", workspace)
    assert products["normality"].rank(pct=True, method="max")["p300"] <= 0.01


@pytest.mark.parametrize(
    ("name", "floors"),
    [
        ("bitcoin_otc", (0.86, 0.86, 0)),
        ("bitcoin_alpha", (0.68, 0.82, 0)),
        ("yelp_hotels", (0, 0, 0.65)),
    ],
)
def test_mean_fairness_separates_the_labelled_users(public_run, shared_data, name, floors):
    labels = pd.read_csv(
        shared_data / name / "labels.csv", names=["user", "label"], dtype={"user": str}
    )
    users = pd.read_parquet(public_run(name) / "users").merge(labels.drop_duplicates())
    is_fair, fairness = users["label"] > 0, users["fairness"]
    found = (
        average_precision_score(~is_fair, -fairness),
        average_precision_score(is_fair, fairness),
        roc_auc_score(is_fair, fairness),
    )
    assert all(value >= floor for value, floor in zip(found, floors, strict=True)), found
