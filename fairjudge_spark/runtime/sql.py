"""Safe pieces of Spark SQL."""

from __future__ import annotations

import re

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F
from pyspark.sql.types import DecimalType, DoubleType, FloatType, StringType

from fairjudge_spark.runtime.memory import smallest_heap

# What files put around a value: blanks, no-break and zero-width spaces, a byte-order mark, NULs.
PADDING = " \t\r\n\u00a0\u200b\ufeff\0"
# What sites put in place of an id, for everybody who has none.
PLACEHOLDER = (
    r"(?i)[\[<(]?(?:(?:an? )?(?:anonymous|anon|guest|unknown|deleted|removed|google|amazon|kindle)"
    r"[ _-]?(?:user|customer|account|reviewer)|anonymous|anon|guest|unknown|deleted|removed|"
    r"anonyme?|an[oó]nimo|匿名(?:用户)?|"
    r"(?:verified )?(?:customer|buyer)|null|none|nil|nan|n/a|undefined|not set|object object|"
    r"\\N|-1|-|\?)[\]>)]?"
)
STRANGER = r" \(guest [0-9a-f]{12}(-\d+)?\)\z"  # After such a name, it tells its ratings apart.
# What exports write for no value at all, in any case.
NOTHING = r"n/?a|nan|null|\\N"
_LONGEST_PLACEHOLDER = 25
_WHOLE_NUMBER_WITH_POINT = r"^(-?\d+)\.0+$"
_PRINTED_DOUBLE = r"^\d\.\d+E(?:[7-9]|1[0-5])$"  # How Spark writes one from ten million up.
_BROADCAST_ROWS = 500_000  # Under 100 MiB on the driver and on each executor.
_HEAP_FOR_A_BROADCAST_ROW = 2_000  # Several tables are held at once, each in several copies.


def column(name: str) -> Column:
    """The column with exactly this name, dots and backticks included."""
    return F.col(quoted(name))


def quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def with_columns(frame: DataFrame, columns: dict[str, Column]) -> DataFrame:
    """For columns of which there may be none, which Spark Connect's `withColumns` refuses."""
    return frame.withColumns(columns) if columns else frame


def computed_once(frame: DataFrame, **columns: Column) -> DataFrame:
    """Add new columns that later filters cannot be pushed through.

    The optimiser moves a filter below a projection by pasting the projection's expressions into
    it, once for each use. That parses a line many times over. A generator stops it.
    """
    row = F.struct(*(value.alias(name) for name, value in columns.items()))
    return (
        frame.select("*", row.alias("_once")).select("*", F.inline(F.array("_once"))).drop("_once")
    )


def broadcast_if_few(
    frame: DataFrame, rows: int | None = None, most: int = _BROADCAST_ROWS
) -> DataFrame:
    """For narrow rows. Spark learns that they are few only after it has shuffled both sides."""
    rows = frame.count() if rows is None else rows
    room = smallest_heap(frame.sparkSession) // _HEAP_FOR_A_BROADCAST_ROW
    return F.broadcast(frame) if rows <= min(most, room) else frame


def aggregated(frame: DataFrame, key: str, *aggregates: str) -> DataFrame:
    """Group by `key`. The aggregates are SQL text, which is one call to the JVM for them all."""
    together = F.expr(f"struct({', '.join(aggregates)})").alias("_all")
    return frame.groupBy(key).agg(together).select(key, "_all.*")


def id_text(frame: DataFrame, name: str) -> Column:
    """An id as text, the same for 10 and 10.0: one blank cell makes pandas write ids as floats."""
    value, kind = column(name), frame.schema[name].dataType
    text = value.cast("string")

    def unless_fraction(number: Column) -> Column:
        is_whole = (F.abs(number) < 2.0**63) & (number == F.rint(number))
        return F.when(is_whole, number.cast("long").cast("string")).otherwise(text)

    if isinstance(kind, FloatType | DoubleType):
        return unless_fraction(value)
    if isinstance(kind, StringType | DecimalType):
        return (
            F.when(~text.contains("."), text)
            .when(text.rlike(_PRINTED_DOUBLE), unless_fraction(text.cast("double")))
            .otherwise(F.regexp_replace(text, _WHOLE_NUMBER_WITH_POINT, "$1"))
        )
    return text


def id_like(frame: DataFrame, name: str, other: DataFrame) -> Column:
    """An id in the type that it has in `other`, or null if it can be none of those."""
    kind = other.schema[name].dataType
    if kind == frame.schema[name].dataType:
        return column(name)
    return F.expr(f"try_cast(try_cast({quoted(name)} AS string) AS {kind.simpleString()}) {name}")


def plain_id(text: str) -> str:
    """The driver's twin of `id_text`."""
    if re.match(_PRINTED_DOUBLE, text) and float(text).is_integer():
        return f"{float(text):.0f}"
    return re.sub(_WHOLE_NUMBER_WITH_POINT, r"\1", text)


def is_shared_name(user: Column) -> Column:
    """Such as Anonymous. Its ratings are many people's, so it is no account to act on."""
    text = user.cast("string")
    is_short = F.octet_length(text) <= _LONGEST_PLACEHOLDER
    return (is_short & text.rlike(f"^(?:{PLACEHOLDER})\\z")) | (
        text.endswith(")") & text.rlike(STRANGER)
    )


def as_the_site_has_it(user: Column) -> Column:
    return F.regexp_replace(user, STRANGER, "")


def one_row_for_each_id(frame: DataFrame, name: str) -> DataFrame:
    """For the far side of `same_id`: an early run may hold 10 and 10.0. The first is kept."""
    if not isinstance(frame.schema[name].dataType, StringType):
        return frame
    place = F.row_number().over(Window.partitionBy(id_text(frame, name)).orderBy(column(name)))
    return frame.withColumn("_place", place).where(F.col("_place") == 1).drop("_place")


def same_id(left: DataFrame, left_name: str, right: DataFrame, right_name: str) -> Column:
    """A join condition. Ids of different types meet as text: Spark would match 007 with 7."""
    kind = left.schema[left_name].dataType
    if kind == right.schema[right_name].dataType and not isinstance(kind, StringType):
        return column(left_name) == column(right_name)
    return id_text(left, left_name) == id_text(right, right_name)
