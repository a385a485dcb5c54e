"""Runs of three gaps between ratings that are too alike for a person."""

from __future__ import annotations

from pyspark.sql import Column
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.calendar import DAY, HOUR, QUARTER_HOUR
from fairjudge_spark.detection.measures.context import Totals
from fairjudge_spark.detection.measures.likelihood import binomial_evidence
from fairjudge_spark.detection.site import Columns, Signal, Site
from fairjudge_spark.schema import TIME

# The longest gap of a run over its shortest, and the highest rate of such runs among people. A site
# with a higher rate has a farm of scripts, which must not become its norm. Whoever clicks through
# a list every few seconds often has equal gaps, because the clock cannot tell them apart.
_RHYTHMS = {"exact": (1.02, 0.01), "steady": (1.2, 0.05), "quick": (1.2, 0.3)}
_QUICK, _MINUTE, _FEW_MINUTES = 10, 60, 300  # Seconds.


def _features(totals: Totals) -> Columns:
    second, shortest, longest = map(F.col, ("second", "shortest_gap", "longest_gap"))

    def is_rounded_to(unit: int) -> Column:
        return (second % unit == 0) & (shortest % unit == 0) & (longest % unit == 0)

    # A coarse clock makes unlike gaps equal: someone who rates daily has a habit, not a script.
    # Even an exact site may hold some dates, and a day is an hour short when the clocks change.
    may_be_dates = F.lit(totals.calendar.has_dates) | (shortest >= DAY - HOUR)
    is_coarse = (is_rounded_to(QUARTER_HOUR) & may_be_dates) | (
        is_rounded_to(_MINUTE) & (shortest < _FEW_MINUTES)
    )
    counts = {}
    for name, (spread, _) in _RHYTHMS.items():
        is_run = (shortest > 0) & ~is_coarse & ((shortest < _QUICK) == (name == "quick"))
        counts[f"{name}_trials"] = F.count_if(is_run)
        counts[f"{name}_runs"] = F.count_if(is_run & (longest <= shortest * spread))
    return counts


def _norms() -> Columns:
    return {
        f"{name}_runs": (F.sum(f"{name}_runs") + 1) / (F.sum(f"{name}_trials") + 2)
        for name in _RHYTHMS
    }


def _of_accounts(site: Site) -> Column:
    tests = (
        binomial_evidence(
            F.col(f"{name}_runs"), F.col(f"{name}_trials"), min(site.norms[f"{name}_runs"], highest)
        )
        for name, (_, highest) in _RHYTHMS.items()
    )
    return site.beyond_chance(F.greatest(*tests))


SIGNAL = Signal(
    "clockwork",
    "It rates at intervals too regular for a person.",
    needs=(TIME,),
    features=_features,
    norms=_norms,
    of_accounts=_of_accounts,
)
