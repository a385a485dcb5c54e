"""Labels beside the users that they name."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame

from fairjudge_spark.errors import InputError, Option, excerpt
from fairjudge_spark.runtime.compat import from_arrow, to_arrow
from fairjudge_spark.runtime.sql import id_text, plain_id

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Matched:
    rows: pd.DataFrame  # The labels of users who rated, with the columns that were asked for.
    never_rated: int

    @property
    def unfair(self) -> np.ndarray:
        return self.rows["unfair"].to_numpy(bool)

    @property
    def counts(self) -> dict[str, int]:
        unfair = int(self.unfair.sum())
        return {"unfair": unfair, "fair": len(self.rows) - unfair, "never_rated": self.never_rated}


def match_labels(labels: pd.DataFrame, users: DataFrame, *columns: str) -> Matched:
    """It collects a row for each label, and `read_labels` has limited those."""
    labels = labels.assign(user=labels["user"].map(plain_id))
    named = from_arrow(users.sparkSession, pa.table({"user": labels["user"]}))
    as_text = users.select(id_text(users, "user").alias("user"), *columns)
    found = to_arrow(as_text.join(named, "user", "left_semi")).to_pandas()
    if found.empty:
        raise InputError(
            f"None of the {len(labels):,} labelled ids rated anything. They look like "
            f"{excerpt(labels['user'].iloc[0])}, and the raters like "
            f"{excerpt(as_text.head(1)[0].user)}. Check the file, and ",
            Option("id_col"),
            ".",
        )
    matched = Matched(labels.merge(found, on="user"), len(labels) - len(found))
    if matched.never_rated:
        log.warning("%s of the labelled ids never rated.", f"{matched.never_rated:,}")
    for kind, other in (("fair", "unfair"), ("unfair", "fair")):
        if not matched.counts[other]:
            raise InputError(
                f"Every labelled user who rated is {kind}. Label some {other} users as well."
            )
    return matched


def described_labels(counts: Mapping[str, int]) -> str:
    text = f"Of the labelled users, {counts['unfair']:,} are unfair and {counts['fair']:,} fair."
    if counts["never_rated"]:
        text += f" Another {counts['never_rated']:,} never rated."
    return text
