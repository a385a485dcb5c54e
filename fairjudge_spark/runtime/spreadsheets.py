"""Keeping users' text from running as a formula when a CSV file is opened in a spreadsheet."""

from __future__ import annotations

from pyspark.sql import Column
from pyspark.sql import functions as F

# Java and JavaScript both read these. A spreadsheet that splits at semicolons starts a cell at one.
_CELL_START = r"(?:^|(?<=[;\t]))"
_SIGNS = r"[=@\uff1d\uff20\uff0b\uff0d]"
# An id such as -0avJ_x can call nothing, so it is left alone.
_FORMULA = rf"'*(?:{_SIGNS}|[+-](?![\w.-]*(?![\s\S])))"
UNGUARDED = rf"{_CELL_START}(?={_FORMULA})|^(?='*[\t\r\n])"
_GUARD = rf"{_CELL_START}'(?={_FORMULA})|^'(?='*[\t\r\n])"


def as_spreadsheet_text(text: Column) -> Column:
    return F.regexp_replace(text, UNGUARDED, "'")


def as_exact_id(text: Column) -> Column:
    """For a table that a program acts on. An id in Base64 can call nothing either."""
    return F.when(text.rlike(r"^[+-][\w./+=-]*\z"), text).otherwise(as_spreadsheet_text(text))


def from_spreadsheet_text(text: Column) -> Column:
    return F.regexp_replace(text, _GUARD, "")
