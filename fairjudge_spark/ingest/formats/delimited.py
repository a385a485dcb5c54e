"""Lines of delimited text to a table.

Spark's CSV reader cannot say how a row came, takes no runs of blanks, and either splits quoted
line breaks or lets one stray quote swallow the rows after it, both in silence. So lines are read
as text, and split by the grammar below.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import asdict, replace

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError, Option, excerpt
from fairjudge_spark.ingest.formats.dialect import MAX_LINE_BYTES, UNQUOTED, Dialect
from fairjudge_spark.ingest.table import OPEN_QUOTE, SAMPLE_CHARACTERS, Sample, Table, trimmed
from fairjudge_spark.runtime.sql import PADDING, computed_once

_MAX_LINES_IN_A_RECORD = 10_000  # Bounds what a quote that is never closed can gather.
_LINES_SHOWN = 20  # Of the skipped ones, in run.json.


class _Grammar:
    """Java regular expressions for one dialect. Possessive loops keep them linear."""

    def __init__(self, dialect: Dialect) -> None:
        literal = "".join(c if c.isalnum() else "\\" + c for c in dialect.separator)
        is_blank = dialect.separator == " "
        sep, pad = (" +", "") if is_blank else (literal, " *+")
        escapes = r'[^"\\]++|\\.?|""' if dialect.quoting == "backslash" else r'[^"]++|""'
        opened = f'{pad}"(?:{escapes})*+'
        quoted, plain = f'{opened}"{pad}(?={sep}|\\z)', f"(?:(?!{sep}).)*+"
        field = f"(?>{quoted}|(?!{opened}\\z){plain})"
        strict = f'(?>{quoted}|(?!{pad}"){plain})'
        if dialect.quoting == "escaped":
            field = strict = f"(?:\\\\.|(?!{sep})[^\\\\])*+"
            opened = f"{field}\\\\"
        # The sign without which a line is simply split, and what reopens a field on its next line.
        self.sign, self.reopening = ("\\", "") if dialect.quoting == "escaped" else ('"', '"')
        self.separator = sep
        self.next_field = f"(?s)\\G({field})(?:{sep})"
        self.ends_in_quotes = f"(?s)^(?:{field}{sep})*+{opened}\\z"
        self.well_formed = f"(?s)^(?:{strict}{sep})*+{strict}\\z"

    def whole_rows(self, starts_with_digit: Sequence[bool]) -> str:
        """Matches lines that each have every field, and a digit where the other rows have one."""
        sep = self.separator
        text = f"(?:(?!{sep})[^\\n])*+"
        number = f'(?: *+"?[+-]?\\d{text})?'
        row = sep.join(number if is_number else text for is_number in starts_with_digit)
        return f"^(?:{row}(?:{sep})?(?:\\n++|\\z))++\\z"


def parse_delimited(
    lines: DataFrame,
    dialect: Dialect,
    skipped: Sequence[str],
    sample: Sample,
    join_lines: bool,
    quoting_was_guessed: bool,
) -> Table:
    """`lines` holds `_line, _file, _order` and any partition columns."""
    grammar, width = _Grammar(dialect), len(dialect.names)
    line = F.col("_line")
    if skipped:
        lines = lines.where(~line.isin(list(skipped)))
    if join_lines and dialect.quoting != "none":
        records = _records(lines, grammar)
        if dialect.quoting not in UNQUOTED and _quotes_are_plain(
            records, dialect, sample, quoting_was_guessed
        ):
            dialect = replace(dialect, quoting="none")
        else:
            lines = records.drop("_pieces")
    lines = lines.where(F.btrim(line, F.lit(PADDING + dialect.separator + '"')) != "")

    text = F.trim(line) if dialect.separator == " " else line
    has_quotes = line.contains(grammar.sign) & F.lit(dialect.quoting != "none")
    is_too_long = F.octet_length(line) > MAX_LINE_BYTES
    quoted_fields = F.transform(_fields(text, dialect, grammar), lambda f: _unquoted(f, dialect))
    parsed = computed_once(
        lines,
        _fields=F.when(is_too_long, F.array().cast("array<string>"))
        .when(has_quotes, quoted_fields)
        .otherwise(F.split(text, grammar.separator)),
        _is_open=has_quotes & ~is_too_long & text.rlike(grammar.ends_in_quotes),
    )

    fields, count = F.col("_fields"), F.size("_fields")
    has_surplus = (count > width) & (
        trimmed(F.array_join(F.slice(fields, width + 1, count), "")) != ""
    )
    fault = (
        F.when(is_too_long, f"longer than {MAX_LINE_BYTES:,} bytes")
        .when(F.col("_is_open"), OPEN_QUOTE)
        .when(count < width - 1, "too few fields")
        .when(has_surplus, "too many fields")
    )
    own_names = {name.lower() for name in dialect.names} | {"_line", "_file", "_order"}
    partitions = [name for name in lines.columns if name.lower() not in own_names]
    cells = (trimmed(F.get(fields, i)).alias(name) for i, name in enumerate(dialect.names))
    frame = parsed.select(
        *cells,
        *partitions,
        "_line",
        "_file",
        "_fields",
        fault.alias("_fault"),
        count.alias("_count"),
    )
    return Table(
        frame,
        [*dialect.names, *(partitions if dialect.has_header else [])],
        line,
        F.col("_file"),
        F.col("_fault"),
        dialect.has_header,
        is_text=True,
        lacks_last_field=F.col("_count") == width - 1,
        how={"format": "csv", **asdict(dialect), "skipped_lines": [*skipped][:_LINES_SHOWN]},
        first_values=sample,
        untrimmed={name: F.get(fields, i) for i, name in enumerate(dialect.names)},
    )


def _fields(text: Column, dialect: Dialect, grammar: _Grammar) -> Column:
    ended = F.concat(text, F.lit(dialect.separator))
    return F.regexp_extract_all(ended, F.lit(grammar.next_field), 1)


def _unquoted(field: Column, dialect: Dialect) -> Column:
    if dialect.quoting == "escaped":
        return F.when(field == "\\N", "").otherwise(F.regexp_replace(field, r"(?s)\\(.)", "$1"))
    inner = F.regexp_extract(field, r'(?s)^ *"(.*)" *\z', 1)
    escape = r'\\(["\\])|"(")' if dialect.quoting == "backslash" else '"(")()'
    is_quoted = field.rlike(r'(?s)^ *".*" *\z')
    return F.when(is_quoted, F.regexp_replace(inner, escape, "$1$2")).otherwise(field)


def _records(lines: DataFrame, grammar: _Grammar) -> DataFrame:
    """Join the lines that a quoted line break parts. This is one task for each file.

    Whether a line ends inside quotes may depend on whether it began inside them. If it does not,
    the line settles the state. If it does, the line either keeps the state or flips it. So the
    state after any line is the last settled one, flipped as many times as there were flips since.
    """
    line = F.col("_line")
    has_quotes = line.contains(grammar.sign)
    from_outside = has_quotes & line.rlike(grammar.ends_in_quotes)
    from_inside = from_outside
    if grammar.reopening:
        reopened = F.concat(F.lit(grammar.reopening), line)
        from_inside = ~has_quotes | reopened.rlike(grammar.ends_in_quotes)
    in_order = Window.partitionBy("_file").orderBy("_order")
    so_far = in_order.rowsBetween(Window.unboundedPreceding, 0)
    outside, inside, flips = F.col("_outside"), F.col("_inside"), F.col("_flips")
    settled = F.last(F.when(outside == inside, outside.cast("int") - flips), True).over(so_far)
    began_outside = F.lag("_state", 1, 0).over(in_order) == 0
    position = F.row_number().over(in_order)
    numbered = (
        computed_once(lines, _outside=from_outside, _inside=from_inside)
        .withColumn("_flips", F.sum((outside & ~inside).cast("int")).over(so_far))
        .withColumn("_state", F.pmod(F.coalesce(settled, F.lit(0)) + flips, F.lit(2)))
        .withColumns({"_position": position, "_starts": began_outside})
        .withColumn("_first", F.max(F.when(F.col("_starts"), F.col("_position"))).over(so_far))
        .where(F.col("_position") - F.col("_first") < _MAX_LINES_IN_A_RECORD)
    )
    keys = [name for name in lines.columns if name not in ("_line", "_order")]
    pieces = F.sort_array(F.collect_list(F.struct("_position", "_line")))["_line"]
    records = numbered.groupBy(*keys, "_first").agg(
        F.array_join(pieces, "\n").alias("_line"), F.count_if(line != "").alias("_pieces")
    )
    return records.drop("_first")


def _quotes_are_plain(
    records: DataFrame, dialect: Dialect, sample: Sample, was_guessed: bool
) -> bool:
    """Whether quotes that seem to span lines are mere text, as in `"Sturdy` and `a 12"`.

    Such quotes pair up, and swallow the rows between them. It shows in that each of the lines
    is a whole row by itself. If that cannot be settled, the job stops.
    """
    grammar, line = _Grammar(dialect), F.col("_line")
    starts_with_digit = [
        any(values) and all(re.match(r"[+-]?\d|$", value) for value in values)
        for values in sample.values()
    ]
    is_rows = line.rlike(grammar.whole_rows(starts_with_digit)) & F.lit(was_guessed)
    place = F.struct("_file", F.substring(F.substring_index(line, "\n", 1), 1, SAMPLE_CHARACTERS))
    seen = (
        records.where(F.col("_pieces") > 1)
        .agg(
            F.count("*").alias("spanning"),
            F.count_if(is_rows).alias("made_of_rows"),
            F.min(F.when(is_rows, place)).alias("swallower"),
            F.min(F.when(~line.rlike(grammar.well_formed), place)).alias("broken"),
        )
        .collect()[0]
    )
    # One review that imitates rows must not stop a job whose other reviews span lines properly.
    are_mostly_rows = 2 * seen.made_of_rows > seen.spanning
    if are_mostly_rows and dialect.separator == "\t":
        return True
    fix = ("if quotes are plain text in this file, give ", Option("quoting", "none"), ".")
    if seen.broken:
        raise InputError(
            f"{seen.broken[0]}: a quote opens in the row {excerpt(seen.broken[1])} and is not "
            "closed properly, so the rows after it cannot be told apart. Mend it or, ",
            *fix,
        )
    if are_mostly_rows:
        file, row = seen.swallower
        raise InputError(
            f"{file}: a quote in the row {excerpt(row)} takes in lines that look like rows. If "
            "they are one text, give ",
            *(Option("quoting", dialect.quoting), "; ", *fix),
        )
    return False
