"""Runs of three gaps between ratings that are too alike for a person."""

from __future__ import annotations

from pyspark.sql import Column
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.context import Totals
from fairjudge_spark.detection.measures.likelihood import binomial_evidence, passing
from fairjudge_spark.detection.site import Columns, Signal, Site
from fairjudge_spark.schema import TIME

# The longest gap of a run over its shortest, and the highest rate of such runs among people. A site
# with a higher rate has a farm of scripts, which must not become its norm.
_RHYTHMS = {"exact_runs": (1.02, 0.01), "steady_runs": (1.2, 0.05)}
_QUARTER_HOUR = 900  # A date alone falls on one, in whichever time zone it was midnight.
_MINUTE, _FEW_MINUTES = 60, 300
_THRESHOLD = 16  # Nats.


def _features(_: Totals) -> Columns:
    second, shortest, longest = map(F.col, ("second", "shortest_gap", "longest_gap"))

    def is_rounded_to(unit: int) -> Column:
        return (second % unit == 0) & (shortest % unit == 0) & (longest % unit == 0)

    # A coarse clock makes unlike gaps equal: someone who rates daily has a habit, not a script.
    is_coarse = is_rounded_to(_QUARTER_HOUR) | (is_rounded_to(_MINUTE) & (shortest < _FEW_MINUTES))
    is_run = (shortest > 0) & ~is_coarse
    return {"runs": F.count_if(is_run)} | {
        name: F.count_if(is_run & (longest <= shortest * spread))
        for name, (spread, _) in _RHYTHMS.items()
    }


def _norms() -> Columns:
    return {name: (F.sum(name) + 1) / (F.sum("runs") + 2) for name in _RHYTHMS}


def _of_accounts(site: Site) -> Column:
    tests = (
        binomial_evidence(F.col(name), F.col("runs"), min(site.norms[name], highest_rate))
        for name, (_, highest_rate) in _RHYTHMS.items()
    )
    return passing(F.greatest(*tests), _THRESHOLD)


SIGNAL = Signal(
    "clockwork",
    "It rates at intervals too regular for a person.",
    needs=(TIME,),
    features=_features,
    norms=_norms,
    of_accounts=_of_accounts,
)
