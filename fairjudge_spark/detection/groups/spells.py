"""`flood`: the ratings of a spell in which a product got far more than usual on one side."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.groups.newcomers import newcomers
from fairjudge_spark.detection.groups.nomination import USUAL_RULE, Nomination
from fairjudge_spark.detection.groups.spell_controls import SpellControls
from fairjudge_spark.detection.measures.calendar import DAY, LAUNCH, PREVIEWS
from fairjudge_spark.detection.measures.context import Totals
from fairjudge_spark.detection.measures.levels import BLAME, LEVELS, PRAISE
from fairjudge_spark.detection.measures.spells import Scan, Timeline, spread_out
from fairjudge_spark.detection.scoring import (
    CONTROL_SIZE,
    CONTROL_SIZE_FOR_FANS,
    HALFWAY,
    SMALLEST_GROUP,
    Rule,
    bar_for_one,
    size_evidence,
)
from fairjudge_spark.detection.site import Signal, Site
from fairjudge_spark.runtime.groups import Arrays, Groups
from fairjudge_spark.runtime.kernels import over_groups

_WEEK = 7 * DAY
_SLOW = 16 * DAY  # A spell is a drip if its middle half takes longer, and so does the rest.
# A straggler is no part of the spell. It has fewer others than this near it: within the length of
# the middle half, but from two days to a week.
_COMPANY = 2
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
    known = "target", "score", "second", "is_fake", newcomer
    found = over_groups(
        site.with_past(rows).select(*list(_OF_A_MEMBER)[1:], *known),
        partial(spells_and_members, totals=site.totals, by_newcomers=site.norms["by_newcomers"]),
        site.workspace,
        key="target",
        order="second",
        rows=site.totals.ratings,
        gives=_OF_A_MEMBER | _OF_A_SPELL,
    )
    spells = found.where("user_key IS NULL").select("group", "product_key", *_OF_A_SPELL)
    return spells, found.where("user_key IS NOT NULL").select(*_OF_A_MEMBER)


def spells_and_members(targets: Groups, totals: Totals, by_newcomers: float) -> Arrays:
    """A kernel over each target's ratings, in order of `second`.

    One wave must not be the baseline of another. So a target with a wave is scanned a second time
    without it, unless a person has judged it genuine.
    """
    is_fake = np.asarray(targets.table["is_fake"].fill_null(False))
    found, is_in_a_wave = _scanned(targets, ~is_fake, totals, by_newcomers)
    is_in_a_wave &= ~targets.is_known("is_fake")
    if len(again := np.unique(targets["target"][is_in_a_wave])):
        rows = np.isin(targets["target"], again)
        is_baseline = ~(is_fake | is_in_a_wave)[rows]
        more, _ = _scanned(
            Groups(targets.table.filter(rows), "target"), is_baseline, totals, by_newcomers
        )
        found = pa.concat_tables([found.filter(~np.isin(found["target"], again)), more])
    return {name: found[name] for name in (*_OF_A_MEMBER, *_OF_A_SPELL)}


def _scanned(
    targets: Groups, is_baseline: np.ndarray, totals: Totals, by_newcomers: float
) -> tuple[pa.Table, np.ndarray]:
    """The spells and their members, and which of the ratings came with a wave."""
    second, score, has_time = targets["second"], targets["score"], targets.is_known("second")
    kind, is_praise = 2 * targets.number + targets["is_newcomer"], score >= PRAISE
    has_side = is_praise | (score <= BLAME)
    everything = Timeline(np.flatnonzero(has_time), kind, second, is_baseline)
    lanes = Timeline(np.flatnonzero(has_time & has_side), 2 * kind + is_praise, second, is_baseline)
    born = second[targets.first][targets.number]
    spells = Scan(everything, lanes, born, totals.calendar).spells()

    lane, first, last = lanes.ends_of(spells.start, spells.end)
    target, stratum, side = lane // 4, lane % 4, 2 * (lane % 2) - 1
    spans = everything.between(lane // 2, first, last)
    spell, place = spread_out(*spans)
    row = everything.rows[place]
    count = spells.end - spells.start
    early, middle, late = (lanes.second[spells.start + count * n // 4] for n in (1, 2, 3))
    reach = np.clip(late - early, 2 * DAY, _WEEK)[spell]
    near = lanes.between(lane[spell], second[row] - reach, second[row] + reach)
    is_near = near[1] - near[0] > _COMPANY
    is_on_its_side = has_side[row] & (is_praise[row] == lane[spell] % 2)
    weight = targets["weight"][row] * (is_on_its_side & is_near)
    size = np.bincount(spell, weight, len(lane))
    expected = spells.expected * size / count

    launched = second[targets.first + np.minimum(targets.sizes - 1, PREVIEWS)][target]
    is_launch = first <= launched + LAUNCH
    is_slow = np.minimum(late - early, (early - first) + (last - late)) > _SLOW
    may_be_fans = is_launch & (side > 0)
    is_opening = spans[0] - everything.whole(lane // 2)[0] < CONTROL_SIZE_FOR_FANS
    histograms = SpellControls(targets, everything, spans, side, is_baseline, totals)
    bar = HALFWAY * bar_for_one(totals.ratings / SMALLEST_GROUP)
    is_large = size_evidence(size, expected + USUAL_RULE.circle) >= bar
    is_wave = histograms.stand_out(is_large & ~is_slow & ~may_be_fans)

    meanwhile = totals.calendar.ratings_between(
        np.minimum(first, middle - _WEEK // 2), np.maximum(last, middle + _WEEK // 2)
    )
    by_side = [1 - totals.praise_share, totals.praise_share]
    in_stratum = totals.ratings * np.outer([1 - by_newcomers, by_newcomers], by_side).ravel()
    target = targets["target"][targets.first][target]
    group = _names(target, stratum, first)
    members = {"group": group[spell], "weight": np.sqrt(weight)}
    cells = {
        "group": group,
        **dict.fromkeys(("target", "product_key"), target),
        "side": side,
        "stratum": stratum,
        "occasion": middle // _WEEK,
        "size": size,
        "expected": expected,
        "control_size": np.where(may_be_fans, CONTROL_SIZE_FOR_FANS, CONTROL_SIZE),
        "is_large_by_nature": may_be_fans | (is_launch & is_opening),
        "is_slow": is_slow,
        "share_of_stratum": count / np.maximum(in_stratum[stratum], 1),
        "share_of_occasion": count / np.maximum(meanwhile, 1),
        "observed": pa.FixedSizeListArray.from_arrays(histograms.observed.ravel(), LEVELS),
        "control": pa.FixedSizeListArray.from_arrays(histograms.controls().ravel(), LEVELS),
    }
    parts = pa.table(targets.rows(row) | members), pa.table(cells)
    return pa.concat_tables(parts, promote_options="default"), histograms.inside(is_wave)


def _names(target: np.ndarray, stratum: np.ndarray, first: np.ndarray) -> np.ndarray:
    """A key for each spell. The products wrap around, which mixes the bits."""
    return (target * 0x5851F42D4C957F2D + 4 * first + stratum) * 0x2545F4914F6CDD1D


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
