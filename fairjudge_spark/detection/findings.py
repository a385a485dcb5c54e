"""From the signals' nominations, through the scorer, to a value for each nominated rating."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.groups.nomination import CELLS, DEFAULTS, MEMBERS, Nomination
from fairjudge_spark.detection.measures.likelihood import passing
from fairjudge_spark.detection.scoring import HALFWAY, JUDGED, SUSPECT, judge_cells
from fairjudge_spark.detection.site import Site
from fairjudge_spark.runtime.kernels import over_groups
from fairjudge_spark.runtime.sql import broadcast_if_few
from fairjudge_spark.schema import KEYS

_NEGLIGIBLE = 0.01
# Sixty fakes at 0.9 would still outweigh five honest ratings, so odds are raised to this power.
_CONFIDENCE = 3
_NARROW_ROWS_IN_A_CELL = 5
_ONLY_A_LEAD = "Honest people do this too, so by itself it accuses nobody."
_TOO_LITTLE = "There is too little else against them for an alert."

Named = Sequence[tuple[str, Nomination]]  # Each with the name of its signal.


def findings(site: Site) -> DataFrame:
    """A row for each rating in each group that came to anything, with its keys and:

    signal     that nominated the group
    value      from 0 to 1. It can pass SUSPECT only if the group `accuses`.
    reason     why the group is on the watchlist, or null
    swept      how surely it came with a crowd that is halfway to an alert, or more
    """
    signals = site.signals
    found = _judged(site, [(s.name, each) for s in signals for each in s.nominate(site)])
    caught = found.where(F.col("value") >= SUSPECT)
    for signal in (signal for signal in signals if signal.follow_up):
        own = caught.where(F.col("signal") == signal.name)
        if signal.follow_up and not own.isEmpty():
            more = [(signal.name, each) for each in signal.follow_up(site, own)]
            found = found.union(_judged(site, more))
    return found


def confident(chance: Column) -> Column:
    return passing(chance / F.greatest(1 - chance, F.lit(1e-9)), 1, _CONFIDENCE)


def _judged(site: Site, named: Named) -> DataFrame:
    if not named:
        none = "'' AS signal", "0d AS value", "false AS accuses", "'' AS reason", "0d AS swept"
        return site.by_author.limit(0).selectExpr(*KEYS, *none)
    nominations = [each for _, each in named]
    kernel = functools.partial(
        judge_cells,
        rules=[each.rule for each in nominations],
        ratings=site.totals.ratings,
        products=site.totals.established_products,
    )
    cells = site.stored(_numbered(CELLS.select(_with_defaults(each.cells)) for each in nominations))
    groups = over_groups(
        cells,
        kernel,
        site.workspace,
        key="nomination",
        order="group",
        rows=_NARROW_ROWS_IN_A_CELL * cells.count(),
        gives=JUDGED,
    )
    # Most kinds of group come to nothing on most sites, and their members need not be read.
    counts = {row[0]: row[1] for row in groups.groupBy("nomination").count().collect()}
    members = _numbered(MEMBERS.select(each.members) for each in nominations)
    members = members.where(F.col("nomination").isin(list(counts))).join(
        broadcast_if_few(groups, sum(counts.values())), ["nomination", "group"], "inner"
    )

    def of_nomination(values: Iterable[object]) -> Column:
        return F.get(F.array(*map(F.lit, values)), F.col("nomination").cast("int"))

    weight = F.least(F.try_divide("weight", "typical_weight"), F.lit(1.0))
    is_part = confident(F.get("shares", "level") * weight)
    reasons = (
        f"{each.reason} {_TOO_LITTLE if each.rule.may_accuse else _ONLY_A_LEAD}"
        for each in nominations
    )
    # Keen people are at every launch.
    is_swept = of_nomination(each.has_times for each in nominations) & F.expr(
        f"progress >= {HALFWAY} AND NOT is_large_by_nature"
    )
    found = members.select(
        *KEYS,
        of_nomination(name for name, _ in named).alias("signal"),
        (is_part * F.col("strength")).alias("value"),
        "accuses",
        F.when(F.col("is_watched") & (weight >= SUSPECT), of_nomination(reasons)).alias("reason"),
        F.when(is_swept, is_part).otherwise(0.0).alias("swept"),
    )
    return site.stored(found.where((F.col("value") >= _NEGLIGIBLE) | F.col("reason").isNotNull()))


def _with_defaults(cells: DataFrame) -> DataFrame:
    has = set(cells.columns)
    return cells.withColumns({name: F.lit(v) for name, v in DEFAULTS.items() if name not in has})


def _numbered(frames: Iterable[DataFrame]) -> DataFrame:
    numbered = (f.withColumn("nomination", F.lit(n).cast("long")) for n, f in enumerate(frames))
    return functools.reduce(lambda rows, more: rows.union(more), numbered)
