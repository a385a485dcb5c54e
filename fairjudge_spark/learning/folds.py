"""Seeded, stratified splits of the labelled users."""

from __future__ import annotations

import numpy as np

from fairjudge_spark.errors import InputError, Option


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


def stratified_sample(unfair: np.ndarray, share: float, seed: int) -> np.ndarray:
    """Whether each user is drawn. Both classes are on both sides."""
    is_drawn = np.zeros(len(unfair), bool)
    for members in _shuffled_classes(unfair, seed):
        is_drawn[members[: np.clip(round(share * len(members)), 1, len(members) - 1)]] = True
    return is_drawn


def _shuffled_classes(unfair: np.ndarray, seed: int) -> list[np.ndarray]:
    random = np.random.default_rng(abs(seed))
    return [random.permutation(np.flatnonzero(unfair == kind)) for kind in (True, False)]
