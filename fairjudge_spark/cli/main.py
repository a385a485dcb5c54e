"""The `fairjudge` program."""

from __future__ import annotations

import logging
import os
import sys
import tempfile
import time
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from fairjudge_spark._version import __version__
from fairjudge_spark.cli import (
    demo,
    evaluate,
    experiments,
    explain,
    labels,
    predict,
    report,
    rings,
    score,
    simulate,
    stack,
    train,
)
from fairjudge_spark.cli.arguments import Parser, add_spark_flags, expanded
from fairjudge_spark.cli.failures import describe_failure
from fairjudge_spark.cli.spelling import as_flag, message_with_flags
from fairjudge_spark.errors import FairJudgeError, InputError

_INVESTIGATING = (demo, score, rings, explain, report)
_LEARNING = (evaluate, train, predict, stack, labels, experiments, simulate)
COMMANDS = {module.__name__.rpartition(".")[2]: module for module in _INVESTIGATING + _LEARNING}


def main(argv: Sequence[str] | None = None) -> int:
    """Returns the exit status: 0 for success, 2 for bad input or usage, 1 for anything else."""
    descriptor, name = tempfile.mkstemp(prefix="fairjudge-", suffix=".log")
    os.close(descriptor)
    log_file, is_verbose, keep_log = Path(name), False, False
    try:
        parser, commands = _parsers()
        args = parser.parse_args(expanded(sys.argv[1:] if argv is None else argv, commands))
        is_verbose = args.verbose
        args.log_file = None if is_verbose else log_file
        with _logging_to_stderr():
            COMMANDS[args.command].run(args)
        sys.stdout.flush()
        return 0
    except BrokenPipeError:  # `| head` has seen enough. Python would complain again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (Exception, KeyboardInterrupt) as error:
        if is_verbose:
            traceback.print_exc()
        failure = error if isinstance(error, FairJudgeError) else describe_failure(error)
        message = failure.spelled(as_flag)
        if keep_log := failure is not error and not isinstance(failure, InputError):
            with log_file.open("a") as details:
                traceback.print_exc(file=details)
            message += f" Details are in {log_file}."
        print(f"fairjudge: {message}", file=sys.stderr)
        return 2 if isinstance(failure, InputError) else 1
    finally:
        if not keep_log:
            log_file.unlink()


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
        warning = "Warning: " * (record.levelno >= logging.WARNING)
        return f"[{record.created - self._started:6.1f}s] {warning}{message_with_flags(record)}"


@contextmanager
def _logging_to_stderr() -> Iterator[None]:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Elapsed())
    ours = logging.getLogger("fairjudge_spark")
    level, ours.propagate = ours.level, False
    ours.setLevel(logging.INFO)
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
        ours.setLevel(level)
        ours.propagate = True
