"""A table of users or of products, for the columns that the ratings do not have."""

from __future__ import annotations

import logging
from collections.abc import Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError, Option, excerpt
from fairjudge_spark.ingest.columns.cells import columns_of, fault_of, id_of
from fairjudge_spark.ingest.columns.extra import Extra, extra_cells, with_hashed_links
from fairjudge_spark.ingest.columns.roles import (
    PRODUCT,
    USER,
    ColumnFinder,
    Role,
    listed,
    simplified,
)
from fairjudge_spark.ingest.table import Table, union_of
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.sql import id_text
from fairjudge_spark.schema import LINK

log = logging.getLogger(__name__)

_FEW_MATCH = 0.5  # Of the ids that both could have.
_MANY_TWINS = 0.1
_LEADING_ZEROS, _ACCENTED = r"^0+(?=\d)", r".\p{M}+|[\u00c0-\u024f]"


def side_columns(side: str, extras: Sequence[Extra], in_ratings: str = "") -> ColumnFinder:
    """The id is likeliest to be called what it is `in_ratings`."""
    ids, *others = (USER if side == "user" else PRODUCT).usual_names
    role = Role(side, (simplified(in_ratings), ids, "id", *others))
    # One column may be named twice, as a brand that is a seller and a feature too.
    once = {simplified(each.choice): each for each in extras}.values()
    return ColumnFinder([role, *(e.role for e in once)], {e.slot: e.choice for e in once})


def read_side_table(
    side: str,
    tables: Sequence[Table],
    extras: Sequence[Extra],
    ratings: DataFrame,
    in_ratings: str,
    workspace: Workspace,
) -> DataFrame:
    """`side`, typed as in `ratings`, and each extra's slot, for the ids that both have."""
    option, finder = Option(f"{side}_table"), side_columns(side, extras, in_ratings)
    rows = union_of(_by_role(table, side, finder, extras, option) for table in tables)
    rows = with_hashed_links(rows, extras)
    rows = workspace.materialize(rows.withColumn("id", id_text(rows, "id")))
    if faulty := rows.dropna(subset="fault").first():
        raise InputError(option, f" has a bad row ({faulty.fault}). Mend it.")
    rows = rows.dropna(subset="id").drop("fault")
    # A table of sign-ins has several links for an account.
    single = rows.drop(*(each.slot for each in extras if each.kind == LINK)).distinct()
    if repeated := single.groupBy("id").count().where("count > 1").orderBy("id").first():
        raise InputError(
            option, f" has {repeated[1]:,} rows for {excerpt(repeated.id)}. Keep one for each id."
        )

    ours = ratings.select(side, id_text(ratings, side).alias("id")).distinct()
    found = workspace.materialize(ours.join(rows.withColumn("has_row", F.lit(True)), "id", "left"))
    has_row = F.when(F.col("has_row"), F.col("id"))
    matched, count = found.agg(F.count_distinct(has_row), F.count_distinct("id")).collect()[0]
    unused, lacking = rows.join(found, "id", "left_anti"), found.where("has_row IS NULL")
    twins = _nearly_alike(unused, lacking, count - matched) if matched < count else None
    if twins is None and matched < max(1, _FEW_MATCH * min(count, single.count())):
        twins = [each.agg(F.min("id")).collect()[0][0] for each in (unused, lacking)]
    if twins is not None:
        theirs = excerpt(twins[0]) if twins[0] else "no ids"
        raise InputError(
            option,
            f" matches {f'{matched:,} of the {count:,} {side}s' if matched else f'no {side}'}. It "
            f"has {theirs}, and the ratings have {excerpt(twins[1])}. Write the ids alike, in "
            "their case, leading zeros and accents too, or drop its rows that match nothing.",
        )
    given = listed([each.choice for each in extras])
    log.info(
        "  %s gives %s for %s of the %s %ss", option, given, f"{matched:,}", f"{count:,}", side
    )
    return found.where("has_row").drop("id", "has_row").distinct()


def _nearly_alike(one: DataFrame, other: DataFrame, missed: int) -> Sequence[str] | None:
    """An id of each, if such pairs explain more of the `missed` ones than chance would."""
    loose = F.regexp_replace(F.regexp_replace(F.lower("id"), _LEADING_ZEROS, ""), _ACCENTED, "?")
    one, other = (rows.select("id", loose.alias("loose")) for rows in (one, other))
    pairs = one.join(other, "loose", "inner").drop("loose")
    return pairs.first() if pairs.count() >= _MANY_TWINS * missed else None


def _by_role(
    table: Table, side: str, finder: ColumnFinder, extras: Sequence[Extra], option: Option
) -> DataFrame:
    try:
        found = columns_of(table, finder)
        cells = extra_cells(table, extras, {side: found[side]})
    except InputError as error:
        raise InputError("Cannot read ", option, ". ", *error.parts) from None
    return table.frame.select(
        id_of(table, str(found[side])).alias("id"),
        fault_of(table, found).alias("fault"),
        *(cell.alias(slot) for slot, cell in cells.items()),
    )
