"""What becomes of each row: it is used, superseded, ignored, or rejected for a reason."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass

import pyarrow as pa
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError, Option, excerpt
from fairjudge_spark.ingest.columns.cells import LEAVE_OUT
from fairjudge_spark.ingest.columns.changes import (
    DELETION,
    HIDDEN,
    INSERT,
    OLD_SIDE,
    with_deletions_traced,
)
from fairjudge_spark.ingest.table import SAMPLE_CHARACTERS
from fairjudge_spark.ingest.values.scale import Scale
from fairjudge_spark.runtime.groups import Arrays, Groups
from fairjudge_spark.runtime.kernels import over_groups
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.sql import STRANGER, broadcast_if_few
from fairjudge_spark.schema import RATING_ID

log = logging.getLogger(__name__)

# A row's `outcome` is null if it is used. Otherwise it is one of these, or another reason.
SUPERSEDED = "superseded"
IGNORED = "ignored"
UNREADABLE_TIME = "the time is unreadable"
_KEY_ALONE = "a deletion names no user or product, so its rating may still count"
_BY_KEY = Option("rating_id_col")
_MANY_REPEATS = 0.1  # People seldom rate a product twice. A wrong column makes it look common.
_FEWEST_REPEATS = 3


@dataclass(frozen=True)
class Counts:
    """read = used + superseded + rejected + ignored."""

    read: int
    used: int
    superseded: int
    rejected: int
    ignored: int


def outcome_alone(is_ignored: Column, has_id: Column, scale: Scale | None) -> Column:
    """What a row shows by itself. A scale that is yet to be inferred will hold every rating."""
    is_deletion, has_pair = (
        F.expr(f"change = {DELETION}"),
        F.expr("user IS NOT NULL AND product IS NOT NULL"),
    )
    outcome = (
        F.when(F.col("fault").isNotNull(), F.col("fault"))
        .when(is_ignored, IGNORED)
        .when(F.col("change") == HIDDEN, F.when(~has_pair, IGNORED))
        .when(is_deletion & (has_pair | has_id), F.lit(None))  # It needs no rating and no time.
        .when(is_deletion, _KEY_ALONE)
        .when(F.col("user").isNull(), "no user")
        .when(F.col("product").isNull(), "no product")
        .when(~F.col("has_rating"), "no rating")
        .when(F.col("rating").isNull(), "the rating is not a number")
    )
    if scale is not None:
        is_outside = ~scale.holds(F.col("rating"))
        outcome = outcome.when(is_outside, f"the rating is outside the scale {scale}")
    return outcome.when(F.col("has_time") & F.col("time").isNull(), UNREADABLE_TIME)


def with_superseded(stored: DataFrame, workspace: Workspace) -> DataFrame:
    """Repeats are few, so they are found by a hash, and only they are written again."""
    pair = F.xxhash64("user", "product")
    if (traced := with_deletions_traced(stored)) is not None:
        stored = workspace.materialize(traced)
    pairs = stored.where(F.col("outcome").isNull()).select(pair.alias("pair"))
    columns = {"pair": pa.int64()}
    repeated = over_groups(
        pairs, _repeated, workspace, key="pair", rows=stored.count(), gives=columns
    )
    if not (count := repeated.count()):
        return stored
    few = broadcast_if_few(repeated, count)
    once, again = (stored.join(few, pair == F.col("pair"), n) for n in ("anti", "semi"))
    if few is repeated:  # Too many to broadcast, so the join is a shuffle: it is done once.
        once = workspace.materialize(once)
    return once.union(workspace.materialize(_ranked_in_pairs(again)))


def without_deletions(stored: DataFrame) -> DataFrame:
    """Each has superseded what it deletes, and is now set aside itself."""
    if "change" not in stored.columns:
        return stored
    outcome = F.col("outcome")
    is_spent = (F.col("change") >= DELETION) & (outcome.isNull() | (outcome == SUPERSEDED))
    return stored.withColumn("outcome", F.when(is_spent, IGNORED).otherwise(outcome))


def _repeated(pairs: Groups) -> Arrays:
    return {"pair": pairs["pair"][pairs.first[pairs.sizes > 1]]}


def _ranked_in_pairs(rows: DataFrame) -> DataFrame:
    """A tie in time goes to the later version. Then to the higher rating: rows have no order."""
    outcome, order, ranked = F.col("outcome"), [F.desc_nulls_last("time")], rows
    if "change" in rows.columns:
        ranked, order = _in_order_of_changes(rows)
    pair = Window.partitionBy("user", "product")
    place = F.row_number().over(
        pair.orderBy(outcome.isNotNull(), *order, F.desc("rating"), *rows.columns)
    )
    ranked, is_older = ranked.withColumn("place", place), F.col("place") > 1
    if dict(rows.dtypes)["user"] == "string" and not {"change", RATING_ID} & {*rows.columns}:
        # Under a shared name, two rows that are alike are two people's.
        is_another = is_older & F.col("user").rlike(STRANGER)
        numbered = F.regexp_replace("user", F.lit(r"\)$"), F.format_string("-%d)", "place"))
        ranked = ranked.withColumn("user", F.when(is_another, numbered).otherwise(F.col("user")))
        is_older &= ~F.col("user").rlike(STRANGER)
    superseded = F.coalesce(outcome, F.when(is_older, SUPERSEDED))
    return ranked.withColumn("outcome", superseded).select(rows.columns)


def _in_order_of_changes(rows: DataFrame) -> tuple[DataFrame, list[Column]]:
    """The order that puts first the row that says how a pair stands."""
    change, pair = F.col("change"), Window.partitionBy("user", "product")
    deletes, is_live = change == DELETION, ~change.isin(DELETION, OLD_SIDE)
    # A deletion may have lost its time and its version, and is then the last.
    has_lost_it = ~(F.col("version") > 0).eqNullSafe(True) & F.isnull("position")
    has_lost_it &= F.max("version").over(pair).isNotNull()
    lost = {
        "time": F.coalesce("time", F.when(deletes, F.max("time").over(pair))),
        "version": F.when(deletes & has_lost_it, math.inf).otherwise(F.col("version")),
    }
    same_time = Window.partitionBy("user", "product", "time")
    same_rating = Window.partitionBy("user", "product", "time", "rating")
    # Where nothing orders them, a deletion loses if the rating was written more often than deleted,
    # or if it repeats no rating that is there. At one position of a log it always loses.
    is_outnumbered = F.count_if(change == INSERT).over(same_time) > F.count_if(deletes).over(
        same_time
    )
    has_twin = F.bool_or(is_live).over(same_rating) | F.isnull("rating")
    counts = F.when(
        deletes, F.isnull("position") & has_twin & ~(is_outnumbered & F.col("rating").isNotNull())
    ).otherwise(F.sum(F.when(is_live, 1).otherwise(-1)).over(same_rating) > 0)
    last = [
        *(F.desc_nulls_last(name) for name in ("position", "version")),
        F.desc("counts"),
        F.when(F.col("counts") | is_live, change).otherwise(OLD_SIDE - 1).desc(),
    ]
    rows = rows.withColumns(lost)
    rows = rows.withColumn("counts", counts)
    # A rating that is not shown does not take the place of another one that is.
    is_hidden = F.first(change).over(same_time.orderBy(*last)) == HIDDEN
    return rows.withColumn("is_hidden", is_hidden), [
        F.col("is_hidden"),
        F.desc_nulls_last("time"),
        *last,
    ]


def check_outcomes(
    rows: DataFrame, counts: Counts, reasons: Mapping[str, int], max_rejects: float
) -> None:
    """`reasons` has the commonest first. `rows` is read only to explain a refusal."""
    considered = counts.read - counts.ignored
    if not counts.used and not reasons:
        raise InputError(
            "Every row is ignored. Check ",
            *(Option("ignore_rating"), ", ", Option("ignore_user"), ", "),
            *(Option("ignore_product"), " and ", Option("deleted_col"), "."),
        )
    if _KEY_ALONE in reasons:
        raise InputError(
            f"On {reasons[_KEY_ALONE]:,} of the rows, {_KEY_ALONE}. Name its key with ",
            _BY_KEY,
            ".",
        )
    if not counts.used or counts.rejected / considered > max_rejects:
        limit = f", over the limit of {100 * max_rejects:g}%" if counts.used else ""
        or_allow: list[str | Option] = [", or raise ", Option("max_rejects")] if counts.used else []
        raise InputError(
            f"{counts.rejected:,} of {considered:,} rows are unusable{limit}. ",
            *_cause_and_fix(rows, *next(iter(reasons.items())), some_are_used=counts.used > 0),
            *or_allow,
            ".",
        )
    for reason, count in reasons.items():
        log.warning("Rejected %s of the rows: %s.", f"{count:,}", reason)
    if counts.superseded >= max(_FEWEST_REPEATS, _MANY_REPEATS * considered):
        log.warning(
            "%s of %s rows are superseded by another with the same user and product. If people do "
            "not rate that often again, check %s and %s.",
            f"{counts.superseded:,}",
            f"{considered:,}",
            Option("user_col"),
            Option("product_col"),
        )


def _cause_and_fix(
    rows: DataFrame, reason: str, count: int, some_are_used: bool
) -> list[str | Option]:
    example = F.when(F.col("outcome") == reason, F.substring("row", 1, SAMPLE_CHARACTERS))
    by_file = rows.groupBy("file").agg(
        F.count_if(F.col("outcome").isNull()).alias("usable"), F.min(example).alias("example")
    )
    worst = by_file.where(F.col("example").isNotNull()).orderBy("usable", "file").first()
    cause = f"The commonest reason is that of {count:,}: {reason}"
    if worst:
        file, usable, row = worst
        cause += f", as in {excerpt(row, 120)}"
        if file and some_are_used and not usable:
            return [f"{cause}. No row of {file} is usable. {LEAVE_OUT} Otherwise mend it"]
    if "spreadsheet" in reason:
        return [f"{cause}. Export those columns again, as text"]
    if reason == UNREADABLE_TIME:
        return [f"{cause}. Write times as 2021-03-04 17:06:07, or check ", Option("time_col")]
    if reason.startswith("the rating is outside"):
        cause += '. If that means "not rated", give '
        return [
            cause,
            Option("ignore_rating"),
            ". Otherwise mend the rows, check ",
            Option("scale"),
        ]
    return [f"{cause}. Mend the rows, check the columns and ", Option("scale")]
