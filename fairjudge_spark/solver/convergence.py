"""When a setting is solved. Both engines follow these rules.

Given goodness, fairness has a closed form, so only goodness is iterated. That map at least halves
the error, so a step of at most EPSILON puts every score within 2 * EPSILON of the fixed point.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from fairjudge_spark.errors import ConvergenceError
from fairjudge_spark.runtime.countdown import Countdown
from fairjudge_spark.solver.grid import Setting

EPSILON = 1e-6
# More passes would not help the averaged solve, whose own error is larger.
APPROXIMATE_EPSILON = 5e-4
# Newton steps are not proven to converge; the plain steps after them are, within 23 passes.
NEWTON_PASSES = 12
MAX_PASSES = 53


@dataclass(frozen=True)
class Convergence:
    settings: int = 0
    batches: int = 0
    passes: int = 0
    most_passes: int = 0
    largest_last_step: float = 0.0

    @staticmethod
    def of_batch(
        batch: Sequence[Setting], steps: Sequence[float], passes: int, epsilon: float = EPSILON
    ) -> Convergence:
        """The record of a batch, from its largest last steps. Raises if it is unsolved."""
        for setting, step in zip(batch, steps, strict=True):
            if not step <= epsilon:  # Written this way round so that NaN fails.
                raise ConvergenceError(
                    f"The setting {setting} did not converge: goodness still moved by {step:.2g} "
                    f"after {passes} passes. Nothing was published."
                )
        return Convergence(len(batch), 1, passes, passes, float(max(steps)))

    @staticmethod
    def of_averaged(
        pairs: Sequence[Setting], steps: Sequence[float], passes: int, settings: int
    ) -> Convergence:
        solved = Convergence.of_batch(pairs, steps, passes, APPROXIMATE_EPSILON)
        return replace(solved, settings=settings)

    def __add__(self, other: Convergence) -> Convergence:
        return Convergence(
            self.settings + other.settings,
            self.batches + other.batches,
            self.passes + other.passes,
            max(self.most_passes, other.most_passes),
            max(self.largest_last_step, other.largest_last_step),
        )


def is_finished(steps: Sequence[float], passes: int, epsilon: float = EPSILON) -> bool:
    return passes >= MAX_PASSES or all(step <= epsilon for step in steps)


def report_progress(countdown: Countdown, solved: int, is_milestone: bool = True) -> None:
    countdown.update(solved, f"solved {solved:,} of {countdown.total:,} settings", is_milestone)
