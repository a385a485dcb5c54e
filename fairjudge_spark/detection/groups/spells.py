"""`flood`: the ratings of a spell in which a product got far more than usual on one side."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.groups.newcomers import newcomers
from fairjudge_spark.detection.groups.nomination import CONTROL_PRIOR, Nomination
from fairjudge_spark.detection.measures.calendar import DAY
from fairjudge_spark.detection.measures.context import Totals
from fairjudge_spark.detection.measures.levels import BLAME, LEVELS, PRAISE
from fairjudge_spark.detection.measures.spells import Scan, Timeline, spread_out
from fairjudge_spark.detection.scoring import (
    CONTROL_SIZE,
    CONTROL_SIZE_FOR_FANS,
    NOTABLE,
    Rule,
    contrast_evidence,
)
from fairjudge_spark.detection.site import Signal, Site
from fairjudge_spark.runtime.groups import Arrays, Groups
from fairjudge_spark.runtime.kernels import over_groups

_WEEK = 7 * DAY
_SLOW = 16 * DAY  # If the middle half of a spell takes longer, it is a drip.
_STRAGGLING = 4  # Lengths of that half. A rating further from it is no part of the spell.
_PREVIEWS = 2  # So many ratings may come long before a launch, which lasts a week from the next.
_OF_A_MEMBER = {
    **dict.fromkeys(("group", "user_key", "product_key", "level"), pa.int64()),
    "weight": pa.float64(),
}
_OF_A_SPELL = {
    **dict.fromkeys(("side", "stratum", "occasion"), pa.int64()),
    **dict.fromkeys(("size", "expected", "control_size"), pa.float64()),
    **dict.fromkeys(("share_of_stratum", "share_of_occasion"), pa.float64()),
    **dict.fromkeys(("is_large_by_nature", "is_slow"), pa.bool_()),
    **dict.fromkeys(("observed", "control"), pa.list_(pa.float64())),
}


def spells_of(rows: DataFrame, site: Site) -> tuple[DataFrame, DataFrame]:
    """Each spell as one cell, and all ratings in it. Only its members have a weight.

    `rows` is the context's, with a `target` and a `weight`.
    """
    newcomer = site.totals.is_newcomer().alias("is_newcomer")
    found = over_groups(
        rows.select(*list(_OF_A_MEMBER)[1:], "target", "score", "second", newcomer),
        partial(spells_and_members, totals=site.totals, by_newcomers=site.norms["by_newcomers"]),
        site.workspace,
        key="target",
        order="second",
        rows=site.totals.ratings,
        gives=_OF_A_MEMBER | _OF_A_SPELL,
    )
    spells = found.where("user_key IS NULL").select("group", *_OF_A_SPELL)
    return spells, found.where("user_key IS NOT NULL").select(*_OF_A_MEMBER)


def spells_and_members(targets: Groups, totals: Totals, by_newcomers: float) -> Arrays:
    """A kernel over each target's ratings, in order of `second`."""
    second, score, has_time = targets["second"], targets["score"], targets.is_known("second")
    kind, is_praise = 2 * targets.number + targets["is_newcomer"], score >= PRAISE
    has_side = is_praise | (score <= BLAME)
    everything = Timeline(np.flatnonzero(has_time), kind, second)
    lanes = Timeline(np.flatnonzero(has_time & has_side), 2 * kind + is_praise, second)
    born = second[targets.first][targets.number]
    spells = Scan(everything, lanes, born, totals.calendar).spells()

    lane, first, last = lanes.ends_of(spells.start, spells.end)
    target, stratum, side = lane // 4, lane % 4, 2 * (lane % 2) - 1
    spans = everything.between(lane // 2, first, last)
    spell, place = spread_out(*spans)
    row = everything.rows[place]
    count = spells.end - spells.start
    early, middle, late = (lanes.second[spells.start + count * n // 4] for n in (1, 2, 3))
    reach = _STRAGGLING * np.maximum(late - early, DAY)
    is_near = np.abs(second[row] - ((early + late) // 2)[spell]) <= reach[spell]
    is_on_its_side = has_side[row] & (is_praise[row] == lane[spell] % 2)
    weight = targets["weight"][row] * (is_on_its_side & is_near)
    size = np.bincount(spell, weight, len(lane))
    observed, control = _histograms(targets, everything, spans, side, totals)

    launched = second[targets.first + np.minimum(targets.sizes - 1, _PREVIEWS)][target]
    is_launch = first <= launched + _WEEK
    meanwhile = totals.calendar.ratings_between(
        np.minimum(first, middle - _WEEK // 2), np.maximum(last, middle + _WEEK // 2)
    )
    by_side = [1 - totals.praise_share, totals.praise_share]
    in_stratum = totals.ratings * np.outer([1 - by_newcomers, by_newcomers], by_side).ravel()
    group = _names(targets["target"][targets.first][target], stratum, first)
    members = {"group": group[spell], "weight": np.sqrt(weight)}
    cells = {
        "group": group,
        "side": side,
        "stratum": stratum,
        "occasion": middle // _WEEK,
        "size": size,
        "expected": spells.expected * size / count,
        "control_size": np.where(is_launch & (side > 0), CONTROL_SIZE_FOR_FANS, CONTROL_SIZE),
        "is_large_by_nature": is_launch,
        "is_slow": late - early > _SLOW,
        "share_of_stratum": count / np.maximum(in_stratum[stratum], 1),
        "share_of_occasion": count / np.maximum(meanwhile, 1),
        "observed": pa.FixedSizeListArray.from_arrays(observed.ravel(), LEVELS),
        "control": pa.FixedSizeListArray.from_arrays(control.ravel(), LEVELS),
    }
    parts = pa.table(targets.rows(row) | members), pa.table(cells)
    both = pa.concat_tables(parts, promote_options="default")
    return {name: both[name] for name in (*_OF_A_MEMBER, *_OF_A_SPELL)}


def _names(target: np.ndarray, stratum: np.ndarray, first: np.ndarray) -> np.ndarray:
    """A key for each spell. The products wrap around, which mixes the bits."""
    return (target * 0x5851F42D4C957F2D + 4 * first + stratum) * 0x2545F4914F6CDD1D


def _histograms(
    targets: Groups, everything: Timeline, spans: np.ndarray, side: np.ndarray, totals: Totals
) -> tuple[np.ndarray, np.ndarray]:
    """Each spell's scores, and those of its controls.

    A spell must stand out from the target's other ratings, from what its kind of account said
    before, and from what they said after. Its controls are the one of these that is most like it.
    """
    kind, levels = everything.key[spans[0]], np.eye(LEVELS)[targets["level"]]
    edges = np.vstack([everything.whole(kind), spans])[[0, 2, 3, 1]]
    prior = CONTROL_PRIOR * np.array(totals.levels)

    def without(left_out: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        kept = levels.copy()
        kept[everything.rows[spread_out(*spans[:, left_out])[1]]] = 0
        running = np.vstack([np.zeros(LEVELS), kept[everything.rows].cumsum(axis=0)])
        before, inside, after = np.diff(running[edges], axis=0)
        others = np.add.reduceat(kept, targets.first)[kind // 2] - inside + prior
        return before, others, after

    def nearest(left_out: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        before, others, after = without(left_out)
        count = others.sum(axis=1, keepdims=True)
        periods = (period + 2 * CONTROL_PRIOR * others / count for period in (before, after))
        controls = np.array([others, *(p * count / p.sum(axis=1, keepdims=True) for p in periods)])
        contrasts = np.array([contrast_evidence(observed, c, side, CONTROL_SIZE) for c in controls])
        return controls[contrasts.argmin(axis=0), np.arange(len(side))], contrasts.min(axis=0)

    running = np.vstack([np.zeros(LEVELS), levels[everything.rows].cumsum(axis=0)])
    observed = running[spans[1]] - running[spans[0]]
    control, contrast = nearest(side == 0)
    # A bomb drags down the ratings that the product's fans are compared with, and the reverse.
    for own in (1, -1):
        if (is_opposed := (side != own) & (contrast >= 2 * NOTABLE)).any():
            control[side == own] = nearest(is_opposed)[0][side == own]
    return observed, control


def by_pace(cells: DataFrame, members: DataFrame, target: str) -> Iterator[Nomination]:
    """A bad batch or a good season draws a slow drip too, so that is only a lead."""
    reason = f"{target} got far more ratings than usual"
    yield Nomination(
        cells.where("NOT is_slow"), members, f"{reason} in a short time.", has_times=True
    )
    yield Nomination(
        cells.where("is_slow"), members, f"{reason} over some weeks.", Rule(may_accuse=False)
    )


def _nominations(site: Site) -> Iterator[Nomination]:
    yield newcomers(site.on_products(), site)
    if site.totals.calendar.length:
        rows = site.by_author.withColumns({"target": F.col("product_key"), "weight": site.weight()})
        cells, members = spells_of(rows, site)
        yield from by_pace(cells, members.where("weight > 0"), "It")


SIGNAL = Signal(
    "flood",
    "It took part in a flood: far more ratings of one product than usual, or far more newcomers, "
    "who push one way.",
    nominate=_nominations,
)
