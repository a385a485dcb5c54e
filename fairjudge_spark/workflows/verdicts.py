"""Apply verdicts to a result, and learn from them."""

from __future__ import annotations

import logging

from pyspark.sql import DataFrame

from fairjudge_spark.errors import InputError, Option
from fairjudge_spark.investigation.verdicts import with_verdicts
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.lineage import Workspace

log = logging.getLogger(__name__)


def applied(result: Result, verdicts: DataFrame, learn: bool, workspace: Workspace) -> Result:
    """In place of any earlier verdicts, and of what was learnt from them."""
    from fairjudge_spark.learning.chances import with_chances, without_chances

    if learn and result.alerts is None:
        raise InputError(Option("learn"), " needs a run with alerts. Score the ratings again.")
    result = with_verdicts(without_chances(result, workspace), verdicts, workspace)
    if not learn:
        return result
    log.info("Learning from the verdicts")
    result = with_chances(result, workspace)
    if not result.facts["learning"]["learnt"]:
        log.warning("There are too few verdicts of each kind, so nothing was learnt.")
        return result
    return with_verdicts(result, verdicts, workspace)  # The clean ratings and the alerts follow.
