"""Apply verdicts to a result, and learn from them."""

from __future__ import annotations

import logging
from functools import partial

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.cases import having_cases
from fairjudge_spark.errors import InputError, Option, excerpt
from fairjudge_spark.ingest.values.id_checks import report_matches
from fairjudge_spark.ingest.verdicts import VerdictFile
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.verdicts.applying import with_verdicts
from fairjudge_spark.verdicts.case_ratings import itemised
from fairjudge_spark.verdicts.disputes import report_disputes

log = logging.getLogger(__name__)


def record_for(
    result: Result, file: VerdictFile, workspace: Workspace, takedown: DataFrame | None = None
) -> DataFrame:
    """The file's verdicts, with those on whole cases written out. `result` has its cases."""
    record = workspace.materialize(
        file.record(result.spark, partial(itemised, result, listed=takedown))
    )
    standing, option = record.where("stands"), Option("verdicts")
    known = {"user": result.users, "alert": result.alerts}
    # A downloaded row on an alert has its ratings beside it, and alerts come and go.
    subjects = {"user": "true", "alert": "user IS NULL AND NOT itemised"}
    named = standing.selectExpr(
        *(f"if({holds}, `{n}`, NULL) AS `{n}`" for n, holds in subjects.items())
    )
    counts = named.agg(*map(F.count, subjects)).collect()[0]
    for (name, table), count in zip(known.items(), counts, strict=True):
        if count and table is not None:
            report_matches(table.select(name), named.select(name), option)
    if idle := standing.where("user IS NULL AND alert IS NULL").select("case").head(3):
        log.warning(
            "%s judges cases that the run lacks, or that had no rating by then, such as %s.",
            *(option, ", ".join(excerpt(row[0]) for row in idle)),
        )
    report_disputes(result, record)
    return record


def applied(result: Result, file: VerdictFile, learn: bool, workspace: Workspace) -> Result:
    """In place of any earlier verdicts, and of what was learnt from them."""
    from fairjudge_spark.learning.chances import with_chances, without_chances

    if learn and result.alerts is None:
        raise InputError(Option("learn"), " needs a run with alerts. Score the ratings again.")
    result = having_cases(result, workspace)
    verdicts = record_for(result, file, workspace)
    result = with_verdicts(without_chances(result, workspace), verdicts, workspace)
    if not learn:
        return result
    log.info("Learning from the verdicts")
    result = with_chances(result, workspace)
    if not result.facts["learning"]["learnt"]:
        log.warning("There are too few verdicts of each kind, so nothing was learnt.")
        return result
    return with_verdicts(result, verdicts, workspace)  # The clean ratings and the alerts follow.
