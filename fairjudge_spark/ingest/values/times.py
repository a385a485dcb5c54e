"""Times to timestamps. A time with no zone is UTC, whatever the session's zone is."""

from __future__ import annotations

import string

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError, Option, excerpt
from fairjudge_spark.ingest.columns.cells import type_of, value_of
from fairjudge_spark.ingest.table import Table
from fairjudge_spark.ingest.values.numbers import as_number
from fairjudge_spark.ingest.values.time_formats import (
    BLANK,
    CLOCK,
    COMPACT,
    DATE_FORMS,
    ISO,
    MICROS_IN,
    MONTHS,
    UNIT_THRESHOLD,
    YEAR_LAST,
    ZONES,
    TimeFormat,
)
from fairjudge_spark.runtime.sql import computed_once

_YEARS_1900_TO_2262 = (-2.2089888e15, 9.2e15)  # What Parquet readers and pandas agree on.
_DAY = 86_400
_SPREADSHEET_EPOCH = 25_569  # The day number of 1 January 1970.
_NUMBER_TYPES = ("byte", "short", "integer", "long", "float", "double", "decimal")


def time_cells(table: Table, name: str | None, time_format: TimeFormat) -> dict[str, Column]:
    """`has_time`, and either `micros` from a typed column or `time_text` for `with_time`."""
    micros, text = F.lit(None).cast("double"), F.lit(None).cast("string")
    kind = type_of(table, name) if name else "void"
    value = value_of(table, name) if name else text
    has_time = value.isNotNull()
    if kind == "timestamp":
        micros = F.unix_micros(value).cast("double")
    elif kind == "timestamp_ntz":  # A cast would go through the session's zone.
        seconds = (value - F.expr("TIMESTAMP_NTZ '1970-01-01 00:00:00'")).cast("decimal(18, 6)")
        micros = seconds.cast("double") * 1e6
    elif kind == "date":
        micros = F.unix_date(value) * (_DAY * 1e6)
    elif kind in _NUMBER_TYPES:
        number = as_number(value, kind)
        has_time = number.isNotNull()
        if time_format.numbers == "compact":
            text = F.when(F.abs(number) < 2.0**63, value.cast("long")).cast("string")
        else:
            micros = _micros_of_number(number, time_format.numbers or "epoch")
    elif kind in ("string", "void"):
        text = F.when(~value.cast("string").rlike(BLANK), value.cast("string"))
        has_time = text.isNotNull()
    else:
        raise InputError(
            f"The column {excerpt(name)} holds {kind}s, not times. Name another with ",
            Option("time_col"),
            ".",
        )
    return {"has_time": has_time, "micros": micros, "time_text": text}


def with_time(frame: DataFrame, time_format: TimeFormat) -> DataFrame:
    """Add `time` to rows with `time_cells`. It is null where that is missing or unreadable."""
    text, options = F.col("time_text"), [F.col("micros")]
    if time_format.numbers == "compact":
        options.append(F.when(text.rlike(r"^(0|-1)(\.0+)?$"), 0.0))  # Stands in for none.
    elif time_format.numbers:
        frame = frame.withColumn("number", as_number(text, "string"))
        options.append(_micros_of_number(F.col("number"), time_format.numbers))
    if time_format.has_iso:
        zoned = (
            F.when(F.octet_length(text) == len("2021-03-04"), F.concat(text, F.lit("T00:00:00Z")))
            .when(text.rlike(r"(Z|[+-]\d\d:\d\d)$"), text)
            .otherwise(F.concat(text, F.lit("Z")))
        )
        options.append(F.when(text.rlike(ISO), _micros_of_iso(zoned)))
    if time_format.has_other_text or time_format.numbers == "compact":
        frame = computed_once(frame, capitals=in_capitals(text))
        frame = computed_once(frame, time_parts=_parts(F.col("capitals"), time_format))
        options.append(_micros_of_iso(_iso_from_parts(F.col("time_parts"))))
    if len(options) > 1:
        frame = computed_once(frame, parsed=F.coalesce(*options))
    micros = F.col("parsed" if len(options) > 1 else "micros")
    whole = F.when(micros.between(*_YEARS_1900_TO_2262), F.rint(micros).cast("long"))
    return frame.withColumn("time", F.timestamp_micros(whole))


def in_capitals(text: Column) -> Column:
    # Spark 4's `upper` spends seconds loading Unicode tables when it is first used.
    return F.translate(text, string.ascii_lowercase, string.ascii_uppercase)


def _micros_of_number(number: Column, unit: str) -> Column:
    if unit == "spreadsheet":
        days = F.when(number > 0, number - _SPREADSHEET_EPOCH).when(number == 0, 0)
        return F.rint(days * _DAY) * 1e6
    if unit != "epoch":
        return number * MICROS_IN[unit]
    by_size = (
        F.when(F.abs(number) < UNIT_THRESHOLD * 1e6 / factor, number * factor)
        for factor in MICROS_IN.values()
    )
    return F.coalesce(*by_size)


def _micros_of_iso(text: Column) -> Column:
    return F.unix_micros(F.try_to_timestamp(text))


def _parts(text: Column, time_format: TimeFormat) -> Column:
    """year, month, day, hour, minute, second, fraction, A or P, zone; or null."""
    year_last = (YEAR_LAST, "$3|$2|$1|" if time_format.date_order == "day-first" else "$3|$1|$2|")
    if time_format.date_order is None:  # Only a date such as 3/3/21 is safe without an order.
        year_last = (
            YEAR_LAST.replace(r"(\d\d?)[-/.](\d\d?)", r"0?(\d\d?)[-/.]0?(\1)"),
            "$3|$1|$2|",
        )
    dated = F.coalesce(
        *(
            F.when(text.rlike(pattern), F.regexp_replace(text, pattern, rewrite))
            for pattern, rewrite in (year_last, *DATE_FORMS)
        )
    )
    parts = F.split(F.regexp_replace(dated, CLOCK, "$1|$2|$3|$4|$5|$6|$7$8"), r"\|")
    compact = F.split(F.regexp_replace(text, COMPACT, "$1|$2|$3|$4|$5|$6|$7||"), r"\|")
    return F.when(text.rlike(COMPACT), compact).otherwise(parts)


def _iso_from_parts(parts: Column) -> Column:
    year, month, day, hour, minute, second, fraction, half, zone = (parts[i] for i in range(9))

    def or_else(part: Column, default: str) -> Column:
        return F.when(part == "", default).otherwise(part)

    century = F.when(F.length(year) == 4, "").when(year < "70", "20").otherwise("19")
    named_month = F.find_in_set(month, F.lit(MONTHS))
    hours = or_else(hour, "0").cast("int")
    offsets = F.create_map(*(F.lit(each) for pair in {"": "Z", **ZONES}.items() for each in pair))
    iso = F.format_string(
        "%s%s-%s-%s %s:%s:%s.%s%s",
        century,
        year,
        F.when(named_month > 0, named_month.cast("string")).otherwise(month),
        day,
        F.when(half == "", hours).otherwise(hours % 12 + F.when(half == "P", 12).otherwise(0)),
        or_else(minute, "0"),
        or_else(second, "0"),
        or_else(fraction, "0"),
        F.coalesce(F.try_element_at(offsets, zone), zone),
    )
    return F.when(F.size(parts) == 9, iso)
