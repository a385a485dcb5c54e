"""How much evidence the site wants for an alert, and which kinds it wants none of."""

from __future__ import annotations

from dataclasses import dataclass

from fairjudge_spark.detection.accounts import profile
from fairjudge_spark.detection.signals import NAMES
from fairjudge_spark.errors import InputError, Option, excerpt

# The `strength` that an alert needs. At 1, its evidence just reaches the bar.
SENSITIVITIES = {"low": 1.5, "normal": 1.0, "high": 0.75}
KINDS = tuple(sorted({"bomb", *NAMES} - {profile.SIGNAL.name}))


@dataclass(frozen=True)
class Dial:
    sensitivity: str = "normal"
    mute: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name, given, known in (
            ("sensitivity", [self.sensitivity], SENSITIVITIES),
            ("mute", self.mute, KINDS),
        ):
            for value in (value for value in given if value not in known):
                raise InputError(
                    Option(name), f" must be one of {', '.join(known)}, not {excerpt(value)}."
                )

    @property
    def needed(self) -> float:
        return SENSITIVITIES[self.sensitivity]
