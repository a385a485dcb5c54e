"""The measures of `evaluate`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd
from pyspark.sql import DataFrame

from fairjudge_spark.errors import InputError, Option
from fairjudge_spark.evaluation.matching import described_labels, match_labels
from fairjudge_spark.evaluation.metrics import MEASURES, Ranking, precision_at
from fairjudge_spark.words import table

DEFAULT_TOPS = (10, 100)
_DIRECTIONS = {"risk": 1, "fairness": -1, "unfair_probability": 1}


def assess(users: DataFrame, labels: pd.DataFrame, tops: Sequence[int]) -> dict[str, Any]:
    """Measure each score that `users` holds, over the labelled users alone."""
    scores = [name for name in _DIRECTIONS if name in users.columns]
    if not scores:
        raise InputError("That table holds no score. Give a run, or the table from `predict`.")
    if any(top < 1 for top in tops):
        raise InputError(Option("top"), " needs whole numbers of 1 or more.")
    matched = match_labels(labels, users, *scores)

    def measures(rows: pd.DataFrame) -> dict[str, dict[str, float]]:
        unfair = rows["unfair"].to_numpy(bool)
        rankings = {
            name: Ranking(unfair, _DIRECTIONS[name] * rows[name].to_numpy()) for name in scores
        }
        return {
            name: ranking.measures()
            | {f"precision_at_{top}": precision_at(top, *ranking) for top in tops}
            for name, ranking in rankings.items()
        }

    fair, unfair = matched.rows[~matched.unfair], matched.rows[matched.unfair]
    return {
        "labels": matched.counts,
        "scores": measures(matched.rows),
        "campaigns": {
            name: measures(pd.concat([members, fair]))
            for name, members in unfair.groupby("campaign")
            if name
        },
    }


def in_words(found: dict[str, Any], tops: Sequence[int]) -> str:
    header = ["score", *MEASURES.values(), *(f"top {top}" for top in tops)]
    rows = [[name, *values.values()] for name, values in found["scores"].items()]
    parts = [described_labels(found["labels"]), table(header, rows)]
    if campaigns := [
        [campaign, name, values["ap_unfair"], values["auc"]]
        for campaign, scores in found["campaigns"].items()
        for name, values in scores.items()
    ]:
        by_campaign = table(["campaign", "score", "AP unfair", "AUC"], campaigns)
        parts.append(f"Each campaign against the fair users:\n{by_campaign}")
    return "\n\n".join(parts)
