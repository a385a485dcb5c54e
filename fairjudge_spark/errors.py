"""Errors whose message is meant for the user: it names the cause and the fix."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Option:
    """An option in a message or a log record, with the value to give it, if there is one.

    It prints as a Python parameter. The command line spells it as a flag.
    """

    name: str  # Such as "max_rejects".
    value: object = None  # A tuple is a range, and a list is several values.

    def __str__(self) -> str:
        first, *rest = self.name.split("_")
        name = first + "".join(word.capitalize() for word in rest)
        return name if self.value is None else f"{name}={self.value!r}"


class FairJudgeError(Exception):
    """The job cannot go on. The command line exits with status 1.

    The message comes in parts: `FairJudgeError("Give ", Option("overwrite", True), ".")`.
    """

    def __init__(self, *parts: str | Option) -> None:
        self.parts = parts
        super().__init__(self.spelled(str))

    def spelled(self, spell: Callable[[Option], str]) -> str:
        return "".join(spell(p) if isinstance(p, Option) else str(p) for p in self.parts)


class InputError(FairJudgeError, ValueError):
    """The data or an option is at fault. The command line exits with status 2."""


class ConvergenceError(FairJudgeError):
    """A setting did not reach its fixed point."""


def excerpt(value: object, limit: int = 80) -> str:
    """Users' text for a message: short, quoted, and with control characters escaped."""
    text = str(value)
    return repr(text if len(text) <= limit else text[:limit] + "...")
