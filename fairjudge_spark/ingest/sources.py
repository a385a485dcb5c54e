"""From what the user named (a file, folder, glob or table) to tables."""

from __future__ import annotations

import itertools
import logging
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from urllib.parse import unquote

from py4j.protocol import Py4JJavaError
from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession

from fairjudge_spark.errors import InputError
from fairjudge_spark.ingest.columns.roles import ColumnFinder
from fairjudge_spark.ingest.formats.columnar import columnar_kind, read_by_schema, read_together
from fairjudge_spark.ingest.formats.dialect import TextOptions
from fairjudge_spark.ingest.formats.lakes import refuse_files_of_a_table
from fairjudge_spark.ingest.formats.snapshots import catalog_table, delta_folder, details
from fairjudge_spark.ingest.formats.text_files import TextFiles
from fairjudge_spark.ingest.table import Table, union_of
from fairjudge_spark.runtime.delta import require_delta
from fairjudge_spark.runtime.locations import location_of
from fairjudge_spark.runtime.storage import Location

log = logging.getLogger(__name__)

CATALOG_PREFIX = "table:"
MAX_INSPECTED_FILES = 100_000  # The driver lists them, and reads a little of each.
_DOCUMENT = re.compile(
    r"(?i)^(read_?me|licen[cs]e|notice|changelog|citation)(\.(txt|cff))?$|\.(md|rst|pdf|html?)$"
)


@dataclass(frozen=True)
class Source:
    name: str
    _read: Callable[[bool], list[Table]]
    empty_files: Sequence[Location] = ()  # Text files with no row, other than of no bytes at all.

    def __str__(self) -> str:
        return self.name

    def tables(self, join_lines: bool = True) -> list[Table]:
        """`join_lines` allows line breaks in quotes, at the price of one task for each file."""
        if not (tables := self._read(join_lines)):
            raise InputError(f"{self.name} is empty. Check the path, and the job that writes it.")
        return tables

    def rows(self, select: Callable[[Table], DataFrame]) -> DataFrame:
        """The rows of all its tables. `select` gives each table the same columns."""
        return union_of(map(select, self.tables()))

    @staticmethod
    def of(frame: DataFrame, name: str = "The DataFrame") -> Source:
        return Source(name, lambda _: [Table.typed(frame, format="table")])


def locate(spark: SparkSession, name: str) -> list[Location]:
    """The files and folders that `name` stands for."""
    if name.startswith(CATALOG_PREFIX):
        table = name.removeprefix(CATALOG_PREFIX)
        try:
            files = spark.table(table).inputFiles()
        except AnalysisException as error:
            raise InputError(f"Cannot read {name}: {first_sentence(error)}") from None
        # Those are escaped URLs, and for some tables they are folders.
        folder = details(spark, table).get("Location")
        for path in filter(None, (folder, *map(unquote, files[:1]))):
            # A catalog may reach its files by means of its own, where Hadoop has no connector.
            with suppress(InputError, OSError, Py4JJavaError):
                if (place := location_of(spark, path)).exists():
                    return [place if place.is_folder() else place.parent]
        return []
    place = location_of(spark, name)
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
        table = catalog_table(spark, name.removeprefix(CATALOG_PREFIX))
        return Source(name, lambda _: [table])
    if any(root.is_folder() and (root / "_delta_log").exists() for root in roots):
        if len(roots) > 1:
            raise InputError(f"{name} matches several paths with a Delta table. Name one table.")
        require_delta(spark)
        table = delta_folder(spark, roots[0])
        return Source(name, lambda _: [table])

    skipped: list[Location] = []
    found = (file for file in data_files(roots, skipped) if file.size())
    first = next(found, None)
    if first is None:
        raise InputError(f"{name} is empty. Check the path, and the job that writes it.")
    base, kind = _partition_base(roots, first), columnar_kind(first)
    if kind and first.name.startswith(("_", ".")):
        raise InputError(
            f"Spark skips a file whose name starts with an underscore or a dot. Rename {first}."
        )
    if kind or first.name.endswith(".metadata.json"):
        refuse_files_of_a_table(name, [first, *roots])
    if kind and not skipped and (whole := read_together(spark, kind, roots, first, base)):
        return Source(name, lambda _: [whole])

    return open_files(spark, name, itertools.chain([first], found), base, finder, options, scratch)


def open_files(
    spark: SparkSession,
    name: str,
    found: Iterable[Location],
    base: Location | None,
    finder: ColumnFinder,
    options: TextOptions,
    scratch: Location,
) -> Source:
    """Files of one format, which are inspected one by one."""
    files = list(itertools.islice(found, MAX_INSPECTED_FILES + 1))
    if len(files) > MAX_INSPECTED_FILES:
        raise InputError(
            f"{name} holds over {MAX_INSPECTED_FILES:,} files, too many to inspect one by one. "
            "Convert them to Parquet with one schema."
        )
    if kind := columnar_kind(files[0]):
        tables = read_by_schema(spark, kind, files, base)
        return Source(name, lambda _: tables)
    texts = TextFiles(spark, files, base, finder, options, scratch)
    return Source(name, texts.tables, texts.empty)


def first_sentence(error: Exception) -> str:
    """Spark's own explanation, without its error class and plan."""
    text = re.sub(r"^\s*\[[A-Z_.]+\] ", "", str(error)).strip().splitlines()[0]
    return re.split(r" SQLSTATE|; line \d", text)[0].rstrip(".") + "."


def data_files(roots: list[Location], skipped: list[Location]) -> Iterator[Location]:
    """A file that was named by itself is data, whatever its name."""
    for root in roots:
        for file in root.data_files():
            if _DOCUMENT.search(file.name) and (len(roots) > 1 or file is not root):
                log.warning("Skipped %s, which by its name is not data.", file)
                skipped.append(file)
            else:
                yield file


def _partition_base(roots: list[Location], file: Location) -> Location | None:
    """The folder above the `key=value` folders that hold a file of a folder or glob."""
    if "=" not in file.parent.name or [root.uri for root in roots] == [file.uri]:
        return None
    base = file.parent
    while "=" in base.name:
        base = base.parent
    return base
