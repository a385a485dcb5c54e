"""Options as the command line spells them."""

from __future__ import annotations

import logging
import re
import shlex

from fairjudge_spark.errors import Option


def as_flag(option: Option) -> str:
    # A flag that may be repeated is a list in Python.
    name, value = re.sub("-cols$", "-col", option.name.replace("_", "-")), option.value
    if value is None or value is True:
        return f"--{name}"
    if value is False:
        return f"--no-{name}"
    if isinstance(value, tuple):  # With "=", because a range may start with a minus sign.
        return f"--{name}={':'.join(map(_plain, value))}"
    values = value if isinstance(value, list) else [value]
    return f"--{name} {','.join(map(_plain, values))}"


def message_with_flags(record: logging.LogRecord) -> str:
    if not record.args or not isinstance(record.args, tuple):
        return record.getMessage()
    values = tuple(as_flag(each) if isinstance(each, Option) else each for each in record.args)
    return str(record.msg) % values


def _plain(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else shlex.quote(str(value))
