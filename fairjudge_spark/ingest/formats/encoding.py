"""Bytes to lines of text."""

from __future__ import annotations

import codecs
import re

from pyspark.sql import Column
from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError, Option

_MARKS = (  # UTF-32's marks start with UTF-16's, so they come first.
    (codecs.BOM_UTF32_LE, "utf-32le"),
    (codecs.BOM_UTF32_BE, "utf-32be"),
    (codecs.BOM_UTF16_LE, "utf-16le"),
    (codecs.BOM_UTF16_BE, "utf-16be"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Windows-1252 is Latin-1 with printable characters in this range.
_CONTROLS = bytes(code for code in range(0x80, 0xA0) if code not in b"\x81\x8d\x8f\x90\x9d")
_AS_LATIN_1, _AS_WINDOWS = _CONTROLS.decode("latin-1"), _CONTROLS.decode("cp1252")


def detect_encoding(head: bytes, requested: str | None) -> str:
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    if requested:
        try:
            return "utf-8" if codecs.lookup(requested).name.startswith("utf-8") else requested
        except LookupError:
            raise InputError(
                Option("encoding"), f" does not know {requested!r}. Try cp1252 or utf-16."
            ) from None
    start = head[:2000]
    for name, high_bytes in (("utf-16le", start[1::2]), ("utf-16be", start[0::2])):
        if high_bytes.count(0) > len(start) / 4 and start.count(0) < 0.6 * len(start):
            return name
    return "utf-8"


def is_utf8(head: bytes) -> bool:
    """The start of a file may end inside a character."""
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return False
    return True


def decode_lines(head: bytes, encoding: str) -> list[str]:
    """The driver's twin of `decoded`, for the start of a file."""
    if encoding != "utf-8":
        head = head.decode(encoding, errors="replace").encode("utf-8")

    def decode(line: bytes) -> str:
        try:
            return line.decode("utf-8")
        except UnicodeDecodeError:
            return line.decode("latin-1").translate(str.maketrans(_AS_LATIN_1, _AS_WINDOWS))

    return [decode(line).lstrip("\ufeff") for line in re.split(b"\r\n|\r|\n", head)]


def is_legacy(line: Column) -> Column:
    """Whether a line's bytes are not UTF-8: only then does a trip through Java text change them."""
    return line.rlike("\ufffd") & (F.regexp_replace(line, "\ufffd", "\ufffd") != line)


def decoded(line: Column) -> Column:
    """UTF-8, or Windows-1252 for a line that is not valid UTF-8, wherever in the file it is."""
    legacy = F.translate(F.decode(line.cast("binary"), "ISO-8859-1"), _AS_LATIN_1, _AS_WINDOWS)
    text = F.when(is_legacy(line), legacy).otherwise(line)
    return F.when(line.startswith("\ufeff"), F.regexp_replace(line, "^\ufeff+", "")).otherwise(text)
