"""Log lines on standard error. A terminal also gets a line of progress that is redrawn in place."""

from __future__ import annotations

import logging
import os
import shutil
from typing import TextIO

from fairjudge_spark.runtime.countdown import TICK

_ERASE_LINE = "\r\x1b[K"


class Console(logging.StreamHandler):
    def __init__(self, stream: TextIO) -> None:
        super().__init__(stream)
        can_redraw = stream.isatty() and os.environ.get("TERM") != "dumb"
        self.setLevel(TICK if can_redraw else logging.INFO)
        self._is_ticking = False

    def emit(self, record: logging.LogRecord) -> None:
        self.erase()
        if record.levelno != TICK:
            super().emit(record)
            return
        # A line that wraps cannot be erased.
        self.stream.write(self.format(record)[: shutil.get_terminal_size().columns - 1])
        self.flush()
        self._is_ticking = True

    def erase(self) -> None:
        if self._is_ticking:
            self.stream.write(_ERASE_LINE)
            self.flush()
            self._is_ticking = False
