"""An earlier takedown may know decisions that the run lacks. This puts the two together."""

from __future__ import annotations

import time

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError, Option
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.schema import (
    ACCOUNT,
    FAIR,
    LEDGER,
    RATING,
    RATING_ID,
    TAKEDOWN,
    UNFAIR,
)
from fairjudge_spark.verdicts.ledger import PAIR, empty_ledger, extended, thing, with_pair
from fairjudge_spark.verdicts.resolving import (
    REQUESTS,
    judged_in,
    requests_in,
    resolved,
    with_each_key,
    with_key,
)
from fairjudge_spark.verdicts.takedown import REINSTATE, RESTORE, SUSPEND


def another_sites(evidence: str) -> InputError:
    return InputError(
        f"The earlier takedown is another site's: {evidence}. Give this site's as ",
        *(Option("previous"), ", or write to a new folder."),
    )


def merged(acted_on: DataFrame, ledger: DataFrame, workspace: Workspace) -> DataFrame:
    """Two ledgers as one. Where both have read a row of a file, `acted_on` says what it covers."""
    others = LEDGER.select(ledger.join(acted_on, ["verdict_id", "label"], "left_anti"))
    if (others := workspace.materialize(others)).isEmpty():
        return acted_on
    # A reversal must also reach the ratings of which only the takedown knew.
    only_there = with_pair(acted_on).select("*", thing())
    only_there = only_there.join(with_pair(ledger).select(thing()), "thing", "left_anti")
    reversals = requests_in(others.where(F.col("label") != UNFAIR))
    reached = resolved(reversals, judged_in(only_there)).withColumn("recorded_at", _now())
    return extended(acted_on, others.union(workspace.materialize(reached)), workspace)


def ledger_from(
    table: DataFrame,
    ledger: DataFrame,
    ratings: DataFrame,
    given: DataFrame | None,
    workspace: Workspace,
) -> DataFrame:
    """A ledger of the rows that `ledger` lacks, from a takedown that has no ledger of its own.

    `given` has the REQUESTS in tonight's files.
    """
    if TAKEDOWN.types.keys() - {RATING_ID, *table.columns}:
        raise InputError(Option("previous"), " needs an earlier takedown, with all its columns.")
    action, is_own = F.col("action"), F.isnull("product")
    suspended = table.where(action.isin(SUSPEND, REINSTATE)).select(
        "user", F.lit(True).alias("suspends")
    )
    has_ratings = table.where(~is_own).select("user")
    rows = table.where(~is_own).unionByName(
        table.where(is_own).join(has_ratings, "user", "left_anti")
    )
    rows = rows.join(suspended.distinct(), "user", "left").fillna(False, "suspends")
    rows = workspace.materialize(LEDGER.plus(action="string").filled(rows))
    _check_site(rows, ledger, ratings, given)

    # What was put back had been taken down before, at a time that the table does not keep.
    never = F.timestamp_seconds(F.lit(0))
    is_reversal = action.isin(RESTORE, REINSTATE)
    common = {
        "scope": F.when(is_own, ACCOUNT).otherwise(RATING),
        "verdict_id": F.lit("takedown"),
        "picked": F.lit("queue"),
        "is_found": F.lit(True),
        "is_superseded": F.lit(False),
        "recorded_at": _now(),
    }
    known = with_pair(ledger.where("is_found")).select(thing())
    rows = (
        with_pair(rows).select("*", thing()).join(known, "thing", "left_anti").withColumns(common)
    )
    last = rows.withColumns(
        {
            "label": F.when(is_reversal, FAIR).otherwise(UNFAIR),
            "counts_from": F.coalesce("decided_at", never),
        }
    )
    unknown = dict.fromkeys(("decided_at", "decided_by", "reason"), F.lit(None))
    first = rows.where(is_reversal).withColumns(
        unknown | {"label": F.lit(UNFAIR), "counts_from": F.timestamp_seconds(F.lit(-1))}
    )
    added = LEDGER.select(last).union(LEDGER.select(first))
    return extended(empty_ledger(table.sparkSession), added, workspace)


def _now() -> Column:
    return F.timestamp_millis(F.lit(time.time_ns() // 1_000_000))


def _check_site(
    rows: DataFrame, ledger: DataFrame, ratings: DataFrame, given: DataFrame | None
) -> None:
    """Most of its ratings must be in the run or the ledger, or be named in the given files."""
    listed = with_pair(rows.dropna(subset="product"))
    strange = listed.select("*", thing()).join(
        with_pair(ratings).select(thing()), "thing", "left_anti"
    )
    strange = strange.join(with_pair(ledger), PAIR, "left_anti")
    if given is not None:
        named = with_key(REQUESTS.select(given)).selectExpr("key", "decided_at AS given_at")
        vouched = (
            with_each_key(strange).join(named, "key", "inner").where("decided_at <=> given_at")
        )
        strange = strange.join(vouched.select("thing"), "thing", "left_anti")
    if 2 * strange.count() > listed.count():
        raise another_sites("neither the run nor its verdicts know most of its ratings")
