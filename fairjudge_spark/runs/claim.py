"""One job at a time for each output, on file systems that have no locks.

A job writes a claim file of its own, then lists the claims. Of any two jobs, at least one sees the
other. A claim is rewritten every few seconds, so one that stays unchanged is a dead job's.
"""

from __future__ import annotations

import logging
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from py4j.protocol import Py4JError

from fairjudge_spark.errors import FairJudgeError
from fairjudge_spark.runtime.processes import is_running, this_process
from fairjudge_spark.runtime.storage import Location

log = logging.getLogger(__name__)

HEARTBEAT_SECONDS = 5.0
LEASE_SECONDS = 60.0
_GIVE_WAY_SECONDS = 3.0


class Claim:
    """The claim file is named `<start time>_<process id>_<machine>`."""

    def __init__(self, folder: Location, output: Location) -> None:
        self._folder, self._output = folder, output
        self._file = folder / f"{time.time_ns()}_{this_process()}"
        self._is_lost = False

    def check(self) -> None:
        """Fail if this job stalled for so long that another took it for dead."""
        if self._is_lost or not self._file.exists():
            raise FairJudgeError(f"Another job took over {self._output}, so this one gave way.")

    @contextmanager
    def held(self) -> Iterator[None]:
        self._beat()
        stop = threading.Event()
        heart = threading.Thread(target=self._keep_beating, args=(stop,), daemon=True)
        heart.start()
        try:
            self._settle_rivals()
            yield
        finally:
            stop.set()
            heart.join()
            self._file.delete()
            self._folder.delete_if_empty()

    def _beat(self) -> None:
        self._file.write_text(uuid.uuid4().hex)

    def _keep_beating(self, stop: threading.Event) -> None:
        while not self._is_lost and not stop.wait(HEARTBEAT_SECONDS):
            with suppress(Py4JError, OSError):  # A hiccup of the store; the lease allows for many.
                self._is_lost = not self._file.exists()
                if not self._is_lost:
                    self._beat()

    def _settle_rivals(self) -> None:
        for rival in self._folder.children():
            if rival.name == self._file.name:
                continue
            if rival.name > self._file.name:  # The two started together; the later gives way.
                time.sleep(_GIVE_WAY_SECONDS)
            if _is_alive(rival):
                raise FairJudgeError(f"Another job is writing {self._output}. Wait for it to end.")
            rival.delete()


def _is_alive(claim: Location) -> bool:
    if is_running(claim.name.partition("_")[2]) is False:
        return False

    def pulse() -> int | None:
        try:
            return claim.modified()
        except FileNotFoundError:
            return None

    first = pulse()
    if first is None:
        return False
    log.info("Another job has claimed this output. Checking that it is alive")
    deadline = time.monotonic() + LEASE_SECONDS
    while time.monotonic() < deadline:
        time.sleep(HEARTBEAT_SECONDS / 10)
        if (now := pulse()) != first:
            return now is not None
    return False
