"""Timing a whole job from outside."""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil


def measured(*arguments: object) -> dict[str, float]:
    """Run Python, and give its seconds, its cores' seconds, and its peaks of memory in GiB.

    `memory` is of all its processes together, with shared pages counted once.
    """
    peaks = dict.fromkeys(("memory", "driver", "task"), 0)
    busy: dict[int, float] = {}
    started = time.perf_counter()
    with tempfile.TemporaryFile() as output:
        job = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=output, stderr=output)
        while job.returncode is None:
            with suppress(psutil.Error):
                peaks = {name: max(peaks[name], now) for name, now in _memory(job.pid).items()}
                busy |= {process.pid: sum(process.cpu_times()[:2]) for process in _tree(job.pid)}
            with suppress(subprocess.TimeoutExpired):
                job.wait(1.0)
        if job.returncode:
            output.seek(0)
            sys.exit(output.read()[-3000:].decode(errors="replace"))
    seconds = {"seconds": time.perf_counter() - started, "core_seconds": sum(busy.values())}
    found = seconds | {name: peak / 2**30 for name, peak in peaks.items()}
    return {name: round(value, 2) for name, value in found.items()}


def _tree(pid: int) -> list[psutil.Process]:
    driver = psutil.Process(pid)
    return [driver, *driver.children(recursive=True)]


def _memory(pid: int) -> dict[str, int]:
    now = dict.fromkeys(("memory", "driver", "task"), 0)
    for process in _tree(pid):
        with suppress(psutil.Error, OSError, IndexError):  # It has just ended, or is a zombie.
            now["memory"] += process.memory_full_info().pss
            status = Path(f"/proc/{process.pid}/status").read_text()
            high_water = 1024 * int(status.split("VmHWM:")[1].split()[0])
            if process.pid == pid:
                now["driver"] = high_water
            elif "pyspark.daemon" in process.cmdline():
                now["task"] = max(now["task"], high_water)
    return now


def fairjudge(*arguments: object) -> dict[str, float]:
    return measured("-m", "fairjudge_spark", *arguments)
