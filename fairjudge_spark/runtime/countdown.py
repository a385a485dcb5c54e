"""Progress through long work, with the time left."""

from __future__ import annotations

import logging
from time import monotonic

log = logging.getLogger(__name__)

TICK = logging.INFO - 1  # Progress that a terminal shows in place, and that a log leaves out.
_QUIET_SECONDS = 30  # Between two lines of a log.


class Countdown:
    def __init__(self, total: float, done: float = 0) -> None:
        """`done` is what an earlier job did, which says nothing about the pace."""
        self.total, self._head_start = total, done
        self._started = self._logged = monotonic()

    def update(self, done: float, words: str, is_milestone: bool = False) -> None:
        now = monotonic()
        if self._head_start < done < self.total:
            pace = (now - self._started) / (done - self._head_start)
            words += f", about {duration(pace * (self.total - done))} left"
        if is_logged := is_milestone or done >= self.total or now - self._logged >= _QUIET_SECONDS:
            self._logged = now
        log.log(logging.INFO if is_logged else TICK, "  %s", words)


def duration(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("hours", 3_600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"
