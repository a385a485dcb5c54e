"""The kinds of campaign, and the ranges that their traits are drawn from."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fairjudge_spark.errors import InputError, excerpt

HOUR, DAY = 3_600.0, 86_400.0
UP, DOWN = 1, -1
DIRECTIONS = {"up": UP, "down": DOWN}
_LONGEST_PACE = 1e9  # Seconds; thirty years.
_MOST_TARGETS = 1_000

Range = tuple[float, float]


class Kind(NamedTuple):
    targets: Range
    pace: Range  # Seconds. docs/simulation.md says what each kind paces.
    down: float = 0.0  # The chance that the campaign pushes down.
    is_two_sided: bool = False  # Half its targets go up and half down.
    turnout: Range = (1, 1)  # The share of the targets that one account rates.
    strength: Range = (1, 1)  # 1 is the end of the scale, and 0.5 is two or four stars of five.
    cover: Range = (0, 0)  # The share of an account's ratings that are not on targets.
    size: Range = (30, 75)
    choosiness: float = 1 / 2  # Targets come from this share of the best, or worst, products.
    is_honest: bool = False
    mark: str = ""  # The kind of extra column that gives it away, if only one does.


def _crude(targets: int, pace: float, down: float = 0.0, is_two_sided: bool = False) -> Kind:
    """Eight extreme ratings an account, at a fixed pace, and as many for cover."""
    turnout = (8 / targets,) * 2
    return Kind(
        (targets, targets), (pace, pace), down, is_two_sided, turnout, (1, 1), (0.5, 0.5)
    )._replace(choosiness=1 / 3)


_CREW = Kind((6, 20), (30 * DAY, 180 * DAY), turnout=(0.4, 0.9))
_WAVE = Kind((1, 3), (1 * DAY, 14 * DAY), turnout=(0.4, 1), strength=(0.85, 1))
_SHILL = Kind((1, 4), (3 * DAY, 90 * DAY), down=0.3, cover=(0.88, 0.97))
_DRIP = Kind((1, 3), (120 * DAY, 360 * DAY), down=0.3, turnout=(0, 0), strength=(0.85, 1))
_HALFWAY = (0.45, 0.55)

KINDS = {
    "smear": _crude(24, 30 * DAY, down=1),
    "boost": _crude(24, 30 * DAY),
    "ring": _crude(8, 2 * HOUR, is_two_sided=True),
    "script": _crude(160, 15, is_two_sided=True),
    "burst": Kind((1, 1), (2 * HOUR, 2 * HOUR), down=1, choosiness=1 / 3),
    "turncoat": _crude(160, 3 * DAY, down=1),
    # Sellers of decent products buy praise too, which is why it agrees with the crowd.
    "hired-praise": _CREW._replace(strength=(0.85, 1), choosiness=3 / 4),
    "hired-smear": _CREW._replace(down=1, strength=_HALFWAY),
    "mild": _CREW._replace(down=0.5, strength=_HALFWAY, cover=(0.3, 0.7)),
    "bomb": _WAVE._replace(down=1),
    "flood": _WAVE,
    "launch-bomb": _WAVE._replace(down=1, targets=(1, 1)),
    "launch-flood": _WAVE._replace(targets=(1, 1)),
    "random": _SHILL,
    "average": _SHILL,
    "bandwagon": _SHILL,
    "segment": _SHILL._replace(down=0),
    "sale": Kind((1, 1), (3 * DAY, 14 * DAY), is_honest=True),
    "decline": Kind((1, 1), (120 * DAY, 540 * DAY), down=1, strength=(0.6, 1), is_honest=True),
    "fans": Kind(
        (4, 10), (180 * DAY, 720 * DAY), turnout=(0.6, 1), cover=(0.3, 0.7), is_honest=True
    ),
    "joiner": Kind((40, 60), (8, 60), size=(10, 30), is_honest=True),
    "device-farm": _DRIP._replace(mark="link"),
    "reworded": _DRIP._replace(mark="text"),
    "batch": _DRIP._replace(mark="joined"),
    "seller-push": Kind(
        (16, 30), (20 * DAY, 60 * DAY), turnout=(0.04, 0.1), strength=(0.85, 1), mark="seller"
    ),
}
PLAIN_KINDS = tuple(name for name, kind in KINDS.items() if not kind.mark)  # Ratings show them.
ATTACKS = tuple(name for name in PLAIN_KINDS if not KINDS[name].is_honest)
LOOK_ALIKES = tuple(name for name, kind in KINDS.items() if kind.is_honest)


@dataclass(frozen=True)
class Campaign:
    """An attack or an honest look-alike. Traits left as None are drawn from the kind's ranges."""

    kind: str
    size: int | None = None
    cover: float | None = None
    pace: float | None = None
    targets: int | None = None
    strength: float | None = None
    direction: str | None = None

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise InputError(
                f"There is no campaign {excerpt(self.kind)}. The kinds: {', '.join(KINDS)}."
            )
        needs = {
            "a size of 1 or more": self.size is None or self.size >= 1,
            "a cover from 0 to 0.99": self.cover is None or 0 <= self.cover <= 0.99,
            "a pace above 0 and under 1e9": self.pace is None or 0 < self.pace < _LONGEST_PACE,
            f"1 to {_MOST_TARGETS:,} targets": self.targets is None
            or 1 <= self.targets <= _MOST_TARGETS,
            "a strength from 0 to 1": self.strength is None or 0 <= self.strength <= 1,
            "the direction up or down": self.direction in (None, *DIRECTIONS),
        }
        if unmet := [need for need, is_met in needs.items() if not is_met]:
            raise InputError(f"A campaign needs {' and '.join(unmet)}.")
        if self.direction and KINDS[self.kind].is_honest:
            raise InputError(f"{self.kind} is honest, and takes no direction. Leave it out.")

    def drawn(self, name: str, random: np.random.Generator) -> Plan:
        kind = KINDS[self.kind]

        def trait(given: float | None, between: Range) -> float:
            drawn = random.uniform(*between)  # Even when given, so that the others stay the same.
            return drawn if given is None else given

        targets = round(trait(self.targets, kind.targets))
        pushes = max(1, round(targets * random.uniform(*kind.turnout)))
        cover = trait(self.cover, kind.cover) if any(kind.cover) else 0.0
        low, high = kind.pace
        pace = low * math.pow(high / low, random.random())
        side = "down" if random.random() < kind.down else "up"
        return Plan(
            name,
            self.kind,
            size=round(trait(self.size, kind.size)),
            targets=targets,
            pushes=pushes,
            covers=round(pushes * cover / (1 - cover)),
            pace=self.pace or pace,
            strength=trait(self.strength, kind.strength),
            direction=self.direction or ("both" if kind.is_two_sided else side),
        )


@dataclass(frozen=True)
class Plan:
    """A campaign with every trait settled."""

    name: str  # The kind and its place in the list, such as "ring2".
    kind: str
    size: int
    targets: int
    pushes: int  # Targets that one account rates.
    covers: int  # Its other ratings.
    pace: float
    strength: float
    direction: str  # Up, down or both.

    @property
    def is_honest(self) -> bool:
        return KINDS[self.kind].is_honest
