"""One line for an error that Spark, Hadoop or the system raised."""

from __future__ import annotations

import re
from contextlib import suppress

from fairjudge_spark.errors import FairJudgeError, InputError

_DAMAGED = "An input file is cut short or damaged. Export it again."
_KNOWN: tuple[tuple[str, type[FairJudgeError], str], ...] = (
    ("No space left|quota", FairJudgeError, "The disk is full. Free some space, and run again."),
    (
        "OutOfMemoryError",
        FairJudgeError,
        "Spark ran out of memory. Raise spark.driver.memory or spark.executor.memory with --conf.",
    ),
    (  # From a table's own path, or from an executor. Other paths are explained by `connectors`.
        "No FileSystem for scheme|Class \\S+FileSystem not found",
        InputError,
        "Spark has no connector for that kind of path. Add its jars to spark.jars.packages.",
    ),
    (
        "Permission denied|AccessControlException|AccessDeniedException",
        InputError,
        "Grant access, or use another path.",
    ),
    (
        "CANNOT_MERGE_SCHEMAS|Failed merging schema|PARQUET_COLUMN_DATA_TYPE_MISMATCH",
        InputError,
        "The input files give one column different types. Rewrite them with one schema.",
    ),
    (
        "Unexpected end of input stream|not a gzip file|invalid (stored )?block",
        InputError,
        _DAMAGED,
    ),
    ("is not a Parquet file|CANNOT_READ_FILE_FOOTER|Malformed ORC", InputError, _DAMAGED),
    (
        "URISyntaxException|from an empty string",
        InputError,
        "Hadoop cannot take that path. Rename it.",
    ),
    ("CAST_INVALID_INPUT", InputError, "A value does not fit its type in --where. Use try_cast."),
)


def describe_failure(error: BaseException) -> FairJudgeError:
    if isinstance(error, KeyboardInterrupt):
        return FairJudgeError("Stopped. Earlier results are as they were.")
    text = type(error).__name__
    with suppress(Exception):  # A Java error is printed by the JVM, which may be gone.
        text = str(error) or text
    lines = [line.strip() for line in text.splitlines() if not re.match(r"\s*(at |\.\.\.|$)", line)]
    for pattern, kind, advice in _KNOWN:
        if matching := [line for line in lines if re.search(pattern, line)]:
            return kind(f"{_plain(matching[-1])} {advice}")
    causes = [line for line in lines if line.startswith(("Caused by: ", ": "))]
    return FairJudgeError(f"The job failed: {_plain(causes[-1] if causes else lines[0])}")


def _plain(line: str) -> str:
    without_classes = re.sub(r"^.*(Exception|Error): |^: |\[[A-Z_.]+\] | SQLSTATE.*", "", line)
    return without_classes[:300].rstrip(". ") + "."
