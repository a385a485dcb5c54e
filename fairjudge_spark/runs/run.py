"""A run: tables, and the `run.json` that describes them and marks them finished."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import StructType

from fairjudge_spark.errors import InputError
from fairjudge_spark.result import Result
from fairjudge_spark.runs.formats import read_table, write_table
from fairjudge_spark.runs.marker import OutputKind, listed_files, read_marker, write_marker
from fairjudge_spark.runs.publish import finished_folder
from fairjudge_spark.runs.site import Site
from fairjudge_spark.runs.upgrade import upgraded
from fairjudge_spark.runtime.concurrency import side_by_side
from fairjudge_spark.runtime.locations import location_of
from fairjudge_spark.runtime.storage import Location
from fairjudge_spark.schema import OWN_TABLES

FORMAT_VERSION = 1
TABLES = ("users", "products", "ratings", "rejects")
# Not in version 1. A folder named `verdicts` may well be an investigator's own, and must stay.
_NEWER = (
    "cases",
    "colleagues",
    "unfair_links",
    "ledger",
    "sellers",
    "watchlist",
    "superseded_ratings",
    "replaced_verdicts",
    *OWN_TABLES.values(),
)
OPTIONAL_TABLES = ("alerts", "applied_verdicts", *_NEWER)
RING_TABLES = ("rings", "ring_members", "ring_targets")
RINGS_MARKER = "rings.json"
_OF_THE_FOLDER = ("format_version", "package_version", "edition", "files", "format", "schemas")
RUN = OutputKind(
    "run",
    "run.json",
    (*TABLES, *OPTIONAL_TABLES),
    (*RING_TABLES, RINGS_MARKER, "report.html", "report-[0-9]*-of-[0-9]*.html"),
    has_unique_files=True,
)


@dataclass(frozen=True)
class RunFolder:
    """Where a `Result` is stored."""

    spark: SparkSession
    place: Location  # Where it was published.
    folder: Location  # The same, unless a job was killed while it replaced the run.
    manifest: dict[str, Any]
    site: Site | None = None  # If it was opened as a site's latest.

    @staticmethod
    def open(spark: SparkSession, path: str) -> RunFolder:
        """`path` is a run, or a site."""
        place, site = location_of(spark, path), None
        if not RUN.is_at(folder := finished_folder(place)) and (
            latest := next(Site(place).good_runs(RUN), None)
        ):
            site, place, folder = Site(place), latest, finished_folder(latest)
        marker = read_marker(folder, RUN, FORMAT_VERSION, "fairjudge score")
        return RunFolder(spark, place, folder, marker, site)

    @staticmethod
    def whole_at(spark: SparkSession, place: Location) -> RunFolder | None:
        return RunFolder.open(spark, place.uri) if RUN.is_whole_at(finished_folder(place)) else None

    @staticmethod
    def previous_of(
        spark: SparkSession, facts: Mapping[str, Any], near: RunFolder | None
    ) -> RunFolder | None:
        """The run that one with these `facts` went on from. It may have moved with one `near`."""
        if (address := facts.get("previous_run")) is None:
            return None
        place = location_of(spark, address["path"])
        for each in (place,) if near is None else (near.place.parent / place.name, place):
            run = RunFolder.whole_at(spark, each)
            if run is not None and run.address["edition"] == address["edition"]:
                return run
        return None

    @property
    def address(self) -> dict[str, str]:
        edition = self.manifest.get("edition", self.manifest["finished_at"])
        return {"path": self.place.uri, "edition": edition}

    def table(self, name: str) -> DataFrame:
        schema = StructType.fromJson(self.manifest["schemas"][name])
        files = listed_files(self.manifest, name)
        return read_table(self.spark, self.folder / name, self.manifest["format"], schema, files)

    @cached_property
    def result(self) -> Result:
        tables = {name: self.table(name) for name in self.manifest["schemas"]}
        facts = {name: fact for name, fact in self.manifest.items() if name not in _OF_THE_FOLDER}
        return upgraded(Result(tables, facts))


def report_name(share: int, shares: int) -> str:
    return "report.html" if shares == 1 else f"report-{share}-of-{shares}.html"


def check_holds_no_namesake(folder: Location) -> None:
    """Earlier releases had no tables of these names, so a run may hold a user's own."""
    for name in (name for name in _NEWER if (folder / name).exists()):
        if (marker := RUN.marker_in(folder)) and name not in marker.get("schemas", ()):
            raise InputError(
                f"{folder / name} is not part of that run, but has the name of a run's table, and "
                "would be lost with it. Move it."
            )


def write_tables(folder: Location, tables: Mapping[str, DataFrame], table_format: str) -> None:
    spark = next(iter(tables.values())).sparkSession
    writes = (partial(write_table, t, folder / name, table_format) for name, t in tables.items())
    side_by_side(spark, *writes)


def write_manifest(
    folder: Location, tables: Mapping[str, DataFrame], table_format: str, facts: Mapping[str, Any]
) -> None:
    schemas = {name: table.schema.jsonValue() for name, table in tables.items()}
    write_marker(folder, RUN, FORMAT_VERSION, {**facts, "format": table_format, "schemas": schemas})
