"""Networks as the referee takes them: user, product, score, and the two sides' priors."""

import numpy as np
import pandas as pd

from fairjudge_spark.solver import tables
from fairjudge_spark.solver.network import Network
from tests.helpers import to_spark


def many_networks(count, seed=0):
    """Small networks as parts of one. Scores crowd at five levels, and priors at 0 and 1."""
    random = np.random.default_rng(seed)
    parts = []
    for number in range(count):
        pairs = np.argwhere(random.random(random.integers(1, [13, 9])) < random.uniform(0.1, 1.2))
        parts.append(pairs + 20 * number)
    user, product = (np.unique(side, return_inverse=True)[1] for side in np.vstack(parts).T)
    score = random.uniform(-1, 1, len(user))
    score = np.where(random.random(len(user)) < 0.7, np.round(score * 2.4) / 2, score) + 0.0
    priors = (random.uniform(-0.2, 1.2, side.max() + 1).clip(0, 1) for side in (user, product))
    return user, product, score, *priors


def network_of(spark, user, product, score, user_normality, product_normality):
    def accounts(side, ids, normality):
        columns = {side: range(len(normality)), "ratings": np.bincount(ids), "normality": normality}
        return to_spark(spark, pd.DataFrame(columns))

    rows = {"user": user, "product": product, "rating": score, "score": score, "time": 0}
    return Network.of(
        to_spark(spark, pd.DataFrame(rows)),
        accounts("user", user, user_normality),
        accounts("product", product, product_normality),
    )


def means_of(network, solution):
    """Fairness, goodness and reliability, in the order of the ids."""
    users = network.users.join(solution.users, "user_key").orderBy("user")
    products = network.products.join(solution.products, "product_key").orderBy("product")
    ratings = tables.ratings_table(network, solution).orderBy("user", "product")
    columns = (users, "fairness"), (products, "goodness"), (ratings, "reliability")
    return [np.ravel(table.select(name).collect()) for table, name in columns]
