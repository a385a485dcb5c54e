"""FraudEagle and SpEagle. State 1 is a fraudster, or a bad or targeted product."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import logit
from scipy.stats import entropy, rankdata

from fairjudge_spark.experiments.baselines.behavioral import burstiness, most_in_a_day
from fairjudge_spark.experiments.baselines.edges import DAY, Edges, counts_by, gaps_by, mean_by
from fairjudge_spark.experiments.baselines.propagation import user_beliefs

_EPSILON = 0.1
_PRAISE = np.array([[1 - _EPSILON, _EPSILON], [2 * _EPSILON, 1 - 2 * _EPSILON]])
_BELONGS = np.array([[1 - _EPSILON, _EPSILON], [_EPSILON, 1 - _EPSILON]])
_EARLY_DAYS = 7 * 30


def fraud_eagle(edges: Edges) -> np.ndarray:
    """Akoglu, Chandy and Faloutsos, ICWSM 2013. A neutral rating is no edge."""
    signed = edges.score != 0
    potentials = np.where(edges.score[signed, None, None] > 0, _PRAISE, _PRAISE[:, ::-1])
    priors = np.zeros(len(edges.given)), np.zeros(edges.product.max() + 1)
    return user_beliefs(edges.user[signed], edges.product[signed], potentials, *priors)


def sp_eagle(edges: Edges, known: np.ndarray | None = None) -> np.ndarray:
    """Rayana and Akoglu, KDD 2015; with `known` labels, their SpEagle+.

    A review is fake exactly when its author is a spammer, so its prior folds into the author's.
    """
    of_users, of_products, of_reviews = edges.remembered(_priors)
    if known is not None:
        of_users = np.where(known == 0, of_users, known * logit(1 - _EPSILON))
    potentials = np.broadcast_to(_BELONGS, (len(edges.user), 2, 2))
    with_reviews = of_users + np.bincount(edges.user, of_reviews)
    return user_beliefs(edges.user, edges.product, potentials, with_reviews, of_products)


def spam_odds(high: Sequence[np.ndarray], low: Sequence[np.ndarray]) -> np.ndarray:
    """A prior from features that are suspicious when high, and ones that are when low."""
    # A tie counts towards the tail, or the harmless value of a yes-or-no feature would look rare.
    tails = [*map(_share_at_most, (*(-values.astype(float) for values in high), *low))]
    return logit(np.clip(1 - np.sqrt(np.mean(np.square(tails), axis=0)), 0.001, 0.999))


def _share_at_most(values: np.ndarray) -> np.ndarray:
    return rankdata(values, "max") / len(values)


def _priors(edges: Edges) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    times = pd.Series(np.nan_to_num(edges.seconds))
    place = times.groupby(edges.product).rank(method="min").to_numpy()
    age = (times - times.groupby(edges.product).transform("min")).to_numpy() / DAY
    early_weight = place**-1.5

    def of_accounts(account: np.ndarray) -> np.ndarray:
        stars = counts_by(account, np.rint(2 * edges.score + 2), 5)
        gap_days = counts_by(account, np.log2(1 + gaps_by(account, edges.seconds) // DAY), 6)
        high = (
            most_in_a_day(account, edges.seconds),
            mean_by(account, edges.score > 0),
            mean_by(account, edges.score < 0),
            mean_by(account, edges.deviation),
            mean_by(account, edges.deviation * early_weight) / mean_by(account, early_weight),
            burstiness(account, edges.seconds),
        )
        gap_days[~gap_days.any(axis=1), 0] = 1
        return spam_odds(high, (entropy(stars, axis=1), entropy(gap_days, axis=1)))

    of_reviews = (
        edges.deviation,
        np.abs(edges.score) >= 0.5,
        edges.deviation / 2 > 0.63,
        1 - age / _EARLY_DAYS > 0.69,
        edges.given[edges.user] == 1,
    )
    return of_accounts(edges.user), of_accounts(edges.product), spam_odds(of_reviews, [place])
