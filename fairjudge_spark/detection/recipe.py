"""The recipe behind `risk`, as data: which signals, how they combine, and their fitted weights.

A run records the recipe that scored it, and a forest the one that it was trained on. Any recipe is
worked out by today's code, so a mended signal leaves no copy behind. tests/test_stored.py checks
that the released forests still say much the same.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from fairjudge_spark.detection.accounts import profile
from fairjudge_spark.detection.signals import SIGNALS
from fairjudge_spark.detection.site import Signal
from fairjudge_spark.errors import InputError
from fairjudge_spark.schema import TIME

VERSION = 4  # Raise it with any change to what the signals give.

# Version 2 was first released without its formula, so what it stored does not say this.
_FORMULA_2: dict[str, Any] = {
    "at_least": ["profile"],
    "any_of": ["contrarian", "lockstep", "clockwork", "crew", "flood", "shill"],
    "weights": {
        "profile": {
            "short life": 0.84,
            "low fairness": 0.02,
            "all or nothing": 0.36,
            "one note": 0.37,
            "harsh": 0.26,
            "praises the bad": 0.25,
            "extreme company": 0.45,
            "shared targets": 0.57,
        }
    },
}


@dataclass(frozen=True)
class Recipe:
    """risk = max(each signal of `at_least`, 1 - the product of 1 - each signal of `any_of`)."""

    version: int  # The first has no formula here: see `legacy`.
    at_least: list[str] = field(default_factory=list)
    any_of: list[str] = field(default_factory=list)
    weights: dict[str, dict[str, float]] = field(default_factory=dict)

    @staticmethod
    def of(signals: Iterable[Signal]) -> Recipe:
        signals = list(signals)
        return Recipe(
            VERSION,
            at_least=[signal.name for signal in signals],
            weights={signal.name: dict(signal.weights) for signal in signals if signal.weights},
        )

    @staticmethod
    def for_site(extras: Collection[str] = ()) -> Recipe:
        """Today's, for a site with these kinds of extra column."""
        return Recipe.of(each for each in SIGNALS.values() if set(each.needs) <= {TIME, *extras})

    @staticmethod
    def recorded_in(facts: Mapping[str, Any]) -> Recipe:
        version = facts.get("risk_recipe", 1)
        formula = facts.get("risk_formula") or (_FORMULA_2 if version == 2 else {})
        known = ("at_least", "any_of", "weights")  # A later release may record more.
        return Recipe(version, **{part: formula[part] for part in known if part in formula})

    def as_facts(self) -> dict[str, Any]:
        formula = dict(vars(self))
        return {"risk_recipe": formula.pop("version"), "risk_formula": formula}

    @property
    def names(self) -> list[str]:
        return [*self.at_least, *self.any_of]

    @property
    def accusing(self) -> list[str]:
        """The signals that can pass 0.5."""
        return [name for name in self.names if name != profile.SIGNAL.name]

    def in_words(self) -> str:
        if not self.any_of:
            return "Risk is the largest of these signals"
        floors = "".join(f", and at least {name}" for name in self.at_least)
        return f"Risk is the chance that any signal is right{floors}"

    def signals(self) -> list[Signal]:
        if self.version > VERSION or not SIGNALS.keys() >= set(self.names):
            raise InputError(
                f"The model uses version {self.version} of the risk recipe, and this release knows "
                f"up to {VERSION}. Upgrade fairjudge-spark."
            )
        return [SIGNALS[name] for name in self.names]


RECIPE = Recipe.for_site()
