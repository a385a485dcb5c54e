"""Naming this process, so that a later job can tell whether it is still running."""

from __future__ import annotations

import os
import socket
from contextlib import suppress
from pathlib import Path


def this_process() -> str:
    """`<process id>_<machine>`. It can be part of a file's name."""
    return f"{os.getpid()}_{_machine()}"


def is_running(process: str) -> bool | None:
    """For a name from `this_process`. None if it is on another machine, and so cannot be asked."""
    number, _, machine = process.partition("_")
    # On Windows, a signal of 0 is Ctrl-C.
    if machine != _machine() or not number.isdigit() or os.name == "nt":
        return None
    try:
        os.kill(int(number), 0)
    except ProcessLookupError:
        return False
    except PermissionError:
        return True
    with suppress(OSError):  # A killed process lingers as a zombie until its parent asks.
        return Path(f"/proc/{number}/stat").read_text().rpartition(") ")[2][0] != "Z"
    return True


def _machine() -> str:
    """The scope in which a process id means something: containers can share a host name."""
    with suppress(OSError):
        boot = Path("/proc/sys/kernel/random/boot_id").read_text()[:8]
        return f"{socket.gethostname()}-{boot}-{os.stat('/proc/self/ns/pid').st_ino}"
    return socket.gethostname()
