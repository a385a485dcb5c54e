"""Baselines that are a few statistics of each user."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fairjudge_spark.experiments.baselines.edges import DAY, Edges, mean_by

_BURST_DAYS = 28


def few_ratings(edges: Edges) -> np.ndarray:
    return -edges.given.astype(float)


def spam_behavior(edges: Edges) -> np.ndarray:
    """Lim et al., CIKM 2010."""
    return mean_by(edges.user, edges.deviation)[:, None]


def spamicity(edges: Edges) -> np.ndarray:
    """Mukherjee et al., KDD 2013."""
    return np.column_stack([f(edges.user, edges.seconds) for f in (burstiness, most_in_a_day)])


def icwsm13(edges: Edges) -> np.ndarray:
    """Mukherjee et al., ICWSM 2013."""
    positive = mean_by(edges.user, edges.score > 0)
    return np.column_stack(
        [positive, most_in_a_day(edges.user, edges.seconds), spam_behavior(edges)]
    )


def burstiness(account: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """1 for an account that lived an instant, falling to 0 at 28 days."""
    times = pd.Series(seconds).groupby(account)
    lifespan = (times.max() - times.min()).fillna(0).to_numpy()
    return np.maximum(0, 1 - lifespan / (_BURST_DAYS * DAY))


def most_in_a_day(account: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    days = pd.DataFrame({"account": account, "day": seconds // DAY}).value_counts()
    return days.groupby("account").max().reindex(range(account.max() + 1), fill_value=0).to_numpy()
