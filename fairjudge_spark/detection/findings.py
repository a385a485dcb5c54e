"""From the signals' nominations, through the scorer, to a value for each nominated rating."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.groups.nomination import CELLS, DEFAULTS, MEMBERS, Nomination
from fairjudge_spark.detection.measures.likelihood import passing
from fairjudge_spark.detection.scoring import HALFWAY, JUDGED, SUSPECT, judge_cells
from fairjudge_spark.detection.site import Site
from fairjudge_spark.runtime.kernels import over_groups
from fairjudge_spark.runtime.sql import broadcast_if_few, with_columns
from fairjudge_spark.schema import KEYS, Schema

_NEGLIGIBLE = 0.01
# Sixty fakes at 0.9 would still outweigh five honest ratings, so odds are raised to this power.
_CONFIDENCE = 3
_NARROW_ROWS_IN_A_CELL = 5
_ONLY_A_LEAD = "Honest people do this too, so by itself it accuses nobody."
_TOO_LITTLE = "There is too little else against them for an alert."
_SHORTFALLS = Schema(product_key="long", shortfall="string")
_FOUND = Schema(
    **dict.fromkeys(KEYS, "long"),
    signal="string",
    value="double",
    accuses="boolean",
    progress="double",
    reason="string",
    swept="double",
)

Named = Sequence[tuple[str, Nomination]]  # Each with the name of its signal.


class Findings(NamedTuple):
    ratings: DataFrame
    shortfalls: DataFrame  # `product_key, shortfall`: in words, its best group that did not accuse


def findings(site: Site) -> Findings:
    """`ratings` has a row for each rating in each group that came to anything, with its keys and:

    signal     that nominated the group
    value      from 0 to 1. It can pass SUSPECT only if the group `accuses`.
    progress   the group's evidence, as a share of the bar
    reason     why the group is on the watchlist, or null
    swept      how surely it came with a crowd that is halfway to an alert, or more
    """
    signals = site.signals
    found, shortfalls = _judged(
        site, [(s.name, each) for s in signals for each in s.nominate(site)]
    )
    caught = found.where(F.col("value") >= SUSPECT)
    for signal in (signal for signal in signals if signal.follow_up):
        own = caught.where(F.col("signal") == signal.name)
        if signal.follow_up and not own.isEmpty():
            more = [(signal.name, each) for each in signal.follow_up(site, own)]
            found = found.union(_judged(site, more).ratings)
    return Findings(found, shortfalls)


def confident(chance: Column) -> Column:
    return passing(chance / F.greatest(1 - chance, F.lit(1e-9)), 1, _CONFIDENCE)


def _judged(site: Site, named: Named) -> Findings:
    if not named:
        nothing = site.by_author.limit(0)
        return Findings(_FOUND.filled(nothing), _SHORTFALLS.filled(nothing))
    nominations = [each for _, each in named]
    kernel = functools.partial(
        judge_cells,
        rules=[each.rule for each in nominations],
        ratings=site.totals.ratings,
        products=site.totals.established_products,
        needed=site.needed,
    )
    cells = site.stored(_numbered(CELLS.select(_with_defaults(each.cells)) for each in nominations))
    judged = over_groups(
        cells,
        kernel,
        site.workspace,
        key="nomination",
        order="group",
        rows=_NARROW_ROWS_IN_A_CELL * cells.count(),
        gives=JUDGED,
    )
    groups = judged.where(f"is_watched OR progress >= {HALFWAY}").drop("product_key")
    # Most kinds of group come to nothing on most sites, and their members need not be read.
    counts = {row[0]: row[1] for row in groups.groupBy("nomination").count().collect()}
    members = _numbered(MEMBERS.select(each.members) for each in nominations)
    members = site.untrusted(members.where(F.col("nomination").isin(list(counts)))).join(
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
        "progress",
        F.when(F.col("is_watched") & (weight >= SUSPECT), of_nomination(reasons)).alias("reason"),
        F.when(is_swept, is_part).otherwise(0.0).alias("swept"),
    )
    found = found.where((F.col("value") >= _NEGLIGIBLE) | F.col("reason").isNotNull())
    names, may_accuse = (name for name, _ in named), (each.rule.may_accuse for each in nominations)
    shortfalls = _shortfalls(judged, of_nomination(names), of_nomination(may_accuse), site.needed)
    return Findings(site.stored(found), shortfalls)


def _shortfalls(groups: DataFrame, signal: Column, may_accuse: Column, needed: float) -> DataFrame:
    def test(name: str) -> Column:
        share = F.floor(100 * F.col(f"of_{name}") / needed)
        lacking = F.format_string(
            f"Its {name} gives %d%% of the evidence that an alert needs.", share
        )
        return F.when(F.col(f"of_{name}") < needed, lacking)

    said = F.concat_ws(
        " ",
        F.format_string(
            "The strongest evidence that fell short is a group of the signal %s, which counts for "
            "%.0f ratings where %.1f are expected.",
            *(signal, "size", "expected"),
        ),
        test("size"),
        test("contrast"),
        F.when(~may_accuse, "Honest people form such groups too, so it accuses nobody."),
    )
    best = F.max(F.struct(F.round("progress", 9), said.alias("said")))["said"].alias("shortfall")
    return groups.where("NOT accuses").groupBy("product_key").agg(best)


def _with_defaults(cells: DataFrame) -> DataFrame:
    has = set(cells.columns)
    return with_columns(cells, {name: F.lit(v) for name, v in DEFAULTS.items() if name not in has})


def _numbered(frames: Iterable[DataFrame]) -> DataFrame:
    numbered = (f.withColumn("nomination", F.lit(n).cast("long")) for n, f in enumerate(frames))
    return functools.reduce(lambda rows, more: rows.union(more), numbered)
