"""What verdicts on accounts that were drawn at random say of the whole site."""

from __future__ import annotations

from typing import Any

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from scipy.special import betaincinv

FEWEST_AUDITED = 20
_THRESHOLDS = (0.3, 0.5, 0.7, 0.9)
_TAIL = 0.025


def estimate(unfair: np.ndarray) -> dict[str, Any]:
    """The share of unfair accounts, with an exact interval of 95% (Clopper and Pearson)."""
    size, found = len(unfair), int(unfair.sum())
    low = betaincinv(found, size - found + 1, _TAIL) if found else 0
    high = betaincinv(found + 1, size - found, 1 - _TAIL) if found < size else 1
    interval = [float(low), float(high)]
    return {"accounts": size, "unfair": found, "share": found / size, "interval": interval}


def false_alarms(users: DataFrame, of_the_fair: np.ndarray) -> list[dict[str, Any]]:
    """At each threshold of `unfair_probability`. `of_the_fair` has the audit's, held out."""
    chance = F.col("unfair_probability")
    sums = (
        F.struct(F.count_if(chance >= each), F.sum(F.when(chance >= each, 1 - chance)))
        for each in _THRESHOLDS
    )
    fair, *above = users.agg(F.sum(1 - chance), *sums).collect()[0]
    return [
        {
            "threshold": threshold,
            "accounts": accounts,
            "fair_among_them": accused / accounts if accounts else None,
            "false_alarm_rate": (accused or 0) / fair,
            "fair_in_the_audit": int((of_the_fair >= threshold).sum()),
        }
        for threshold, (accounts, accused) in zip(_THRESHOLDS, above, strict=True)
    ]
