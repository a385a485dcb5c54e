"""Say why a user or a product scored as it did."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from fairjudge_spark.detection.cases import having_cases
from fairjudge_spark.errors import InputError, excerpt
from fairjudge_spark.report.baselines import habits
from fairjudge_spark.report.cases import alerts_on, described_cases
from fairjudge_spark.report.decisions import decisions_on
from fairjudge_spark.report.dossiers import dossiers, population_gaps
from fairjudge_spark.report.explanation import in_words
from fairjudge_spark.report.names import Names, ids_in
from fairjudge_spark.report.rows import text_id
from fairjudge_spark.report.sentences import sentence
from fairjudge_spark.report.shareable import appeal
from fairjudge_spark.result import Result
from fairjudge_spark.runs.run import RunFolder
from fairjudge_spark.runtime.concurrency import side_by_side
from fairjudge_spark.runtime.lineage import ExecutorWorkspace, Workspace
from fairjudge_spark.words import Findings
from fairjudge_spark.workflows.files import scratch_folder
from fairjudge_spark.workflows.report import opened


def explain(
    result: Result,
    side: str,
    account: Any,
    names: Mapping[str, DataFrame],
    shareable: bool,
    workspace: Workspace,
) -> Findings:
    """`side` is "user" or "product"."""
    account, result = str(account), having_cases(result, workspace)
    is_its = text_id(side) == account
    if not (found := dossiers(result, side, is_its)):
        raise InputError(f"The run has no {side} {excerpt(account)}. Ids must match exactly.")

    def own() -> dict[str, Any]:
        if side == "product":
            return {"alerts": alerts_on(result.alerts, account)}
        return {"usual": habits(result, account), "decisions": decisions_on(result, account)}

    cases, gaps, more = side_by_side(
        result.spark,
        lambda: described_cases(result, is_its, workspace, first=is_its),
        lambda: population_gaps(result, side),
        own,
    )
    dossier = found[0] | more | {"everyones_gaps": gaps, "cases": cases.described}
    known = Names.looked_up(names, ids_in(cases.described, side, found))
    if shareable:
        # On some sites accounts rate each other.
        rated = cases.shown_acts.where(is_its).select(text_id("product").alias("user"))
        accounts = rated.join(result.users.select(text_id("user")), "user", "left_semi")
        withheld = {row.user for row in accounts.where(F.lit(side == "user")).collect()}
        acts = [act for act in cases.acts if act["leads"]]
        return appeal(dossier, side, acts, known, withheld)
    for case in cases.described:
        case["sentence"] = sentence(case, result.facts["read_as"]["scale"], known)
    if names:
        dossier["names"] = known.by_side
    return Findings(dossier, in_words(dossier, side, result, known))


def explain_in_run(
    spark: SparkSession,
    path: str,
    side: str,
    account: str,
    *,
    name_files: Mapping[str, str | None],
    verdicts: str | None,
    shareable: bool,
    scratch: str | None,
) -> Findings:
    run = RunFolder.open(spark, path)
    with (
        scratch_folder(spark, scratch, path) as work,
        ExecutorWorkspace() as workspace,  # The user may have no right to write near the run.
    ):
        result, names = opened(run, verdicts, name_files, work, workspace)
        return explain(result, side, account, names, shareable, workspace)
