"""Seeded, stratified splits of the labelled users."""

from __future__ import annotations

import logging

import numpy as np

from fairjudge_spark.errors import InputError, Option
from fairjudge_spark.words import counted

log = logging.getLogger(__name__)

_FEW_CASES = 10


def stratified_folds(unfair: np.ndarray, folds: int, seed: int) -> np.ndarray:
    """A fold for each user. Each class is shuffled, and dealt out in turn."""
    if folds < 2:
        raise InputError(
            Option("folds"), " needs 2 or more, or 0 to train without cross-validation."
        )
    fewest, kind = min((int(unfair.sum()), "unfair"), (int((~unfair).sum()), "fair"))
    if fewest < folds:
        fix = Option("folds", fewest if fewest > 1 else 0)
        raise InputError(
            f"{folds} folds need {folds} {kind} users, and the labels have {fewest} who rated. "
            "Label more, or give ",
            fix,
            ".",
        )
    fold = np.empty(len(unfair), np.int64)
    fold[np.concatenate(_shuffled_classes(unfair, seed))] = np.arange(len(unfair)) % folds
    return fold


def folds_by_case(unfair: np.ndarray, case: np.ndarray, folds: int, seed: int) -> np.ndarray | None:
    """Up to `folds`, each with whole cases of both kinds. None if there cannot be two."""
    sizes = np.bincount(case)
    is_unfair = 2 * np.bincount(case, unfair) > sizes
    fewest, kind = min((int(is_unfair.sum()), "unfair"), (int((~is_unfair).sum()), "fair"))
    if fewest < _FEW_CASES and sizes.max() > 1:
        log.warning(
            "The %s accounts come from only %s, and one verdict may have labelled a whole case. So "
            "%s. Judge more cases, and some of the report's audit.",
            *(kind, counted(fewest, "case")),
            "no case can be left out to test on"
            if fewest < 2
            else "the test on cases left out is weak",
        )
    if (folds := min(folds, fewest)) < 2:
        return None
    if sizes.max() == 1:
        return stratified_folds(unfair, folds, seed)
    fold = np.empty(len(sizes), np.int64)
    for cases in _shuffled_classes(is_unfair, seed):
        loads = np.zeros(folds)
        for each in cases[np.argsort(-sizes[cases], kind="stable")]:
            fold[each] = loads.argmin()
            loads[fold[each]] += sizes[each]
    return fold[case]


def stratified_sample(unfair: np.ndarray, share: float, seed: int) -> np.ndarray:
    """Whether each user is drawn. Both classes are on both sides."""
    is_drawn = np.zeros(len(unfair), bool)
    for members in _shuffled_classes(unfair, seed):
        is_drawn[members[: np.clip(round(share * len(members)), 1, len(members) - 1)]] = True
    return is_drawn


def _shuffled_classes(unfair: np.ndarray, seed: int) -> list[np.ndarray]:
    random = np.random.default_rng(abs(seed))
    return [random.permutation(np.flatnonzero(unfair == kind)) for kind in (True, False)]
