"""Say why a user or a product scored as it did."""

from __future__ import annotations

from typing import Any

from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError, excerpt
from fairjudge_spark.investigation import evidence
from fairjudge_spark.investigation.explanation import in_words
from fairjudge_spark.words import Findings
from fairjudge_spark.workflows.result import Result


def explain(result: Result, side: str, account: Any) -> Findings:
    """`side` is "user" or "product"."""
    scored = result.scored
    is_named = F.col(side).cast("string") == str(account)
    found = evidence.dossiers(scored, side, is_named, result.rings)
    if not found:
        raise InputError(f"The run has no {side} {excerpt(account)}. Ids must match exactly.")
    dossier = found[0] | {"everyones_gaps": evidence.population_gaps(scored, side)}
    users = result.facts["network"]["users"]
    return Findings(dossier, in_words(dossier, side, users, has_rings=result.rings is not None))
