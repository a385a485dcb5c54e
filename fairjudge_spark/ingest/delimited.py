"""Lines of delimited text to a table.

Spark's CSV reader cannot say how a row came, takes no runs of blanks, and either splits quoted
line breaks or lets one stray quote swallow the rows after it, both in silence. So lines are read
as text, and split by the grammar below.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError, Option, excerpt
from fairjudge_spark.ingest.dialect import MAX_LINE_BYTES, Dialect
from fairjudge_spark.ingest.table import OPEN_QUOTE, PADDING, Table, trimmed
from fairjudge_spark.runtime.sql import computed_once

_MAX_LINES_IN_A_RECORD = 10_000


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
        self.separator = sep
        self.next_field = f"(?s)\\G({field})(?:{sep})"
        self.ends_in_quotes = f"(?s)^(?:{field}{sep})*+{opened}\\z"
        self.well_formed = f"(?s)^(?:{strict}{sep})*+{strict}\\z"


def parse_delimited(
    lines: DataFrame, dialect: Dialect, skipped: Sequence[str], join_lines: bool
) -> Table:
    """`lines` holds `_line, _file, _order` and any partition columns."""
    grammar, width = _Grammar(dialect), len(dialect.names)
    line = F.col("_line")
    if skipped:
        lines = lines.where(~line.isin(list(skipped)))
    if join_lines and dialect.quoting != "none":
        lines = _records(lines, grammar)
    lines = lines.where(F.btrim(line, F.lit(PADDING + dialect.separator + '"')) != "")

    text = F.trim(line) if dialect.separator == " " else line
    has_quotes = line.contains('"') & F.lit(dialect.quoting != "none")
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
        *cells, *partitions, "_line", "_file", fault.alias("_fault"), count.alias("_count")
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
        how={"format": "csv", **asdict(dialect), "skipped_lines": [*skipped][:20]},
    )


def _fields(text: Column, dialect: Dialect, grammar: _Grammar) -> Column:
    ended = F.concat(text, F.lit(dialect.separator))
    return F.regexp_extract_all(ended, F.lit(grammar.next_field), 1)


def _unquoted(field: Column, dialect: Dialect) -> Column:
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
    has_quotes = line.contains('"')
    from_outside = has_quotes & line.rlike(grammar.ends_in_quotes)
    from_inside = ~has_quotes | F.concat(F.lit('"'), line).rlike(grammar.ends_in_quotes)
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
    _refuse_stray_quotes(records, grammar)
    return records.select(*keys, "_line")


def _refuse_stray_quotes(records: DataFrame, grammar: _Grammar) -> None:
    is_broken = (F.col("_pieces") > 1) & ~F.col("_line").rlike(grammar.well_formed)
    first_line = F.substring_index("_line", "\n", 1)
    for file, text in records.where(is_broken).select("_file", first_line).head(1):
        raise InputError(
            f"{file}: a quote opens in the row {excerpt(text)} and is not closed properly, so the "
            "rows after it cannot be told apart. Mend it or, if quotes are plain text in this "
            "file, give ",
            Option("quoting", "none"),
            ".",
        )
