"""The argument parser, the flags that every command has, and `--config`."""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NoReturn, TypeVar

from fairjudge_spark.cli.spelling import as_flag
from fairjudge_spark.errors import InputError

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

T = TypeVar("T")
_STEPS = {"nightly": ("score", "rings", "report")}  # It reads their tables of the config file too.


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a later release adds a flag.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message.rstrip('.')}. See `{self.prog} --help`.")

    def flag(self, key: str) -> argparse.Action | None:
        return self._option_string_actions.get("--" + key.replace("_", "-"))


def parsed_by(parse: Callable[[str], T]) -> Callable[[str], T]:
    """An argument type that keeps our own message; argparse replaces a ValueError's."""

    def convert(text: str) -> T:
        try:
            return parse(text)
        except InputError as error:
            raise argparse.ArgumentTypeError(error.spelled(as_flag)) from None

    return convert


def add_spark_flags(parser: Parser) -> None:
    group = parser.add_argument_group("Spark")
    group.add_argument(
        "--master", metavar="URL", help="default: spark-submit's, or all local cores"
    )
    group.add_argument(
        "--conf",
        metavar="KEY=VALUE",
        type=_setting,
        action="append",
        default=[],
        help="a Spark setting; may be repeated",
    )
    group.add_argument(
        "--config", metavar="FILE", help="a TOML file of flags; a flag beats the file"
    )
    add_switch(
        group, "--delta", "start Spark with Delta Lake (default: when it is seen to be needed)"
    )
    add_switch(group, "--verbose", "show Spark's own log, and stack traces")


def add_switch(group: Any, flag: str, text: str, default: bool | None = False) -> None:
    group.add_argument(flag, action=argparse.BooleanOptionalAction, default=default, help=text)


def expanded(argv: Sequence[str], commands: Mapping[str, Parser]) -> list[str]:
    """The command line with the config file's flags put first, so that later ones beat them."""
    words = _with_negative_values_attached(argv)
    finder = Parser(prog="fairjudge", add_help=False)
    finder.add_argument("--config")
    path = finder.parse_known_args(words)[0].config
    if path is None or words[0] not in commands:
        return words
    return [words[0], *_flags_in(path, words[0], commands), *words[1:]]


def _with_negative_values_attached(argv: Sequence[str]) -> list[str]:
    """argparse takes the value in `--scale -10:10` for a flag."""
    words: list[str] = []
    for word in argv:
        takes_text = words[-1:] in (["--scale"], ["--user"], ["--product"])
        if takes_text and re.match(r"-[^-]", word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words


def _flags_in(path: str, command: str, commands: Mapping[str, Parser]) -> list[str]:
    try:
        config = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read --config {path}: {error.strerror}.") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}. See conf/job.toml.") from None
    flags = [f"--conf={key}={value}" for key, value in _spark_settings(config.pop("spark", {}))]
    sections = {name: config.pop(name) for name in commands if isinstance(config.get(name), dict)}
    for key in config:
        if not any(parser.flag(key) for parser in commands.values()):
            raise InputError(
                f"{path} sets {key!r}, which is no flag or command. Check its spelling."
            )
    shared = {key: value for key, value in config.items() if commands[command].flag(key)}
    for step in _STEPS.get(command, ()):
        shared |= {k: v for k, v in sections.get(step, {}).items() if commands[command].flag(k)}
    for key, value in (*shared.items(), *sections.get(command, {}).items()):
        action = commands[command].flag(key)
        if action is None:
            raise InputError(
                f"{path} sets {key!r}, which `{command}` has no flag for. Check its spelling."
            )
        flags += _as_flags(action, value)
    return flags


def _as_flags(action: argparse.Action, value: Any) -> list[str]:
    flag = action.option_strings[0]
    if isinstance(value, bool):
        return [flag if value else f"--no-{flag[2:]}"]
    if not isinstance(value, list):
        return [f"{flag}={value}"]
    if isinstance(action.default, list):
        return [f"{flag}={each}" for each in value]
    return [f"{flag}={(':' if flag == '--scale' else ',').join(map(str, value))}"]


def _spark_settings(table: Mapping[str, Any], prefix: str = "") -> list[tuple[str, str]]:
    """TOML reads an unquoted `spark.executor.memory` as nested tables."""
    settings = []
    for key, value in table.items():
        name = prefix + key
        if isinstance(value, dict):
            settings += _spark_settings(value, name + ".")
        else:
            text = str(value).lower() if isinstance(value, bool) else str(value)
            settings.append((name if name.startswith("spark.") else f"spark.{name}", text))
    return settings


def _setting(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not key or not equals:
        raise argparse.ArgumentTypeError(f"it needs KEY=VALUE, not {text!r}")
    return key, value
