"""The paper's nine baselines and Fraudar, in NumPy. docs/experiments.md says where each departs."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fairjudge_spark.experiments.baselines import behavioral, eagles, iterative
from fairjudge_spark.experiments.baselines.birdnest import birdnest
from fairjudge_spark.experiments.baselines.edges import Edges
from fairjudge_spark.experiments.baselines.fraudar import fraudar


class Baseline(NamedTuple):
    """`describe` gives a row for each user: a suspicion if `ranks`, else a forest's features."""

    describe: Callable[..., np.ndarray]
    ranks: bool = True
    sees_labels: bool = False

    def features(self, edges: Edges, known: np.ndarray | None = None) -> np.ndarray:
        """`known` is +1 for a user known to be unfair, -1 for fair and 0 for the rest."""
        found = self.describe(edges, known) if self.sees_labels else self.describe(edges)
        return np.column_stack([found, edges.given]) if found.ndim == 1 else found


BASELINES = {
    "FraudEagle": Baseline(eagles.fraud_eagle),
    "Bias and Deserve": Baseline(iterative.bias_and_deserve),
    "SpEagle": Baseline(eagles.sp_eagle),
    "BIRDNEST": Baseline(birdnest),
    "Trustiness": Baseline(iterative.trustiness),
    "Fraudar": Baseline(fraudar),
    "SpEagle+": Baseline(eagles.sp_eagle, ranks=False, sees_labels=True),
    "SpamBehavior": Baseline(behavioral.spam_behavior, ranks=False),
    "Spamicity": Baseline(behavioral.spamicity, ranks=False),
    "ICWSM'13": Baseline(behavioral.icwsm13, ranks=False),
    "Number of ratings alone": Baseline(behavioral.few_ratings),
}
