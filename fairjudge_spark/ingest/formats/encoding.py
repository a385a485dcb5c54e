"""Bytes to text, strictly: UTF-8, or what a byte-order mark or the user says."""

from __future__ import annotations

import codecs
import re

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError, Option

_MARKS = (  # UTF-32's marks start with UTF-16's, so they come first.
    (codecs.BOM_UTF32_LE, "utf-32le"),
    (codecs.BOM_UTF32_BE, "utf-32be"),
    (codecs.BOM_UTF16_LE, "utf-16le"),
    (codecs.BOM_UTF16_BE, "utf-16be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_LINE_BREAK = "\r\n|\r|\n"


def encoding_of(head: bytes, requested: str | None) -> str:
    name = next((name for mark, name in _MARKS if head.startswith(mark)), requested or "utf-8")
    try:
        return "utf-8" if codecs.lookup(name).name.startswith("utf-8") else name
    except LookupError:
        raise InputError(Option("encoding"), f" does not know {name!r}. Try cp1252.") from None


class Decoder:
    """For the successive parts of one file. It counts lines, to say where a bad byte is."""

    def __init__(self, encoding: str) -> None:
        self._encoding, self._line = encoding, 1
        self._decoder = codecs.getincrementaldecoder(encoding)()

    def text(self, part: bytes, is_last: bool) -> str:
        try:
            text = self._decoder.decode(part, is_last)
        except UnicodeDecodeError as error:
            before = error.object[: error.start].decode(self._encoding, "replace")
            raise undecodable(self._line + before.count("\n"), self._encoding) from None
        self._line += text.count("\n")
        return text

    def as_utf8(self, part: bytes) -> bytes:
        return self.text(part, is_last=not part).encode()


def decoded_lines(head: bytes, encoding: str, is_whole: bool) -> list[str]:
    text = Decoder(encoding).text(head, is_whole)
    return [line.lstrip("\ufeff") for line in re.split(_LINE_BREAK, text)]


def first_bad_line(lines: DataFrame) -> tuple[str, int] | None:
    """The file and the number of one that is not UTF-8, from `_line, _file, _order`."""
    line = F.col("_line")
    # Spark keeps such bytes as they are. Only they are changed by a trip through Java's text.
    is_bad = line.rlike("\ufffd") & (F.regexp_replace(line, "\ufffd", "\ufffd") != line)
    if (bad := lines.where(is_bad).select("_file").first()) is None:
        return None
    own = lines.where(F.col("_file") == bad[0]).select("_order", is_bad.alias("is_bad"))
    first = own.agg(F.min(F.when(F.col("is_bad"), F.col("_order"))).alias("first"))
    return bad[0], own.crossJoin(first).where("_order <= first").count()


def undecodable(line: int, encoding: str) -> InputError:
    return InputError(
        f"Line {line:,} is not valid {encoding.upper()}. Name the file's encoding, as in ",
        Option("encoding", "cp1252"),
        ".",
    )
