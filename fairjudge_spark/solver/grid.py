"""The settings to average over, and the order in which to visit them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

from fairjudge_spark.errors import InputError, Option

PAPER_WEIGHTS = (0.0, 1.0, 2.0, 3.0, 4.0, 5.0)


class Setting(NamedTuple):
    alpha1: float
    alpha2: float
    beta1: float
    beta2: float

    def __str__(self) -> str:
        return " ".join(f"{name}={value:g}" for name, value in self._asdict().items())


@dataclass(frozen=True)
class Grid:
    alpha1: Sequence[float] = PAPER_WEIGHTS
    alpha2: Sequence[float] = PAPER_WEIGHTS
    beta1: Sequence[float] = PAPER_WEIGHTS
    beta2: Sequence[float] = PAPER_WEIGHTS

    def __post_init__(self) -> None:
        for axis in fields(self):
            object.__setattr__(self, axis.name, _checked(axis.name, getattr(self, axis.name)))

    def __len__(self) -> int:
        return len(self.alpha1) * len(self.alpha2) * len(self.beta1) * len(self.beta2)

    def settings(self) -> list[Setting]:
        """In the order of the stacked scores: alpha1 changes slowest, and beta2 fastest."""
        axes = (self.alpha1, self.alpha2, self.beta1, self.beta2)
        return [Setting(*weights) for weights in itertools.product(*axes)]

    def path(self) -> list[Setting]:
        """Every setting, each one step from the last, so that it warm-starts the next.

        The alphas change fastest, because they move goodness least.
        """
        path: list[tuple[float, ...]] = [()]
        for axis in (self.beta2, self.beta1, self.alpha2, self.alpha1):
            path = [
                (value, *rest)
                for turn, rest in enumerate(path)
                for value in (reversed(axis) if turn % 2 else axis)
            ]
        return [Setting(*weights) for weights in path]


def batches(path: Sequence[Setting], width: int) -> list[list[Setting]]:
    """Cut the path into `width` stretches, and take one step along all of them at a time.

    With a width of 3, the path abcdefg gives the batches adf, beg and c. Only the last batch can
    be narrower, so a position in a batch always follows its own neighbour.
    """
    stretches = split_evenly(path, min(width, len(path)))
    return [
        [stretch[step] for stretch in stretches if step < len(stretch)]
        for step in range(len(stretches[0]))
    ]


def split_evenly(path: Sequence[Setting], parts: int, unit: int = 1) -> list[Sequence[Setting]]:
    """Consecutive stretches, longest first, each a whole number of units but for the last."""
    size, longer = divmod(math.ceil(len(path) / unit), parts)
    edges = [(part * size + min(part, longer)) * unit for part in range(parts + 1)]
    return [path[edges[part] : edges[part + 1]] for part in range(parts)]


def _checked(name: str, weights: Iterable[float]) -> tuple[float, ...]:
    values = tuple(sorted({float(weight) for weight in weights}))
    if not values or not all(0 <= value < math.inf for value in values):
        raise InputError(Option(name), " needs one or more numbers of 0 or more, such as 0,1,2.")
    return values
