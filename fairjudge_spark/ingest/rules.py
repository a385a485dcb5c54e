"""The site's own rules: SQL over the input's columns, for doubtful ratings and for trusted ones."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

from pyspark.errors import AnalysisException
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError, Option, excerpt
from fairjudge_spark.ingest.sources import first_sentence
from fairjudge_spark.ingest.table import Table
from fairjudge_spark.ingest.values.numbers import as_number, parse_number
from fairjudge_spark.runtime.sql import column, with_columns
from fairjudge_spark.schema import RULES, TRUSTED

MOST_RULES = 20
_NEARLY_ALL = 0.95


@dataclass(frozen=True)
class Rules:
    suspect_where: tuple[str, ...] = ()
    trust_where: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if len(self._all) > MOST_RULES:
            raise InputError(f"Give at most {MOST_RULES} rules. Join some with OR.")

    @property
    def _all(self) -> list[tuple[Option, str]]:
        return [(Option(name), sql) for name, rules in vars(self).items() for sql in rules]

    @property
    def slots(self) -> list[str]:
        """The columns that tell whether a row matches each rule, inside `ingest`."""
        return [f"_rule_{number}" for number in range(len(self._all))]

    def tested(self, table: Table) -> Table:
        """With a column for each of the `slots`."""
        frame = table.frame
        for slot, (option, sql) in zip(self.slots, self._all, strict=True):
            typed = _typed(table, sql)
            own = {f"_own_{number}": name for number, name in enumerate(typed)}
            frame = with_columns(frame, typed | {kept: column(name) for kept, name in own.items()})
            try:
                frame.where(sql).schema  # noqa: B018  It is analysed, and must be a condition.
            except AnalysisException as error:
                why = first_sentence(error)
                raise InputError(option, f" {excerpt(sql)} is not valid: {why}") from None
            frame = frame.withColumn(slot, F.expr(sql).eqNullSafe(True))
            restored = {name: F.col(kept) for kept, name in own.items()}
            frame = with_columns(frame, restored).drop(*own)
        return replace(table, frame=frame)

    def check(self, ratings: DataFrame, count: int) -> None:
        """Each rule must tell some of the ratings apart."""
        if not self._all:
            return
        matches = ratings.agg(*map(F.count_if, self.slots)).collect()[0]
        for (option, sql), matched in zip(self._all, matches, strict=True):
            if not 0 < matched <= _NEARLY_ALL * count:
                raise InputError(
                    option,
                    f" {excerpt(sql)} matches {matched:,} of the {count:,} ratings, so it tells "
                    "none apart. Mend it, or leave it out.",
                )

    def summed_up(self, ratings: DataFrame) -> DataFrame:
        """With RULES and TRUSTED in place of the `slots`."""
        if not self._all:
            return ratings
        doubting, trusting = (self.slots[: (n := len(self.suspect_where))], self.slots[n:])
        bits = " + ".join(f"int({slot}) * {1 << place}" for place, slot in enumerate(doubting))
        columns = {RULES: bits, TRUSTED: " OR ".join(trusting)}
        given = {name: F.expr(sql) for name, sql in columns.items() if sql}
        return ratings.withColumns(given).drop(*self.slots)


def _typed(table: Table, sql: str) -> dict[str, Column]:
    """The cells of a text file that a rule names. A blank is null, and a decimal is a number."""

    def cell(name: str) -> Column:
        values = list(filter(None, table.sample.get(name, ())))
        are_numbers = all(parse_number(value) is not None for value in values)
        if are_numbers and any(re.search("[.,]", value) for value in values):
            return as_number(column(name), "string")
        return F.when(column(name) != "", column(name))

    types = dict(table.frame.dtypes) if table.is_text else {}
    named = (name for name in table.names if name.lower() in sql.lower())
    return {name: cell(name) for name in named if types.get(name) == "string"}
