import io
import logging

import pytest

from fairjudge_spark.cli.console import Console
from fairjudge_spark.runtime import countdown


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "expected"),
    [
        (io.StringIO(), "  at 30, about 2 minutes left\n  at 100\n"),
        (
            Terminal(),
            "  at 20, about 80 s left\r\x1b[K  at 30, about 2 minutes left\n"
            "  at 70, about 25 s left\r\x1b[K  at 100\n",
        ),
    ],
    ids=["log", "terminal"],
)
def test_progress_gives_the_time_left(monkeypatch, caplog, stream, expected):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(countdown, "monotonic", iter([0, 10, 40, 50, 60]).__next__)
    monkeypatch.setattr(countdown.log, "handlers", [Console(stream)])
    caplog.set_level(logging.DEBUG, countdown.log.name)
    progress = countdown.Countdown(100, done=10)
    for done in (20, 30, 70, 100):
        progress.update(done, f"at {done}")
    assert stream.getvalue() == expected
