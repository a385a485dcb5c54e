"""New ratings, read as a run read its own. Each row stands by itself, so they may be a stream."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.ingest.columns.cells import columns_of
from fairjudge_spark.ingest.columns.extra import LINK_SECRET, Extra, link_secret_check, named_extras
from fairjudge_spark.ingest.columns.roles import RATING_ROLES, ColumnFinder
from fairjudge_spark.ingest.options import IngestOptions
from fairjudge_spark.ingest.outcomes import IGNORED
from fairjudge_spark.ingest.rows import Part, Reading, judged
from fairjudge_spark.ingest.rules import Rules
from fairjudge_spark.ingest.table import Table
from fairjudge_spark.ingest.values.scale import Scale
from fairjudge_spark.ingest.values.time_formats import DATE_ORDERS, TimeFormat
from fairjudge_spark.schema import LINK, RATING_ID, TEXT

log = logging.getLogger(__name__)


def columns_as_in(facts: Mapping[str, Any], names: Sequence[str] | None = None) -> ColumnFinder:
    """The run's own where the new ratings have those `names`, and otherwise the usual ones."""
    own = facts["read_as"]["layouts"][0]["columns"]
    named = {role: name for role, name in own.items() if names is None or name in names}
    return ColumnFinder(RATING_ROLES, named)


def arrivals(tables: Sequence[Table], facts: Mapping[str, Any]) -> DataFrame:
    """`user, product, rating, score, time`, and what the run's options add.

    An unusable row has an `outcome` that says why, and the `row` as it came.
    """
    given, scale = facts["options"], Scale(*facts["read_as"]["scale"])
    rules = Rules(*(tuple(given.get(name, ())) for name in ("suspect_where", "trust_where")))
    named = named_extras(given)
    options = IngestOptions(
        scale=scale,
        ignore_rating=given["ignore_rating"],
        rules=rules,
        guests=tuple(given.get("guest_user", ())),
        extras=_usable(named, tables, facts),
        withheld=tuple(each for each in named if each.kind == LINK),
    )
    parts = [Part(t, columns_of(t, columns_as_in(facts, t.names))) for t in tables]
    rows = rules.summed_up(judged(Reading(parts, _times(facts, parts)), options))
    outcome = F.when(F.col("outcome") == IGNORED, "it is not rated").otherwise(F.col("outcome"))
    return rows.withColumns(
        {
            "score": scale.score(F.col("rating")),
            "outcome": outcome,
            "row": F.when(outcome.isNotNull(), F.col("row")),
        }
    )


def _usable(
    named: Sequence[Extra], tables: Sequence[Table], facts: Mapping[str, Any]
) -> tuple[Extra, ...]:
    kinds = {RATING_ID, TEXT}
    if any(each.kind == LINK for each in named):
        if (check := link_secret_check()) and check == facts.get("link_secret_check"):
            kinds.add(LINK)
        else:
            log.warning("Links are left out: this job and the run need the same %s.", LINK_SECRET)
    wanted = [each for each in named if each.kind in kinds]
    usable = tuple(each for each in wanted if all(map(each.is_in, tables)))
    for each in (each for each in wanted if each not in usable):
        log.warning("The new ratings have no column for %s, so it is left out.", each.option)
    return usable


def _times(facts: Mapping[str, Any], parts: Sequence[Part]) -> TimeFormat:
    """Any form is taken, since a stream's later rows cannot be seen. The run settles the doubts."""
    words = facts["read_as"]["time_format"].split(" and ")
    order = next((word for word in words if word in DATE_ORDERS), None)
    numbers = next((w for w in words if w not in (*DATE_ORDERS, "text", "typed", "none")), None)
    values = (value for part in parts for value in part.first_values("time"))
    known = TimeFormat(numbers, True, True, order).widened(values, "auto")
    known.check_settled()
    return replace(known, numbers=known.numbers or "epoch")
