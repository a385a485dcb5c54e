"""From what the user named (a file, folder, glob or table) to tables."""

from __future__ import annotations

import functools
import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError
from fairjudge_spark.ingest.columns import ColumnFinder
from fairjudge_spark.ingest.dialect import TextOptions
from fairjudge_spark.ingest.table import Table
from fairjudge_spark.ingest.text_files import TextFiles, file_of_row
from fairjudge_spark.runtime.delta import require_delta
from fairjudge_spark.runtime.storage import Location

CATALOG_PREFIX = "table:"
MAX_TEXT_FILES = 100_000  # The driver lists them, and reads the start of each.


@dataclass(frozen=True)
class Source:
    name: str
    tables: Callable[[bool], list[Table]]  # The argument allows line breaks in quotes.

    def __str__(self) -> str:
        return self.name

    def rows(self, select: Callable[[Table], DataFrame], join_lines: bool = True) -> DataFrame:
        """The rows of all its tables. `select` gives each table the same columns."""
        if not (tables := self.tables(join_lines)):
            raise InputError(f"{self.name} is empty. Check the path, and the job that writes it.")
        return functools.reduce(lambda rows, more: rows.union(more), map(select, tables))

    @staticmethod
    def of(frame: DataFrame, name: str = "The DataFrame") -> Source:
        return Source(name, lambda _: [Table.typed(frame, format="table")])


def locate(spark: SparkSession, name: str) -> list[Location]:
    """The files and folders that `name` stands for."""
    if name.startswith(CATALOG_PREFIX):
        try:
            files = spark.table(name.removeprefix(CATALOG_PREFIX)).inputFiles()
        except AnalysisException as error:
            raise InputError(f"Cannot read {name}: {first_sentence(error)}") from None
        return [Location(spark, file).parent for file in files[:1]]
    place = Location(spark, name)
    if place.exists():
        return [place]
    if re.search(r"[*?]|\[.+\]|\{.+\}", name) and (found := place.matches()):
        return [each for each in found if not each.name.startswith(("_", "."))] or found
    hint = f" For a catalog table, write {CATALOG_PREFIX}{name}." if "/" not in name else ""
    raise InputError(f"There is no file or folder at {place}. Check the path.{hint}")


def open_source(
    spark: SparkSession, name: str, finder: ColumnFinder, options: TextOptions, scratch: Location
) -> Source:
    roots = locate(spark, name)
    if name.startswith(CATALOG_PREFIX):
        return Source.of(spark.table(name.removeprefix(CATALOG_PREFIX)), name)
    if any(root.is_folder() and (root / "_delta_log").exists() for root in roots):
        if len(roots) > 1:
            raise InputError(f"{name} matches several paths with a Delta table. Name one table.")
        require_delta(spark)
        table = Table.typed(spark.read.format("delta").load(roots[0].uri), format="delta")
        return Source(name, lambda _: [table])

    files = (file for root in roots for file in root.data_files() if file.size())
    first = next(files, None)
    if first is None:
        raise InputError(f"{name} is empty. Check the path, and the job that writes it.")
    base = _partition_base(roots, first)
    if columnar := _columnar_table(spark, roots, first, base):
        return Source(name, lambda _: [columnar])

    texts = [first, *itertools.islice(files, MAX_TEXT_FILES)]
    if len(texts) > MAX_TEXT_FILES:
        raise InputError(
            f"{name} holds over {MAX_TEXT_FILES:,} text files. Convert them to Parquet."
        )
    return Source(name, TextFiles(spark, texts, base, finder, options, scratch).tables)


def first_sentence(error: Exception) -> str:
    """Spark's own explanation, without its error class and plan."""
    text = re.sub(r"^\s*\[[A-Z_.]+\] ", "", str(error)).strip().splitlines()[0]
    return re.split(r" SQLSTATE|; line \d", text)[0].rstrip(".") + "."


def _columnar_table(
    spark: SparkSession, roots: list[Location], first: Location, base: Location | None
) -> Table | None:
    start = first.head(64)
    is_text = not re.search(b"[\x00-\x08\x0e-\x1f]", start)
    kind = "parquet" if start.startswith(b"PAR1") else "orc" if start.startswith(b"ORC") else None
    if kind is None or is_text:
        return None
    layout = {"basePath": base.uri} if base else {"recursiveFileLookup": "true"}
    # Without mergeSchema, a column that only the newer files have would be missed.
    reader = spark.read.format(kind).options(mergeSchema="true", **layout)
    frame = reader.load([root.pattern for root in roots])
    table = Table.typed(frame, F.col("_file"), format=kind)
    return replace(table, frame=frame.withColumn("_file", file_of_row()))


def _partition_base(roots: list[Location], file: Location) -> Location | None:
    """The folder above the `key=value` folders that hold a file of a folder or glob."""
    if "=" not in file.parent.name or [root.uri for root in roots] == [file.uri]:
        return None
    base = file.parent
    while "=" in base.name:
        base = base.parent
    return base
