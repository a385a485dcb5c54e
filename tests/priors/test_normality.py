from functools import partial

import numpy as np
import pandas as pd
import pytest
from pyspark.sql import functions as F
from scipy.special import digamma, gammaln, logsumexp
from scipy.stats import dirichlet_multinomial
from sklearn.metrics import average_precision_score, roc_auc_score

from fairjudge_spark.priors.gaps import BUCKET_GROWTH, BUCKETS, with_gaps
from fairjudge_spark.priors.mixture import Mixture, fit_mixture
from fairjudge_spark.priors.normality import priors, strangeness_of
from fairjudge_spark.priors.population import Population, fit_population
from fairjudge_spark.simulation.marketplace import Marketplace, honest_ratings
from tests.helpers import through_kernel, to_pandas


def timeline(spark, rows):
    frame = spark.createDataFrame(rows, "user string, product string, seconds long")
    return frame.select("user", "product", F.timestamp_seconds("seconds").alias("time"))


def test_untimed_ratings_count_but_make_no_gap(spark, workspace):
    rows = [("a", "x", 5), ("a", "y", None), ("b", "x", 5), ("c", "x", 5), ("c", "y", 20)]
    rows += [("d", "x", 5), ("d", "y", 10**6), ("e", "x", 5), ("e", "y", 20), ("e", "z", None)]
    users = normality_of(timeline(spark, rows), "user", workspace).sort_index()
    assert list(users["ratings"]) == [2, 1, 2, 2, 3]
    a, b, c, d, e = users["normality"]
    assert (a, c) == (b, e)
    assert c != d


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


def test_surprise_is_the_closed_form():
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
        return surprise + 3 * (x.sum() * shares - x) @ np.log(shares) / posterior.sum()

    population = Population(Mixture(weights, alpha, 0.0), weights * [1, 1, 0] / 0.95, False, 3.0)
    table = pd.DataFrame({"key": range(len(counts)), "histogram": counts})
    found = through_kernel(partial(strangeness_of, population=population), table, "key")
    assert list(found["strangeness"]) == pytest.approx([*map(expected, counts)])
    assert list(found["gaps"]) == [0, 1, 5, 42, 9001]


def histograms_of(gaps):
    buckets = (np.log1p(row) // np.log(BUCKET_GROWTH) for row in gaps)
    return np.array(
        [np.bincount(b.clip(max=BUCKETS - 1).astype(int), None, BUCKETS) for b in buckets]
    )


def people(count, random):
    """Gaps of minutes within a sitting, and of days between sittings."""
    lengths = random.geometric(0.2, count)
    return histograms_of(random.lognormal(random.choice([5, 13], n), 1.5) for n in lengths)


@pytest.mark.parametrize("farm", [150, 1_500])
@pytest.mark.parametrize("waits", [(15, 15), (10, 20), (5, 60)])
def test_a_farm_of_any_size_does_not_become_the_norm(farm, waits):
    random = np.random.default_rng(0)
    honest, scripts = people(1_000, random), histograms_of(random.uniform(*waits, (farm, 15)))
    population = fit_population(np.vstack([honest, scripts]), silent_share=0.3)
    typical_script = np.median(population.strangeness(scripts))
    assert (population.strangeness(honest) < typical_script).mean() > 0.98
    assert population.silence < typical_script


@pytest.fixture(scope="module")
def market(spark):
    return honest_ratings(spark, Marketplace(3_000, 1_000, 15_000)).drop("rating").localCheckpoint()


def normality_of(ratings, account, workspace):
    keyed = ratings.withColumn(f"{account}_key", F.xxhash64(account))
    accounts = keyed.groupBy(account, f"{account}_key").agg(F.count("*").alias("ratings"))
    found = priors(
        account, accounts, accounts.count(), with_gaps(keyed, f"{account}_key"), None, workspace
    )
    return to_pandas(found.accounts).set_index(account)


@pytest.mark.parametrize("scripts", [1, 25])
def test_scripts_are_among_the_least_normal(spark, market, workspace, scripts):
    rows = [(f"bot{b}", f"p{i}", 1_710_000_000 + 15 * i) for b in range(scripts) for i in range(40)]
    users = normality_of(market.union(timeline(spark, rows)), "user", workspace)
    percentile = users["normality"].rank(pct=True, method="max")
    assert percentile[percentile.index.str.startswith("bot")].max() <= 0.01
    users = users[~users.index.str.startswith("bot")]
    longest_tenth = users.query("ratings > 1")["ratings"].quantile(0.9)
    long_history = users[users["ratings"] >= longest_tenth]["normality"].median()
    assert users.query("ratings == 1")["normality"].max() <= long_history + 1e-9


def test_where_most_rate_once_coming_back_is_no_fault(spark, market, workspace):
    once = market.withColumn("user", F.concat("user", "product"))
    users = normality_of(market.union(once), "user", workspace)
    is_silent = users["ratings"] == 1
    silent, others = users["normality"][is_silent].max(), users["normality"][~is_silent]
    assert (others >= silent).mean() >= is_silent.mean() - 0.01 > 0.8
    assert others.between(0, 1).all()
    assert others.max() == pytest.approx(1)


def test_with_dates_alone_a_busy_person_is_no_script(spark, market, workspace):
    day = 86_400
    rows = [("daily", f"p{i}", 19_800 * day + day * i) for i in range(40)]
    rows += [("joiner", f"p{i}", 19_800 * day) for i in range(50)]
    rows += [("weekly", f"p{i}", 19_800 * day + 7 * day * i) for i in range(40)]
    dated = market.withColumn("time", F.date_trunc("day", "time")).union(timeline(spark, rows))
    users = normality_of(dated, "user", workspace)
    silent = users.query("ratings == 1")["normality"].max()
    assert users["normality"][["daily", "joiner"]].min() >= silent > users["normality"]["weekly"]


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
