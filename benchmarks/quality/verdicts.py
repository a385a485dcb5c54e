"""What `--learn` makes of 200 verdicts. The labels stand in for an investigator."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import SparkSession

from benchmarks.quality import sites
from benchmarks.quality.judging import scored
from fairjudge_spark.evaluation.metrics import auc
from fairjudge_spark.ingest.sources import Source
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.compat import from_arrow, to_arrow
from fairjudge_spark.runtime.lineage import ExecutorWorkspace
from fairjudge_spark.workflows.verdict_files import VerdictFiles
from fairjudge_spark.workflows.verdicts import applied, history, with_new_verdicts

_VERDICTS, _DRAWS = 200, 3
_COLUMNS = {
    "amazon_paid": {},
    "yelp_hotels_evidence": {
        "text_col": "text",
        "joined_col": "account_created",
        "feature_cols": ["account_friends", "account_reviews"],
    },
    "yelp_nyc": {},
}


def described(spark: SparkSession, data: Path, seed: int) -> Iterator[str]:
    random = np.random.default_rng(seed)
    for name, columns in _COLUMNS.items():
        site, unfair = sites.labelled(data / name)
        with scored(spark, site, None, None, **columns) as result:
            result = result.with_tables(
                **{n: t.localCheckpoint() for n, t in result.tables.items()}
            )
            queue = to_arrow(result.users.orderBy("rank").select("user"))[0].to_numpy()
            yield f"{name}, where {unfair.mean():.3f} are unfair"
            for _ in range(_DRAWS):
                audit = random.choice(queue, _VERDICTS // 2, replace=False)
                head = dict.fromkeys(queue[: _VERDICTS // 2], "queue")
                picked = head | dict.fromkeys(audit, "audit")
                yield f"  with an audit: {_tried(result, unfair, picked)}"
            alone = dict.fromkeys(queue[:_VERDICTS], "queue")
            yield f"  the queue alone: {_tried(result, unfair, alone)}"


def _tried(result: Result, unfair: pd.Series, picked: dict[str, str]) -> str:
    labels = np.where(unfair[list(picked)], "unfair", "fair")
    file = pa.table({"user": list(picked), "label": labels, "picked": list(picked.values())})
    verdicts = VerdictFiles.of(Source.of(from_arrow(result.spark, file)))
    with ExecutorWorkspace() as workspace:
        ledger = with_new_verdicts(result.spark, None, verdicts, history(result), workspace, True)
        assert ledger is not None
        learnt = applied(result, ledger, True, workspace)
        facts = learnt.facts["learning"]
        if not facts["learnt"]:
            return f"nothing is learnt from {facts['verdicts']}"
        users = to_arrow(learnt.users).to_pandas().set_index("user").drop(list(picked))
    ours, risk = (
        auc(unfair[users.index].to_numpy(), users[score].to_numpy())
        for score in ("unfair_probability", "risk")
    )
    return f"AUC {ours:.3f} on the others, risk {risk:.3f}; mean chance {facts['mean_chance']:.3f}"
