"""Times as people write them. A time with no zone is UTC, whatever the session's zone is."""

from __future__ import annotations

import string
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError, Option, excerpt
from fairjudge_spark.ingest.scale import as_number
from fairjudge_spark.runtime.sql import computed_once

MICROS_IN = {"seconds": 1e6, "milliseconds": 1e3, "microseconds": 1.0, "nanoseconds": 1e-3}
TIME_FORMATS = ("auto", *MICROS_IN, "spreadsheet", "day-first", "month-first")
# As seconds this is the year 5138, and as milliseconds 1973, so size alone tells the unit.
UNIT_THRESHOLD = 1e11
_BLANK = r"(?i)^(|N/?A|NAN|NAT|NULL|NONE|\\N|-)$"
_YEARS_1900_TO_2262 = (-2.2089888e15, 9.2e15)  # What Parquet readers and pandas agree on.

_ISO = r"^\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)?$"
_COMPACT = r"^((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:T?(\d\d)(\d\d)(\d\d)Z?)?$"
_YEAR_LAST = r"^(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)(?!\d)"
_WEEKDAY = r"^(?:(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,? +)?"
_MONTHS = "JAN,FEB,MAR,APR,MAY,JUN,JUL,AUG,SEP,OCT,NOV,DEC"
_DATE_FORMS = (  # Each rewrites the start of the text as year|month|day|.
    (r"^(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?!\d)", "$1|$2|$3|"),
    (_WEEKDAY + r"(\d\d?)[- ]([A-Z]{3})[A-Z]*[.,]?[- ](\d{4}|\d\d)(?!\d)", "$3|$2|$1|"),
    (_WEEKDAY + r"([A-Z]{3})[A-Z]*\.? (\d\d?)(?:ST|ND|RD|TH)?,? (\d{4})", "$3|$1|$2|"),
    (r"^(\d\d?) (\d\d?), (\d{4})", "$3|$1|$2|"),  # Amazon's reviewTime
)
_CLOCK = (
    r"^(\d+\|\w+\|\d+)\|(?:(?:T|,? +)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\h*([AP]M)?)?"
    r"\h*(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?$"
)


@dataclass(frozen=True)
class TimeFormat:
    """What one column holds. Only the forms that occur in it are parsed."""

    numbers: str | None = None  # "epoch", a unit of MICROS_IN, "spreadsheet" or "compact"
    has_iso: bool = False
    has_other_text: bool = False
    date_order: str | None = None

    def __str__(self) -> str:
        text = self.date_order or ("text" if self.has_iso or self.has_other_text else None)
        return " and ".join(filter(None, (self.numbers, text))) or "none"


def as_time_text(value: Column, type_name: str) -> Column:
    """Any kind of time column as text, with null where there is no time."""
    if type_name == "timestamp":
        return F.unix_micros(value).cast("string")
    text = value.cast("string")
    return F.when(~text.rlike(_BLANK), text)


def survey_times(text: Column) -> dict[str, Column]:
    """The aggregates that `decide_format` needs."""
    number = as_number(text, "string")
    is_other = number.isNull() & ~text.rlike(_ISO)

    def date_part(group: int) -> Column:
        digits = F.regexp_extract(text, _YEAR_LAST, group)
        return F.when(is_other & (digits != ""), digits.cast("int"))

    first, second = date_part(1), date_part(2)
    return {
        "times": F.count(text),
        "numbers": F.count(number),
        "least_number": F.min(number),
        "greatest_number": F.max(number),
        "compact": F.count_if(number.isNotNull() & text.rlike(_COMPACT)),
        "other_text": F.count_if(is_other),
        "day_first": F.min(F.when((first > 12) & (second <= 12), text)),
        "month_first": F.min(F.when((second > 12) & (first <= 12), text)),
        "either_order": F.min(F.when((first != second) & (F.greatest(first, second) <= 12), text)),
    }


def decide_format(seen: Mapping[str, Any], requested: str) -> TimeFormat:
    return TimeFormat(
        _number_format(seen, requested) if seen["numbers"] else None,
        seen["times"] > seen["numbers"] + seen["other_text"],
        seen["other_text"] > 0,
        _date_order(seen, requested),
    )


def with_time(frame: DataFrame, time_format: TimeFormat) -> DataFrame:
    """Add `time`, parsed from `time_text`. It is null where that is missing or unreadable."""
    text = F.col("time_text")
    options = [F.lit(None).cast("double")]
    if time_format.numbers not in (None, "compact"):
        options.append(_micros_of_number(as_number(text, "string"), str(time_format.numbers)))
    if time_format.has_iso:
        zoned = F.when(text.rlike(r"(Z|[+-]\d\d:\d\d)$"), text).otherwise(
            F.concat(text, F.lit("Z"))
        )
        options.append(F.when(text.rlike(_ISO), _micros_of_iso(zoned)))
    if time_format.has_other_text or time_format.numbers == "compact":
        # Spark 4's `upper` spends seconds loading Unicode tables when it is first used.
        capitals = F.translate(text, string.ascii_lowercase, string.ascii_uppercase)
        frame = computed_once(frame, capitals=capitals)
        frame = computed_once(frame, time_parts=_parts(F.col("capitals"), time_format))
        options.append(_micros_of_iso(_iso_from_parts(F.col("time_parts"))))
    frame = computed_once(frame, micros=F.coalesce(*options))
    micros = F.when(F.col("micros").between(*_YEARS_1900_TO_2262), F.rint("micros").cast("long"))
    return frame.withColumn("time", F.timestamp_micros(micros)).drop(
        "capitals", "time_parts", "micros"
    )


def _number_format(seen: Mapping[str, Any], requested: str) -> str:
    if requested in (*MICROS_IN, "spreadsheet"):
        return requested
    if seen["compact"] == seen["numbers"]:
        return "compact"
    if 30_000 <= seen["least_number"] <= seen["greatest_number"] <= 55_000:
        raise InputError(
            f"Times such as {seen['least_number']:g} could be a spreadsheet's day numbers, or "
            "seconds. ",
            *_say_which("spreadsheet", "seconds"),
        )
    return "epoch"


def _date_order(seen: Mapping[str, Any], requested: str) -> str | None:
    day_first, month_first, either = seen["day_first"], seen["month_first"], seen["either_order"]
    if requested in ("day-first", "month-first"):
        return requested
    fix = _say_which("day-first", "month-first")
    if day_first and month_first:
        raise InputError(
            f"The dates mix two orders: {excerpt(day_first)} and {excerpt(month_first)}. ", *fix
        )
    if day_first or month_first:
        return "day-first" if day_first else "month-first"
    if either:
        raise InputError(
            f"Dates such as {excerpt(either)} could start with the day or the month. ", *fix
        )
    return None


def _say_which(one: str, other: str) -> tuple[str | Option, ...]:
    return "Say which with ", Option("time_format", one), " or ", Option("time_format", other), "."


def _micros_of_number(number: Column, unit: str) -> Column:
    if unit == "spreadsheet":
        return F.rint((number - 25_569) * 86_400) * 1e6  # Day 25,569 is 1 January 1970.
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
    """year, month, day, hour, minute, second, fraction, AM or PM, zone; or null."""
    order = "$3|$2|$1|" if time_format.date_order == "day-first" else "$3|$1|$2|"
    dated = F.coalesce(
        *(
            F.when(text.rlike(pattern), F.regexp_replace(text, pattern, rewrite))
            for pattern, rewrite in ((_YEAR_LAST, order), *_DATE_FORMS)
        )
    )
    parts = F.split(F.regexp_replace(dated, _CLOCK, "$1|$2|$3|$4|$5|$6|$7"), r"\|")
    compact = F.split(F.regexp_replace(text, _COMPACT, "$1|$2|$3|$4|$5|$6|||"), r"\|")
    return F.when(text.rlike(_COMPACT), compact).otherwise(parts)


def _iso_from_parts(parts: Column) -> Column:
    year, month, day, hour, minute, second, fraction, half, zone = (parts[i] for i in range(9))

    def or_else(part: Column, default: str) -> Column:
        return F.when(part == "", default).otherwise(part)

    century = F.when(F.length(year) == 4, "").when(year < "70", "20").otherwise("19")
    named_month = F.find_in_set(month, F.lit(_MONTHS))
    hours = or_else(hour, "0").cast("int")
    iso = F.format_string(
        "%s%s-%s-%s %s:%s:%s.%s%s",
        century,
        year,
        F.when(named_month > 0, named_month.cast("string")).otherwise(month),
        day,
        F.when(half == "", hours).otherwise(hours % 12 + F.when(half == "PM", 12).otherwise(0)),
        or_else(minute, "0"),
        or_else(second, "0"),
        or_else(fraction, "0"),
        or_else(zone, "Z"),
    )
    return F.when(F.size(parts) == 9, iso)
