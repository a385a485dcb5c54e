"""Passes and skew, from Spark's event log. Two cores hide skew in the total time."""

from __future__ import annotations

import json
from collections import defaultdict
from pathlib import Path

_MINOR = 0.02  # Of all the tasks' time. A stage below it holds nothing up, however uneven.


def logging_to(folder: Path) -> dict[str, object]:
    folder.mkdir(exist_ok=True)
    return {
        "spark.eventLog.enabled": "true",
        "spark.eventLog.dir": folder.as_uri(),
        "spark.eventLog.compress": "false",
        "spark.eventLog.rolling.enabled": "false",
    }


def spread_over(partitions: int) -> dict[str, object]:
    """As many tasks in a stage as a small cluster would have."""
    return {
        "spark.sql.shuffle.partitions": partitions,
        "spark.sql.files.minPartitionNum": partitions,
        "spark.sql.adaptive.coalescePartitions.enabled": "false",
    }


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


def passes(folder: Path, ratings: int) -> dict[str, float]:
    """The newest job's Spark jobs, and the rows that its tasks read for each rating.

    A row counts whether it came from a file, a stored table or a shuffle.
    """
    jobs = rows = 0
    with max(folder.glob("app-*")).open() as log:
        for event in map(json.loads, log):
            jobs += event["Event"] == "SparkListenerJobStart"
            if metrics := event.get("Task Metrics"):
                rows += metrics["Input Metrics"]["Records Read"]
                rows += metrics["Shuffle Read Metrics"]["Total Records Read"]
    return {"spark_jobs": jobs, "rows_for_a_rating": round(rows / ratings, 1)}
