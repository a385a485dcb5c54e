"""Ids for new accounts, made to pass for the host's own."""

from __future__ import annotations

import re
from collections.abc import Callable
from itertools import count as counting

import numpy as np
import pandas as pd

_LONGEST_NUMBER = 18  # Digits that always fit 64 bits.
_EXAMPLES = 20_000  # Enough ids to show their shape.
_PATIENCE = 4  # Rounds of drawing before the host's own shapes count as used up.

Draw = Callable[[int, int, np.random.Generator], list[str]]  # How many, and in which round.


class Mint:
    """Numbers fill the gaps among the host's. Other ids mix its characters, place by place."""

    def __init__(self, ids: pd.Index, taken_elsewhere: Callable[[list[str]], set[str]]) -> None:
        self._ids = ids.astype(str)
        self._taken_elsewhere = taken_elsewhere
        self._draw = _numbering(self._ids) or _mixing(self._ids)

    def new(self, count: int, random: np.random.Generator) -> np.ndarray:
        found: dict[str, None] = {}
        attempts = counting()
        while len(found) < count:
            drawn = pd.Index(self._draw(2 * count, next(attempts), random)).unique()
            unseen = drawn[self._ids.get_indexer(drawn) < 0].tolist()
            taken = self._taken_elsewhere(unseen) if unseen else set()
            found |= dict.fromkeys(name for name in unseen if name not in taken)
        return random.permutation(np.array(list(found)[:count], dtype=object))


def _numbering(ids: pd.Index) -> Draw | None:
    """For ids such as 17, u17 or 0017. A stray "guest" among them does not count."""
    examples = ids[:: len(ids) // _EXAMPLES + 1]
    prefix = examples.str.replace(r"[0-9]+$", "", regex=True).value_counts().index[0]
    fits = ids[ids.str.fullmatch(rf"{re.escape(prefix)}[0-9]{{1,{_LONGEST_NUMBER}}}")]
    if len(fits) < 0.9 * len(ids):
        return None
    digits = fits.str.slice(len(prefix))
    width = digits.str.len().min() if digits.str.match("0.").any() else 1
    numbers = np.unique(digits.astype(np.int64))
    gaps = np.flatnonzero(np.diff(numbers) > 1)

    def draw(count: int, attempt: int, random: np.random.Generator) -> list[str]:
        if len(gaps) and attempt < _PATIENCE:
            gap = random.choice(gaps, count)
            drawn = random.integers(numbers[gap] + 1, numbers[gap + 1])
        else:
            # The host may number on beyond the ids in view, so each round looks further.
            skipped = count * (2 ** max(0, attempt - _PATIENCE) - 1)
            drawn = numbers[-1] + 1 + skipped + np.arange(count)
        return [f"{prefix}{number:0{width}d}" for number in drawn]

    return draw


def _mixing(ids: pd.Index) -> Draw:
    examples = np.array(sorted(ids[:: len(ids) // _EXAMPLES + 1], key=len), dtype=object)
    lengths = np.array([len(example) for example in examples])

    def mixed(length: int, random: np.random.Generator) -> str:
        donors = random.choice(
            examples[slice(*np.searchsorted(lengths, [length, length + 1]))], length
        )
        return "".join(donor[place] for place, donor in enumerate(donors))

    def draw(count: int, attempt: int, random: np.random.Generator) -> list[str]:
        names = [mixed(length, random) for length in random.choice(lengths, count)]
        if attempt < _PATIENCE:
            return names
        return [f"{name}{random.integers(10 ** min(attempt, 9))}" for name in names]

    return draw
