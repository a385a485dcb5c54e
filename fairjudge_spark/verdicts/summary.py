"""Counts for a transparency report: what was detected, decided and reversed, by month and kind."""

from __future__ import annotations

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.result import Result
from fairjudge_spark.schema import PROTEST
from fairjudge_spark.verdicts.case_ratings import with_case_and_kind
from fairjudge_spark.verdicts.takedown import ACTIONS
from fairjudge_spark.words import Findings, table

_LABELS = {"fake": "unfair", PROTEST: PROTEST, "genuine": "fair"}
COUNTS = ("detected", "suspect_ratings", "decided", *_LABELS, "reversed", *ACTIONS)
_UNDATED, _ACCOUNT, _UNKNOWN = "undated", "account", "unknown"
_LEGEND = """\
detected: the run's cases, in the month of their first suspect rating. They are only leads.
decided: people's verdicts on cases and on single accounts, in the month that they were made.
reversed: decisions that changed or withdrew an earlier one. That one is still counted.
remove, suspend, restore, reinstate: the rows of today's takedown, whether acted on or not.
Months are in UTC. These counts do not claim to comply with any law."""


def summary(result: Result, record: DataFrame | None, takedown: DataFrame | None) -> Findings:
    """Its rows are months times kinds, however large the site is."""
    parts = []
    if (cases := result.tables.get("cases")) is not None:
        parts.append(_by("first_time", cases, detected=F.lit(1), suspect_ratings="suspect_ratings"))
    if record is not None and takedown is not None:
        label = F.col("label")
        decisions = _by(
            "decided_at",
            _decisions(result, record),
            decided=label.isin(*_LABELS.values()),
            **{word: label == meaning for word, meaning in _LABELS.items()},
            reversed="reverses",
        )
        actions = {action: F.col("action") == action for action in ACTIONS}
        parts += [decisions, _by("decided_at", takedown.fillna(_ACCOUNT, "kind"), **actions)]
    found: dict[tuple[str, str], dict[str, int]] = {}
    for row in (row.asDict() for part in parts for row in part.collect()):
        found.setdefault((row.pop("month"), row.pop("kind")), dict.fromkeys(COUNTS, 0)).update(row)
    rows = [{"month": month, "kind": kind, **found[month, kind]} for month, kind in sorted(found)]
    total = {name: sum(counts[name] for counts in found.values()) for name in COUNTS}
    lines = [*(list(row.values()) for row in rows), ["all", "all", *total.values()]]
    words = f"{table(['month', 'kind', *COUNTS], lines)}\n\n{_LEGEND}"
    return Findings({"rows": rows, "total": total}, words)


def _by(time: str, rows: DataFrame, **counts: Column | str) -> DataFrame:
    day = F.date_from_unix_date(F.floor(F.unix_seconds(time) / 86_400).cast("int"))
    month = F.coalesce(F.substring(day.cast("string"), 1, 7), F.lit(_UNDATED))
    cells = {name: F.col(cell) if isinstance(cell, str) else cell for name, cell in counts.items()}
    sums = (F.sum(cell.cast("long")).alias(name) for name, cell in cells.items())
    return rows.groupBy(month.alias("month"), "kind").agg(*sums)


def _decisions(result: Result, record: DataFrame) -> DataFrame:
    """One for each case or account, time and label, however many rows it has."""
    is_own = F.col("user").isNotNull() & F.isnull("product")
    about = F.when(is_own, F.col("user")).otherwise(F.coalesce("case", "alert"))
    return (
        with_case_and_kind(record, result)
        .groupBy(is_own.alias("is_own"), about.alias("about"), "decided_at", "label")
        .agg(
            F.coalesce(F.min("kind"), F.lit(_UNKNOWN)).alias("kind"),
            F.bool_or("reverses").alias("reverses"),
        )
        .withColumn("kind", F.when(F.col("is_own"), _ACCOUNT).otherwise(F.col("kind")))
    )
