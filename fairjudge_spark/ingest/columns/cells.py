"""From tables to rows whose columns are named for their roles."""

from __future__ import annotations

from collections.abc import Mapping

from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql.types import ArrayType, MapType, StructType

from fairjudge_spark.errors import InputError, excerpt
from fairjudge_spark.ingest.columns.roles import ColumnFinder
from fairjudge_spark.ingest.table import Table, trimmed
from fairjudge_spark.ingest.values.numbers import as_number, rating_in_words, written_rating
from fairjudge_spark.runtime.sql import column

LEAVE_OUT = "If the file does not belong, move it, or name the others with a glob."
TIME_TYPES = ("date", "timestamp", "timestamp_ntz")


def type_of(table: Table, name: str) -> str:
    fields = [field for field in table.frame.schema if field.name == name]
    if len(fields) > 1:
        raise InputError(f"Two columns are called {excerpt(name)}. Rename or drop one.")
    kind = fields[0].dataType
    if isinstance(kind, ArrayType | MapType | StructType):
        raise InputError(f"The column {excerpt(name)} holds {kind.typeName()}s. Flatten it first.")
    return "string" if kind.typeName() in ("char", "varchar") else kind.typeName()


def value_of(table: Table, name: str) -> Column:
    """The column, without the padding that text picks up."""
    needs_trimming = type_of(table, name) == "string" and not table.is_text
    return trimmed(column(name)) if needs_trimming else column(name)


def id_of(table: Table, name: str) -> Column:
    """The id as it is, or null where it is blank."""
    kind = type_of(table, name)
    if kind == "string":
        starts_visibly = column(name).between("!", "~")  # It spares nearly all ids the trimming.
        return F.when(starts_visibly | (value_of(table, name) != ""), column(name))
    if kind == "binary":  # Some writers store text so. Any other bytes are given in hexadecimal.
        text = column(name).cast("string")
        is_text = ~text.rlike(r"[\p{Cc}\ufffd]")
        return F.nullif(F.when(is_text, text).otherwise(F.hex(column(name))), F.lit(""))
    if kind in ("float", "double"):
        return F.when(~F.isnan(column(name)), column(name))
    return column(name)


def number_of(table: Table, name: str) -> Column:
    kind = type_of(table, name)
    if kind in (*TIME_TYPES, "binary"):
        raise InputError(f"The column {excerpt(name)} holds {kind}s, not numbers. Name another.")
    if kind == "float":  # By way of text, 0.1 stays 0.1.
        return as_number(column(name).cast("string"), "string")
    return as_number(value_of(table, name), kind)


def rating_of(table: Table, name: str, in_words: bool) -> tuple[Column, Column]:
    """The rating, and the 5 of "4 out of 5" where it is written so."""
    number, nothing = number_of(table, name), F.lit(None).cast("double")
    if type_of(table, name) != "string":
        return number, nothing
    text = value_of(table, name)
    written, out_of = written_rating(text)
    rating = F.coalesce(number, written, rating_in_words(text) if in_words else nothing)
    return rating, out_of


def is_filled(table: Table, name: str) -> Column:
    is_text = type_of(table, name) == "string"
    return column(name).isNotNull() & (value_of(table, name) != "" if is_text else F.lit(True))


def columns_of(table: Table, finder: ColumnFinder) -> dict[str, str | None]:
    """Each role's column, by names alone. A refusal says which file it is about."""
    try:
        return finder.find(table.names, table.has_header, table.objects)
    except InputError as error:
        raise about_file(table.first_file, error) from None


def about_file(file: str | None, error: InputError) -> InputError:
    """`file` is one of several, and may be another table that lies beside the data."""
    if file is None:
        return error
    return InputError(f"Cannot read {file}. ", *error.parts, f" {LEAVE_OUT}")


def fault_of(table: Table, found: Mapping[str, str | None]) -> Column:
    """The reader's fault. A row may lack a last field only if that is the time, among no extras."""
    if table.lacks_last_field is None or table.how["names"][len(found) - 1 :] == (
        found.get("time"),
    ):
        return table.fault
    return F.coalesce(table.fault, F.when(table.lacks_last_field, "too few fields"))
