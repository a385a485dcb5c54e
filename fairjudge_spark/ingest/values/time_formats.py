"""Which forms of time a column holds. Java and Python both take these patterns."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from fairjudge_spark.errors import InputError, Option, excerpt
from fairjudge_spark.ingest.values.numbers import parse_number
from fairjudge_spark.runtime.sql import NOTHING

MICROS_IN = {"seconds": 1e6, "milliseconds": 1e3, "microseconds": 1.0, "nanoseconds": 1e-3}
DATE_ORDERS = ("day-first", "month-first")
TIME_FORMATS = ("auto", *MICROS_IN, "spreadsheet", *DATE_ORDERS)
# As seconds this is the year 5138, and as milliseconds 1973, so size alone tells the unit.
UNIT_THRESHOLD = 1e11
_SPREADSHEET_DAYS = (30_000, 55_000)  # 1982 to 2050.
_YEARS = (1900, 2100)
_LIKELY_SECONDS = (8e8, 2e9)  # 1995 to 2033.

# The zero dates are what MySQL, Go and .NET write for "none".
BLANK = rf"(?i)^(|{NOTHING}|NAT|NONE|-|0000-00-00.*|0001-01-01.*)$"
ISO = r"^\d{4}-\d\d-\d\d([T ]\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)?)?$"
COMPACT = (
    r"^((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)"
    r"(?:[T_ ]?([0-2]\d)(?:([0-5]\d)(?:([0-5]\d)(\d{3})?)?)?Z?)?(?:\.0+)?$"
)
MONTHS = "JAN,FEB,MAR,APR,MAY,JUN,JUL,AUG,SEP,OCT,NOV,DEC"
ZONES = {
    **{"Z": "Z", "UTC": "Z", "GMT": "Z", "CET": "+01", "CEST": "+02"},
    **{"EST": "-05", "EDT": "-04", "CST": "-06", "CDT": "-05"},  # As RFC 2822 has them.
    **{"MST": "-07", "MDT": "-06", "PST": "-08", "PDT": "-07"},
}

# From here on, the patterns are for text in capitals.
_WORDS = r"^(?:\D*?[ \u00a0,:(\"])??"  # A weekday, or "Reviewed in Spain on".
_MONTH = rf"({MONTHS.replace(',', '|')})[A-Z]*\.?"
_DAY = r"(\d\d?)(?:ST|ND|RD|TH|\.)?"
_SPACE = r"[ \u00a0\u202f]*"
YEAR_LAST = _WORDS + r"(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)(?!\d)"
_ABOVE_12, _UP_TO_12 = r"(?:1[3-9]|2\d|3[01])", r"(?:0?[1-9]|1[0-2])"
TELLS_ORDER = {
    "day-first": rf"{_WORDS}{_ABOVE_12}[-/.]{_UP_TO_12}[-/.]\d\d",
    "month-first": rf"{_WORDS}{_UP_TO_12}[-/.]{_ABOVE_12}[-/.]\d\d",
}
DATE_FORMS = (  # Each rewrites the start of the text as year|month|day|.
    (_WORDS + r"(\d{4})[-/.年](\d\d?)[-/.月](\d\d?)(?!\d)日?", "$1|$2|$3|"),
    (rf"{_WORDS}{_DAY}(?: OF)?[-/ ]?{_MONTH},?[-/ ]?(\d{{4}}|\d\d)(?!\d)", "$3|$2|$1|"),
    (rf"{_WORDS}{_MONTH} +{_DAY},? (\d{{4}})", "$3|$1|$2|"),
    (rf"{_WORDS}{_MONTH} +(\d\d?)( \d\d?:\S+(?: \S+)?) (\d{{4}})$", "$4|$1|$2|$3"),  # C's ctime
    (r"^(\d\d?) (\d\d?), (\d{4})", "$3|$1|$2|"),  # Amazon's reviewTime
)
CLOCK = (  # What follows the date: a clock and a zone, or else words.
    r"^(\d+\|\w+\|\d+)\|(?:"
    r"(?:(?:[T:_]|,? +(?:AT |- )?)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?"
    rf"{_SPACE}(?:([AP])\.?M\.?)?)?{_SPACE}"
    r"(?:(?:(?:UTC|GMT)?([+-]\d\d?(?::?\d\d)?)(?: [A-Z]{3,5})?"
    rf"|({'|'.join(ZONES)}))(?: ?[(\[].*)?)?[.\")]*"
    r"|[.,]? [^\d|]*)$"
)


@dataclass(frozen=True)
class TimeFormat:
    """What a column is known to hold. Only those forms are parsed, which keeps the plan small."""

    numbers: str | None = None  # "epoch", a unit of MICROS_IN, "spreadsheet" or "compact"
    has_iso: bool = False
    has_other_text: bool = False
    date_order: str | None = None
    open_date: str | None = None  # One that fits both orders, while none has told which it is.

    def __str__(self) -> str:
        text = self.date_order or ("text" if self.has_iso or self.has_other_text else None)
        return " and ".join(filter(None, (self.numbers, text))) or "none"

    def widened(self, values: Iterable[str], requested: str) -> TimeFormat:
        """This format, and whatever else is needed to read `values`."""
        texts = sorted({value.upper() for value in values if not re.match(BLANK, value)})
        numbers = [number for text in texts if (number := parse_number(text)) is not None]
        others = [text for text in texts if not re.match(ISO, text) and _is_date(text)]
        order = requested if requested in DATE_ORDERS else _date_order(others, self.date_order)
        return TimeFormat(
            self.numbers or (_number_format(numbers, requested) if numbers else None),
            self.has_iso or any(re.match(ISO, text) for text in texts),
            self.has_other_text or bool(others),
            order,
            None if order else self.open_date or next(filter(_fits_both_orders, others), None),
        )

    def check_settled(self) -> None:
        if self.open_date:
            raise InputError(
                f"Dates such as {excerpt(self.open_date)} could start with the day or the month. ",
                *_say_which(*DATE_ORDERS),
            )


def is_written_date(value: str) -> bool:
    return _is_date(value.upper())


def is_numeric_time(value: str) -> bool:
    """Whether it is a number that would be a recent time. An id or a price may be one too."""
    if (number := parse_number(value)) is None:
        return False
    low, high = _LIKELY_SECONDS
    seconds = (number * micros / 1e6 for micros in MICROS_IN.values())
    return _is_compact(number) or any(low < each < high for each in seconds)


def _is_date(text: str) -> bool:
    if re.match(COMPACT, text):
        return parse_number(text) is None
    for pattern, _ in ((YEAR_LAST, ""), *DATE_FORMS):
        if date := re.match(pattern, text):
            return bool(re.match(CLOCK, "1|1|1|" + text[date.end() :]))
    return False


def _is_compact(number: float) -> bool:
    return number.is_integer() and bool(re.match(COMPACT, f"{number:.0f}"))


def _number_format(numbers: Sequence[float], requested: str) -> str | None:
    if requested in (*MICROS_IN, "spreadsheet"):
        return requested
    given = [number for number in numbers if number > 0]  # 0 and -1 may stand for "none".
    if not given:
        return "epoch"
    if 2 * sum(map(_is_compact, given)) > len(given):
        return "compact"
    if _SPREADSHEET_DAYS[0] <= min(given) <= max(given) <= _SPREADSHEET_DAYS[1]:
        raise InputError(
            f"Times such as {min(given):g} could be a spreadsheet's day numbers, or seconds. ",
            *_say_which("spreadsheet", "seconds"),
        )
    if _YEARS[0] <= min(given) <= max(given) <= _YEARS[1]:
        raise InputError(
            f"Times such as {min(given):g} look like years, which cannot show how fast anyone "
            "rates. Name another column, or give ",
            Option("time_col", "none"),
            ". If they are seconds after all, give ",
            Option("time_format", "seconds"),
            ".",
        )
    return "epoch"


def _date_order(texts: Sequence[str], known: str | None) -> str | None:
    examples = {known: f"earlier ones that are {known}"} if known else {}
    for order, pattern in TELLS_ORDER.items():
        if example := next((text for text in texts if re.match(pattern, text)), None):
            examples[order] = excerpt(example)
    if len(examples) > 1:
        raise InputError(
            f"The dates mix two orders: {' and '.join(examples.values())}. ",
            *_say_which(*DATE_ORDERS),
        )
    return next(iter(examples), None)


def _fits_both_orders(text: str) -> bool:
    date = re.match(YEAR_LAST, text)
    return bool(date and int(date[1]) != int(date[2]) and max(int(date[1]), int(date[2])) <= 12)


def _say_which(one: str, other: str) -> tuple[str | Option, ...]:
    return "Say which with ", Option("time_format", one), " or ", Option("time_format", other), "."
