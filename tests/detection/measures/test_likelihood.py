import numpy as np
import pandas as pd
from pyspark.sql import functions as F
from scipy import stats

from fairjudge_spark.detection.measures import likelihood
from tests.helpers import to_pandas, to_spark


def test_the_evidence_is_the_log_likelihood_ratio(spark):
    random = np.random.default_rng(0)
    n = random.integers(0, 60, 300)
    k, p = random.integers(0, n + 1), random.uniform(0.01, 0.9, 300)
    cases = pd.DataFrame({"n": n, "k": k, "p": p})
    hits, trials, rate = map(F.col, "knp")
    found = to_pandas(
        to_spark(spark, cases).select(
            likelihood.binomial_evidence(hits, trials, rate).alias("binomial"),
            likelihood.poisson_column(hits, rate).alias("poisson"),
        )
    )
    binomial = stats.binom.logpmf(k, n, k / np.maximum(n, 1)) - stats.binom.logpmf(k, n, p)
    np.testing.assert_allclose(
        found["binomial"], (k > n * p) * binomial / (1 + 0.02 * n), atol=1e-9
    )
    poisson = stats.poisson.logpmf(k, k) - stats.poisson.logpmf(k, p)
    np.testing.assert_allclose(found["poisson"], (k > p) * poisson, atol=1e-9)
    np.testing.assert_allclose(likelihood.poisson_evidence(k, p), found["poisson"], atol=1e-9)
