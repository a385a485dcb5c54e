"""The scale that ratings are on, and the scores in [-1, 1] that it maps them to."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from pyspark.sql import Column
from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError, Option

_NUMBER = r"^[+\u2212-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d{1,3})?$"


@dataclass(frozen=True)
class Scale:
    low: float
    high: float

    def __post_init__(self) -> None:
        if not -math.inf < self.low < self.high < math.inf:
            raise InputError(Option("scale"), f" needs a low end below its high end, not {self}.")

    def __str__(self) -> str:
        return f"{self.low:g}:{self.high:g}"

    @staticmethod
    def parse(text: str) -> Scale:
        try:
            low, high = map(float, re.split(r":|\.\.", text))
        except ValueError:
            raise InputError(
                Option("scale"), f" needs LOW:HIGH, such as 1:5, not {text!r}."
            ) from None
        return Scale(low, high)

    @property
    def width(self) -> float:
        return self.high - self.low

    def holds(self, rating: Column) -> Column:
        return rating.between(self.low, self.high)

    def score(self, rating: Column) -> Column:
        return 2 * (rating - self.low) / self.width - 1


WELL_KNOWN = tuple(
    map(
        Scale.parse,
        ("0:1", "-1:1", "1:5", "-2:2", "0.5:5", "0:5", "1:10", "0:10", "-5:5", "-10:10", "0:100"),
    )
)


def as_number(value: Column, type_name: str) -> Column:
    """A finite double, or null. Text may have a decimal comma; Spark's cast also takes `5d`."""
    if type_name != "string":
        number = value.cast("double")
        return F.when(F.abs(number) < math.inf, number + 0.0)
    plain = F.replace(F.replace(value, F.lit("\u2212"), F.lit("-")), F.lit(","), F.lit("."))
    return F.when(value.rlike(_NUMBER), plain.cast("double") + 0.0)


def infer_scale(lowest: float, highest: float, held: Mapping[Scale, int], count: int) -> Scale:
    """The smallest well-known scale that holds all `count` ratings, unless that looks wrong."""
    span = f"The ratings run from {lowest:g} to {highest:g}"
    scale = next((scale for scale in WELL_KNOWN if held[scale] == count), None)
    for smaller in WELL_KNOWN:
        # One typing slip must not stretch the scale under every other rating.
        strays = count - held[smaller]
        if (not scale or 2 * smaller.width < scale.width) and 0 < strays <= max(1, count / 100):
            if count < 10:
                break
            raise InputError(
                f"{span}, but all except {strays:,} fit {smaller}. Give the scale, such as ",
                _as_option(smaller.low, smaller.high),
                "; ratings outside it then go to the rejects.",
            )
    if scale is None or (scale == WELL_KNOWN[-1] and highest <= scale.high / 2):
        example = _as_option(math.floor(lowest), math.ceil(highest))
        raise InputError(f"{span}, which is no well-known scale. Give it, as in ", example, ".")
    return scale


def _as_option(*ends: float) -> Option:
    return Option("scale", tuple(end if end % 1 else int(end) for end in ends))
