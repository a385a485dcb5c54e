"""Skew, from Spark's event log. Two cores hide it in the total time; a cluster would not."""

from __future__ import annotations

import json
from collections import defaultdict
from pathlib import Path

_MINOR = 0.02  # Of all the tasks' time. A stage below it holds nothing up, however uneven.


def logging_to(folder: Path, partitions: int) -> list[str]:
    """Flags that log each task, and keep as many tasks in a stage as a small cluster would."""
    folder.mkdir(exist_ok=True)
    settings = {
        "spark.eventLog.enabled": "true",
        "spark.eventLog.dir": folder.as_uri(),
        "spark.eventLog.compress": "false",
        "spark.eventLog.rolling.enabled": "false",
        "spark.sql.shuffle.partitions": partitions,
        "spark.sql.files.minPartitionNum": partitions,
        "spark.sql.adaptive.coalescePartitions.enabled": "false",
    }
    return [f"--conf={key}={value}" for key, value in settings.items()]


def largest_tasks(folder: Path) -> list[dict[str, float]]:
    """For each stage of the newest job: its tasks, its seconds, and its largest task's share."""
    seconds = defaultdict(list)
    with max(folder.glob("app-*")).open() as log:
        for event in map(json.loads, (line for line in log if "SparkListenerTaskEnd" in line)):
            seconds[event["Stage ID"]].append(event["Task Metrics"]["Executor Run Time"] / 1000)
    least = _MINOR * sum(map(sum, seconds.values()))
    return [
        {"tasks": len(tasks), "seconds": sum(tasks), "share": max(tasks) / sum(tasks)}
        for tasks in seconds.values()
        if sum(tasks) >= least
    ]
