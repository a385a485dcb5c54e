"""Say why a user or a product scored as it did."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import Any

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError, Option, excerpt
from fairjudge_spark.report.baselines import habits
from fairjudge_spark.report.cases import alerts_on, described_cases
from fairjudge_spark.report.decisions import decisions_on, ratings_taken_down
from fairjudge_spark.report.dossiers import dossiers, population_gaps
from fairjudge_spark.report.explanation import in_words, removed_in_words
from fairjudge_spark.report.names import Names, ids_in
from fairjudge_spark.report.overview import watched_on
from fairjudge_spark.report.products import history_of
from fairjudge_spark.report.rows import Row, text_id
from fairjudge_spark.report.sentences import sentence
from fairjudge_spark.report.shareable import appeal, appeal_after_removal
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
    account = str(account)
    is_its = text_id(side) == account
    if not (found := dossiers(result, side, is_its)):
        if side == "user" and (decisions := decisions_on(result, account)):
            return _from_the_ledger(result, account, decisions, names, shareable)
        raise InputError(f"The run has no {side} {excerpt(account)}. Ids must match exactly.")

    def own() -> dict[str, Any]:
        if side == "product":
            return {
                "alerts": alerts_on(result.alerts, account),
                "watchlist": watched_on(result, account),
                **history_of(result, account),
            }
        return {
            "usual": habits(result, account),
            "decisions": decisions_on(result, account),
            "taken_down": ratings_taken_down(result, account),
        }

    cases, gaps, more = side_by_side(
        result.spark,
        lambda: described_cases(result, is_its, workspace, first=is_its),
        lambda: population_gaps(result, side),
        own,
    )
    dossier = found[0] | more | {"everyones_gaps": gaps, "cases": cases.described}
    ids = ids_in(cases.described, side, found)
    ids["product"].update(rating["product"] for rating in more.get("taken_down", ()))
    known = Names.looked_up(names, ids)
    if shareable:
        acts = [act for act in cases.acts if act["leads"]]
        rated = [*acts, *more["taken_down"]] if side == "user" else []
        return appeal(dossier, side, acts, known, _also_accounts(result, rated))
    for case in cases.described:
        case["sentence"] = sentence(case, result.facts["read_as"]["scale"], known)
    if names:
        dossier["names"] = known.by_side
    return Findings(dossier, in_words(dossier, side, result, known))


def _from_the_ledger(
    result: Result, user: str, decisions: list[Row], names: Mapping[str, DataFrame], shareable: bool
) -> Findings:
    """For an account that the site has removed. Its appeal comes after that."""
    ratings = ratings_taken_down(result, user)
    dossier = {"id": user, "decisions": decisions, "taken_down": ratings}
    known = Names.looked_up(names, {"user": {user}, "product": {r["product"] for r in ratings}})
    if shareable:
        return appeal_after_removal(dossier, known, _also_accounts(result, ratings))
    return Findings(dossier, removed_in_words(dossier, known))


def _also_accounts(result: Result, ratings: list[Row]) -> set[str]:
    """Of the products of these. On some sites accounts rate each other."""
    users = result.users.select(text_id("user"))
    if result.ledger is not None:
        users = users.union(result.ledger.select("user"))
    rated = users.where(F.col("user").isin(sorted({rating["product"] for rating in ratings})))
    return {row.user for row in rated.distinct().collect()} if ratings else set()


@contextmanager
def _naming_nobody() -> Iterator[None]:
    """Messages about verdict files and names quote other accounts, and the investigators."""
    ours = logging.getLogger("fairjudge_spark")
    level = ours.level
    ours.setLevel(logging.CRITICAL)
    try:
        yield
    except InputError:
        raise InputError(
            "The verdicts or the names cannot be read. To see why, run this without ",
            *(Option("shareable", True), "."),
        ) from None
    finally:
        ours.setLevel(level)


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
        with _naming_nobody() if shareable else nullcontext():
            result, names = opened(run, verdicts, name_files, work, workspace)
        return explain(result, side, account, names, shareable, workspace)
