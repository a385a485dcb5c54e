"""The one test that every nominated group of ratings takes. It needs no JVM.

A group is accused only if the answer to both of these is yes.

Size: is it larger than expected? Say that 30 newcomers blame a product in two days, where one is
usual. If many other products drew ten times their usual number that week, with their usual scores,
then ten are expected here too.

Contrast: does it score unlike its controls, which are the other ratings of its products? Honest
groups differ from their controls too, so the controls count for a limited number of ratings. Where
the site's own groups of this kind often differ, the limit falls: an empirical null (Efron, 2004).

The bar for each is set by the Benjamini-Hochberg procedure, so it rises with the site's size.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fairjudge_spark.detection.measures.levels import LEVELS, histograms_in
from fairjudge_spark.detection.measures.likelihood import passing, poisson_evidence
from fairjudge_spark.runtime.groups import Arrays, Groups

FALSE_DISCOVERY_RATE = 0.02
SMALLEST_GROUP = 5  # So a site of 1,000 ratings has 200 chances to show a group.
SUSPECT = 0.5  # From here on, an account or a rating is likelier to be in a campaign than not.
# The most ratings that controls count for. Fans are fonder than others, so theirs count for less.
CONTROL_SIZE, CONTROL_SIZE_FOR_FANS = 50, 12
HALFWAY = 0.5  # Of both bars. A group that gets so far is a lead.
NOTABLE = 3.0  # Nats that chance reaches one time in twenty.

_CORRELATION_IN_A_CROWD = 0.01
_FEWEST_CONTRASTS = 20  # A site with one large group is tested as if it had so many.
# Peers explain a rise that so many of them reach, if they hold this share of the ratings.
_FEWEST_PEERS, _SHARE_OF_PEERS = 5, 0.2
# The null is too narrow while over this share of the occasions, and a few more, reach NOTABLE.
_UNUSUAL_SHARE, _FEW_OCCASIONS = 0.15, 3
_MOST_WIDENING = 3  # Or a site that is largely fraud would become its own control.
_WATCHED_SHARE = 0.03  # Of the products. So many groups of a kind are watched for their size alone.
_WORTH_TELLING = 0.2  # Of the bar for size. `explain` tells of a group that gets so far.
_LEAST_EXPECTED = 0.1
_LEAST_STRENGTH, MOST_FOR_A_LEAD = 0.8, 0.49

JUDGED = {
    **dict.fromkeys(("nomination", "group", "product_key"), pa.int64()),
    **dict.fromkeys(("size", "expected", "of_size", "of_contrast"), pa.float64()),
    **dict.fromkeys(("accuses", "is_watched", "is_large_by_nature"), pa.bool_()),
    **dict.fromkeys(("progress", "strength", "typical_weight"), pa.float64()),
    "shares": pa.list_(pa.float64()),
}


@dataclass(frozen=True)
class Rule:
    """What a nominator knows of its kind of group."""

    may_accuse: bool = True  # Otherwise honest people form such groups too, and it is only a lead.
    needs_contrast: bool = True  # Not for a lead, or for members who were caught elsewhere.
    has_bystanders: bool = True  # Honest ratings fall into it by coincidence.
    circle: float = 2  # It is expected to have so many members more: friends rate together.


class Measured(NamedTuple):
    """A row for each group. `groups.nomination.CELLS` explains the fields."""

    size: np.ndarray
    expected: np.ndarray
    observed: np.ndarray
    control: np.ndarray
    side: np.ndarray
    control_size: np.ndarray
    is_large_by_nature: np.ndarray
    stratum: np.ndarray
    occasion: np.ndarray
    share_of_stratum: np.ndarray
    share_of_occasion: np.ndarray


class Judged(NamedTuple):
    accuses: np.ndarray
    is_watched: np.ndarray
    progress: np.ndarray  # The weaker test's evidence, as a share of its bar.
    of_size: np.ndarray  # Each test's own. It is NaN for one that is not taken.
    of_contrast: np.ndarray
    strength: np.ndarray  # The risk of a sure member. It passes SUSPECT only if the group accuses.
    shares: np.ndarray  # For each level, the chance that a member there is no bystander.


def judge(groups: Measured, rule: Rule, ratings: int, products: int, needed: float = 1) -> Judged:
    """All the groups of one kind, on a site of so many ratings and products worth watching."""
    chances = ratings / SMALLEST_GROUP
    excess = _excess_over_peers(groups, rule.circle)
    of_size, of_contrast = excess / bar(excess, chances), np.full(len(excess), np.nan)
    is_large = of_size >= 1
    if rule.needs_contrast:
        is_peer = (
            size_evidence(groups.size, groups.expected + rule.circle) >= bar_for_one(chances) / 2
        )
        limits = _control_sizes(groups, is_peer)
        contrast = contrast_evidence(groups.observed, groups.control, groups.side, limits)
        tests = max(is_large.sum(), _FEWEST_CONTRASTS)
        of_contrast = contrast / bar(contrast[is_large], tests)
    progress = np.fmin(of_size, of_contrast)
    accuses = (progress >= needed) & rule.may_accuse

    # No circle of friends rates within seconds, so the watchlist allows for none.
    oddness = _excess_over_peers(groups, _LEAST_EXPECTED) * ~groups.is_large_by_nature
    oddest = np.sort(oddness)[::-1][: math.ceil(_WATCHED_SHARE * products)]
    is_odd = oddness >= max(bar_for_one(chances), oddest.min(initial=math.inf))
    is_watched = ~accuses & (is_odd | (is_large & (progress >= HALFWAY)))

    push = np.abs(_tails(groups.observed) - _tails(groups.control)).max(axis=1)
    sureness = push * passing(progress, 1, steepness=2) * rule.needs_contrast
    strength = np.where(
        accuses,
        _LEAST_STRENGTH + (1 - _LEAST_STRENGTH) * sureness,
        MOST_FOR_A_LEAD * passing(np.maximum(progress, HALFWAY), HALFWAY),
    )
    shares = _shares(groups, rule)
    return Judged(accuses, is_watched, progress, of_size, of_contrast, strength, shares)


def bar_for_one(tests: float) -> float:
    """The nats that a lone finding among so many tests needs."""
    return math.log(max(tests, 1) / FALSE_DISCOVERY_RATE)


def bar(evidence: np.ndarray, tests: float) -> float:
    """The nats that a finding needs. The more of the tests pass, the fewer."""
    bars = bar_for_one(max(tests, len(evidence))) - np.log(np.arange(1, len(evidence) + 1))
    passed = bars[np.sort(evidence)[::-1] >= bars]
    return float(passed[-1]) if len(passed) else bar_for_one(tests)


def size_evidence(size: np.ndarray, expected: np.ndarray) -> np.ndarray:
    return poisson_evidence(size, expected) / (1 + _CORRELATION_IN_A_CROWD * size)


def contrast_evidence(
    observed: np.ndarray, control: np.ndarray, side: np.ndarray, control_size: float | np.ndarray
) -> np.ndarray:
    """Minus the log of the chance that a group scores so far to its side of its controls.

    It is a two-sample G-test of the share of scores beyond a level, at the most telling level.
    """
    from scipy.special import log_ndtr, rel_entr

    members = observed.sum(axis=1, keepdims=True)
    controls = 1 / (1 / control.sum(axis=1, keepdims=True) + 1 / np.reshape(control_size, (-1, 1)))
    theirs, others = _tails(observed), _tails(control)
    both = np.clip((members * theirs + controls * others) / (members + controls), 1e-9, 1 - 1e-9)

    def divergence(share: np.ndarray) -> np.ndarray:
        return np.maximum(rel_entr(share, both) + rel_entr(1 - share, 1 - both), 0)

    nats = members * divergence(theirs) + controls * divergence(others)
    deviations = side[:, None] * np.sign(others - theirs) * np.sqrt(2 * nats)
    return np.maximum(-log_ndtr(-deviations.max(axis=1)) - math.log(2), 0)


def _tails(histograms: np.ndarray) -> np.ndarray:
    """The share up to each level but the last."""
    return np.clip(histograms.cumsum(axis=1)[:, :-1] / histograms.sum(axis=1, keepdims=True), 0, 1)


def _classes(*keys: np.ndarray) -> Iterator[np.ndarray]:
    """The rows that have each combination of keys."""
    order = np.lexsort(keys)
    changes = np.flatnonzero(np.diff(np.array(keys)[:, order]).any(axis=0)) + 1
    return iter(np.split(order, changes))


def _excess_over_peers(groups: Measured, circle: float) -> np.ndarray:
    """The evidence in each group's size, beyond the rise that comparable groups show.

    A promotion brings the usual mix of scores. So a group with any contrast is nobody's peer, and
    an attack on hundreds of products does not excuse itself.
    """
    contrast = contrast_evidence(groups.observed, groups.control, groups.side, groups.control_size)
    expected = groups.expected + circle
    rise, allowance = (groups.size + circle) / expected, np.ones(len(expected))
    for share, keys in (
        (groups.share_of_stratum, [groups.stratum]),
        (groups.share_of_occasion, [groups.stratum, groups.occasion]),
    ):
        for rows in _classes(*keys):
            peers = rows[contrast[rows] < NOTABLE]
            peers = peers[np.argsort(-rise[peers])]
            held = np.minimum(share[peers] / _SHARE_OF_PEERS * _FEWEST_PEERS, 1).cumsum()
            if len(enough := peers[held >= _FEWEST_PEERS]):
                allowance[rows] = np.maximum(allowance[rows], rise[enough[0]])
    return size_evidence(groups.size, allowance * expected)


def _control_sizes(groups: Measured, is_peer: np.ndarray) -> np.ndarray:
    """Each group's `control_size`, lowered until its peers' contrasts look like chance.

    The groups of one occasion may be one attack, so they share one vote. Only for fans is there no
    floor: on some sites every launch draws them, and to accuse them costs more than a missed flood.
    """
    sizes = groups.control_size.copy()
    for rows in _classes(groups.stratum, groups.is_large_by_nature):
        peers = rows[is_peer[rows]]
        _, occasion, counts = np.unique(
            groups.occasion[peers], return_inverse=True, return_counts=True
        )
        histograms = groups.observed[peers], groups.control[peers], groups.side[peers]
        most = sizes[rows[0]]
        least = 1 if most == CONTROL_SIZE_FOR_FANS else most / _MOST_WIDENING
        for size in np.geomspace(most, least, 8):
            unusual = (contrast_evidence(*histograms, size) >= NOTABLE) @ (1 / counts[occasion])
            if unusual <= _UNUSUAL_SHARE * len(counts) + _FEW_OCCASIONS:
                break
        sizes[rows] = size
    return sizes


def _shares(groups: Measured, rule: Rule) -> np.ndarray:
    """Bystanders score as the controls do, so the emptiest level limits how many there can be."""
    by_chance = np.minimum(groups.expected / np.maximum(groups.size, 1), 1)[:, None]
    usual = np.maximum(groups.control / groups.control.sum(axis=1, keepdims=True), 1e-9)
    if not rule.has_bystanders:
        # A member who scores the other way than the group leans is its opponent.
        is_along = groups.side[:, None] * (usual.cumsum(axis=1) - usual / 2 - 0.5) >= 0
        return (1 - by_chance) * (is_along | (not rule.needs_contrast))
    most = ((groups.observed + 1) / usual).min(axis=1, keepdims=True)
    bystanders = np.maximum(most, by_chance * groups.observed.sum(axis=1, keepdims=True))
    surplus = np.clip(1 - bystanders * usual / np.maximum(groups.observed, 1e-9), 0, 1)
    return surplus * (groups.observed > 1)  # One score of its kind is never too many.


def judge_cells(
    cells: Groups, rules: Sequence[Rule], ratings: int, products: int, needed: float = 1
) -> Arrays:
    """A kernel over the cells of each `nomination`, in order of `group`."""
    starts = np.flatnonzero((cells.place == 0) | (np.diff(cells["group"], prepend=0) != 0))
    starts = np.append(starts, len(cells.number))

    def total(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, starts[:-1])

    # Each product's controls count as much as the group's ratings of that product do.
    observed, control = (histograms_in(cells, name) for name in ("observed", "control"))
    votes, controls = (each.sum(axis=1, keepdims=True) for each in (observed, control))
    pooled = total(votes * control / controls) * total(votes) / total(votes**2 / controls)
    summed = {name: total(cells[name]) for name in ("size", "expected")}
    columns = {name: cells[name][starts[:-1]] for name in Measured._fields[4:]}
    groups = Measured(**summed, observed=total(observed), control=pooled, **columns)
    mean_level = (_tails(groups.control) - _tails(groups.observed)).sum(axis=1)
    groups.side[groups.side == 0] = np.where(mean_level >= 0, 1, -1)[groups.side == 0]

    numbers, parts = cells["nomination"][starts[:-1]], []
    for number in np.unique(numbers):
        rows = numbers == number
        own = Measured(*(each[rows] for each in groups))
        parts.append(judge(own, rules[number], ratings, products, needed))
    order = np.argsort(np.argsort(numbers, kind="stable"))
    found = Judged(*(np.concatenate(each)[order] for each in zip(*parts, strict=True)))
    kept = np.flatnonzero(found.is_watched | (found.of_size >= _WORTH_TELLING))
    largest = np.lexsort((cells["size"], np.repeat(starts[:-1], np.diff(starts))))[starts[1:] - 1]
    return {
        **{name: values[kept] for name, values in found._asdict().items()},
        "is_large_by_nature": groups.is_large_by_nature[kept],
        **{name: values[kept] for name, values in summed.items()},
        "product_key": cells["product_key"][largest[kept]],
        "nomination": numbers[kept],
        "group": cells["group"][starts[kept]],
        "typical_weight": np.maximum.reduceat(cells["typical_weight"], starts[:-1])[kept],
        "shares": pa.FixedSizeListArray.from_arrays(found.shares[kept].ravel(), LEVELS),
    }
