"""Say why a user or a product scored as it did."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pyspark.sql import DataFrame, SparkSession

from fairjudge_spark.errors import InputError, excerpt
from fairjudge_spark.investigation import evidence
from fairjudge_spark.investigation.cases import alerts_on, find_cases
from fairjudge_spark.investigation.explanation import in_words
from fairjudge_spark.investigation.names import Names, ids_in
from fairjudge_spark.investigation.stories import sentence
from fairjudge_spark.investigation.suspects import text_id
from fairjudge_spark.result import Result
from fairjudge_spark.runs.additions import result_with_rings
from fairjudge_spark.runs.run import RunFolder
from fairjudge_spark.runtime.lineage import ExecutorWorkspace, Workspace
from fairjudge_spark.words import Findings
from fairjudge_spark.workflows.files import names_in, scratch_folder


def explain(
    result: Result, side: str, account: Any, names: Mapping[str, DataFrame], workspace: Workspace
) -> Findings:
    """`side` is "user" or "product"."""
    account = str(account)
    found = evidence.dossiers(result, side, text_id(side) == account)
    if not found:
        raise InputError(f"The run has no {side} {excerpt(account)}. Ids must match exactly.")
    dossier = found[0] | {"everyones_gaps": evidence.population_gaps(result, side)}
    cases = []
    if side == "product":
        cases = dossier["cases"] = find_cases(result, workspace, account)
        dossier["alerts"] = alerts_on(result.alerts, account)
    known = Names.looked_up(names, ids_in(cases, side, found))
    for case in cases:
        case["sentence"] = sentence(case, result.facts["read_as"]["scale"], known)
    if names:
        dossier["names"] = known.by_side
    return Findings(dossier, in_words(dossier, side, result, known))


def explain_in_run(
    spark: SparkSession,
    path: str,
    side: str,
    account: str,
    name_files: Mapping[str, str | None],
    scratch: str | None,
) -> Findings:
    run = RunFolder.open(spark, path)
    with (
        scratch_folder(spark, scratch, path) as work,
        ExecutorWorkspace() as workspace,  # The user may have no right to write near the run.
    ):
        names = names_in(spark, name_files, work)
        return explain(result_with_rings(run), side, account, names, workspace)
