"""Rows as a reader found them, before any column has a meaning."""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import AtomicType, BinaryType, IntegralType, StructType

from fairjudge_spark.runtime.sql import PADDING, column, id_text

OPEN_QUOTE = "a quote is never closed"
SAMPLE_ROWS = 300  # Enough to tell what a column holds, and quick to look through in Python.
SAMPLE_CHARACTERS = 200  # Of one value. No id, rating or time is longer.

Sample = Mapping[str, Sequence[str]]  # Each column's first values, with "" for none.


@dataclass(frozen=True)
class Table:
    frame: DataFrame
    # The user's columns of `frame`, in order. Without a header they are "1", "2", ...
    # The fields of nested objects follow, with names such as "author.id".
    names: list[str]
    as_it_came: Column
    file: Column
    fault: Column  # Why the reader could not parse the row, or null.
    has_header: bool = True
    is_text: bool = False
    lacks_last_field: Column | None = None
    how: dict[str, Any] = field(default_factory=dict)
    objects: frozenset[str] = frozenset()  # The names that hold nested objects.
    first_values: Sample | None = None  # If the reader has seen them anyway.
    first_file: str | None = None
    untrimmed: Mapping[str, Column] = field(default_factory=dict)  # Of delimited text.

    @staticmethod
    def typed(
        frame: DataFrame, file: Column | None = None, own: Sequence[str] = (), **how: Any
    ) -> Table:
        """`own` are the user's columns, if `frame` has others."""
        own = own or frame.columns
        nothing = F.lit(None).cast("string")
        as_json = F.to_json(F.struct(*map(column, _unambiguous(own))), {"timeZone": "UTC"})
        nested, objects = {}, set()
        for name, value, is_object in _fields_below("", None, frame.schema):
            if is_object:
                objects.add(name)
            if value is not None and name not in frame.columns:
                nested[name] = value
        names = [*own, *nested]
        if nested:
            frame = frame.select("*", *(value.alias(name) for name, value in nested.items()))
        origin = nothing if file is None else file
        return Table(frame, names, as_json, origin, nothing, how=how, objects=frozenset(objects))

    @functools.cached_property
    def sample(self) -> Sample:
        """For a typed table this is a small Spark job, so only a doubt should ask for it."""
        if self.first_values is not None:
            return self.first_values
        types = {each.name: each.dataType for each in self.frame.schema}
        names = [name for name in _unambiguous(self.names) if isinstance(types[name], AtomicType)]
        texts = (
            F.hex(column(name))
            if isinstance(types[name], BinaryType)
            else column(name).cast("string")
            for name in names
        )
        cut = (F.substring(text, 1, SAMPLE_CHARACTERS) for text in texts)
        rows = self.frame.where(self.fault.isNull()).select(*cut).head(SAMPLE_ROWS)
        return {
            name: [(row[i] or "").strip(PADDING) for row in rows] for i, name in enumerate(names)
        }


def trimmed(text: Column) -> Column:
    return F.btrim(text, F.lit(PADDING))


def union_of(frames: Iterable[DataFrame]) -> DataFrame:
    """Frames with the same columns. Ids of different types meet as text, so 10.0 is 10."""
    first, *others = frames = list(frames)
    for name in first.columns if others else ():
        types = {frame.schema[name].dataType for frame in frames}
        if len(types) > 1 and not all(isinstance(each, IntegralType) for each in types):
            frames = [frame.withColumn(name, id_text(frame, name)) for frame in frames]
    return functools.reduce(lambda rows, more: rows.union(more), frames)


def _unambiguous(names: Sequence[str]) -> list[str]:
    """A join may leave two columns of one name, and Spark can then select neither."""
    uses = Counter(name.lower() for name in names)
    return [name for name in names if uses[name.lower()] == 1]


def _fields_below(
    prefix: str, parent: Column | None, schema: StructType
) -> Iterator[tuple[str, Column | None, bool]]:
    """Each field's name, its value unless it is a column already, and whether it is an object."""
    for key in _unambiguous(schema.names):
        name, kind = prefix + key, schema[key].dataType
        value = None if parent is None else parent[key]
        if isinstance(kind, StructType):
            yield name, value, True
            yield from _fields_below(f"{name}.", column(name) if value is None else value, kind)
        else:
            yield name, value, False
