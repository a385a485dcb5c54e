"""The `fairjudge` program."""

from __future__ import annotations

import logging
import os
import sys
import tempfile
import time
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import Any, TextIO

from fairjudge_spark._version import __version__
from fairjudge_spark.cli import (
    demo,
    evaluate,
    experiments,
    explain,
    labels,
    nightly,
    predict,
    report,
    rings,
    score,
    screen,
    simulate,
    stack,
    summary,
    takedown,
    trace,
    train,
)
from fairjudge_spark.cli.arguments import Parser, add_spark_flags, expanded
from fairjudge_spark.cli.console import Console
from fairjudge_spark.cli.failures import describe_failure
from fairjudge_spark.cli.session import is_submitted
from fairjudge_spark.cli.spelling import as_flag, message_with_flags
from fairjudge_spark.errors import FairJudgeError, InputError

_INVESTIGATING = (demo, nightly, score, screen, rings, explain, trace, report, takedown, summary)
_LEARNING = (evaluate, train, predict, stack, labels, experiments, simulate)
COMMANDS = {module.__name__.rpartition(".")[2]: module for module in _INVESTIGATING + _LEARNING}


def main(argv: Sequence[str] | None = None) -> int:
    """Returns the exit status: 0 for success, 2 for bad input or usage, 1 for anything else."""
    descriptor, name = tempfile.mkstemp(prefix="fairjudge-", suffix=".log")
    os.close(descriptor)
    log_file, is_verbose, keep_log = Path(name), False, False
    try:
        with _reader_may_leave():
            parser, commands = _parsers()
            args = parser.parse_args(expanded(sys.argv[1:] if argv is None else argv, commands))
            is_verbose = args.verbose
            # Under spark-submit the logging is the site's, and a file on the driver would be lost.
            args.log_file = None if is_verbose or is_submitted() else log_file
            with _logging_to_stderr():
                COMMANDS[args.command].run(args)
        return 0
    except (Exception, KeyboardInterrupt) as error:
        failure = error if isinstance(error, FairJudgeError) else describe_failure(error, log_file)
        message = failure.spelled(as_flag)
        is_unforeseen = failure is not error and not isinstance(failure, InputError)
        if is_verbose or (is_unforeseen and is_submitted()):
            traceback.print_exc()
        elif keep_log := is_unforeseen:
            with log_file.open("a") as details:
                traceback.print_exc(file=details)
            message += f" Details are in {log_file}."
        print(f"fairjudge: {message}", file=sys.stderr)
        return 2 if isinstance(failure, InputError) else 1
    finally:
        if not keep_log:
            log_file.unlink()


class _Results:
    """Standard output. Once `| head` has seen enough the rest is dropped, and the job goes on."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._unless_closed():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._unless_closed():
            self._stream.flush()

    @contextmanager
    def _unless_closed(self) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())


@contextmanager
def _reader_may_leave() -> Iterator[None]:
    with redirect_stdout(_Results(sys.stdout)) as results:
        try:
            yield
        finally:
            results.flush()


def _parsers() -> tuple[Parser, dict[str, Parser]]:
    parser = Parser(prog="fairjudge", description="Find unfair raters from ratings alone.")
    parser.add_argument("--version", action="version", version=f"fairjudge {__version__}")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    commands = {}
    for name, module in COMMANDS.items():
        commands[name] = subparsers.add_parser(
            name, help=module.__doc__, description=module.__doc__
        )
        module.add_flags(commands[name])
        add_spark_flags(commands[name])
    return parser, commands


class _Elapsed(logging.Formatter):
    def __init__(self) -> None:
        super().__init__()
        self._started = time.time()

    def format(self, record: logging.LogRecord) -> str:
        warning = "Warning: " if record.levelno >= logging.WARNING else ""
        return f"[{record.created - self._started:6.1f}s] {warning}{message_with_flags(record)}"


@contextmanager
def _logging_to_stderr() -> Iterator[None]:
    handler = Console(sys.stderr)
    handler.setFormatter(_Elapsed())
    ours = logging.getLogger("fairjudge_spark")
    level, ours.propagate = ours.level, False
    ours.setLevel(handler.level)
    ours.addHandler(handler)
    # py4j and PySpark log the stack traces of errors that they go on to raise.
    logging.getLogger().addHandler(quiet := logging.NullHandler())
    with suppress(ImportError):
        from pyspark.logger import PySparkLogger

        for name in ("SQLQueryContextLogger", "DataFrameQueryContextLogger"):
            PySparkLogger.getLogger(name).setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logging.getLogger().removeHandler(quiet)
        ours.removeHandler(handler)
        handler.erase()
        ours.setLevel(level)
        ours.propagate = True
