"""Counts for a transparency report: what was detected, decided and reversed, by month and kind."""

from __future__ import annotations

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.calendar import DAY
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.schema import FAIR, PROTEST, UNFAIR
from fairjudge_spark.verdicts import precision
from fairjudge_spark.verdicts.ledger import decisions
from fairjudge_spark.verdicts.states import FAKE, GENUINE
from fairjudge_spark.verdicts.takedown import ACTIONS, takedown
from fairjudge_spark.words import Findings, table

_LABELS = {FAKE: UNFAIR, PROTEST: PROTEST, GENUINE: FAIR}
COUNTS = ("detected", "suspect_ratings", "decided", *_LABELS, "reversed", *ACTIONS)
_UNDATED, _ACCOUNT, _UNKNOWN = "undated", "account", "unknown"
_LEGEND = """\
detected: the run's cases and the ledger's, in the month of their first rating. They are only leads.
decided: people's verdicts on cases and on single accounts, in the month that they were made.
reversed: decisions that changed or withdrew an earlier one. That one is still counted.
remove, suspend, restore, reinstate: the rows of today's takedown, whether acted on or not.
Months are in UTC. These counts do not claim to comply with any law."""


def summary(result: Result, ledger: DataFrame, workspace: Workspace) -> Findings:
    """Its rows are months times kinds, however large the site is."""
    label, kind = F.col("label"), F.coalesce("kind", F.lit(_UNKNOWN))
    decided = decisions(ledger).withColumn(
        "kind", F.when(F.col("is_own"), _ACCOUNT).otherwise(kind)
    )
    listed = takedown(ledger, result.ratings, workspace).fillna(_ACCOUNT, "kind")
    parts = [
        _by(
            "first_time",
            _cases(result, ledger),
            detected=F.lit(1),
            suspect_ratings="suspect_ratings",
        ),
        _by(
            "decided_at",
            decided,
            decided=label.isin(*_LABELS.values()),
            **{word: label == meaning for word, meaning in _LABELS.items()},
            reversed="reverses",
        ),
        _by("decided_at", listed, **{action: F.col("action") == action for action in ACTIONS}),
    ]
    found: dict[tuple[str, str], dict[str, int]] = {}
    for row in (row.asDict() for part in parts for row in part.collect()):
        found.setdefault((row.pop("month"), row.pop("kind")), dict.fromkeys(COUNTS, 0)).update(row)
    rows = [{"month": month, "kind": kind, **found[month, kind]} for month, kind in sorted(found)]
    total = {name: sum(counts[name] for counts in found.values()) for name in COUNTS}
    lines = [*(list(row.values()) for row in rows), ["all", "all", *total.values()]]
    kinds = precision.by_kind(ledger)
    words = table(["month", "kind", *COUNTS], lines), _LEGEND, precision.in_words(kinds)
    return Findings({"rows": rows, "total": total, "precision": kinds}, "\n\n".join(words))


def _by(time: str, rows: DataFrame, **counts: Column | str) -> DataFrame:
    day = F.date_from_unix_date(F.floor(F.unix_seconds(time) / DAY).cast("int"))
    month = F.coalesce(F.substring(day.cast("string"), 1, 7), F.lit(_UNDATED))
    cells = {name: F.col(cell) if isinstance(cell, str) else cell for name, cell in counts.items()}
    sums = (F.sum(cell.cast("long")).alias(name) for name, cell in cells.items())
    return rows.groupBy(month.alias("month"), "kind").agg(*sums)


def _cases(result: Result, ledger: DataFrame) -> DataFrame:
    """Those with alerts: the run's, and the decided ones that it no longer has."""
    judged = ledger.where("in_force AND NOT is_superseded").dropna(subset=["case", "alert"])
    former = judged.groupBy("case").agg(
        F.coalesce(F.max("kind"), F.lit(_UNKNOWN)).alias("kind"),
        F.min("time").alias("first_time"),
        F.count("*").alias("suspect_ratings"),
    )
    if (cases := result.tables.get("cases")) is None or result.alerts is None:
        return former
    living = (
        judged.join(result.alerts, "alert", "left_semi").select("case").union(cases.select("case"))
    )
    return cases.select(former.columns).union(former.join(living, "case", "left_anti"))
