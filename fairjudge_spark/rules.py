"""The ratings that the site's own rules mark, as `Extras`."""

from __future__ import annotations

from collections.abc import Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.schema import RULE, RULES, TRUSTED, Extras


def marked(ratings: DataFrame, rules: Sequence[str]) -> Extras:
    found = {}
    if RULES in ratings.columns:
        texts = (F.when(F.getbit(RULES, F.lit(n)) == 1, sql) for n, sql in enumerate(rules))
        each = F.explode(F.array_compact(F.array(*texts))).alias(RULE)
        found[RULE] = ratings.where(F.col(RULES) > 0).select("user", "product", each)
    if TRUSTED in ratings.columns:
        found[TRUSTED] = ratings.where(TRUSTED).select("user", "product")
    return found
