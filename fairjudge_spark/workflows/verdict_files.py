"""Reading verdict files: those that were named, and a site's new ones."""

from __future__ import annotations

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from pyspark.sql import SparkSession

from fairjudge_spark.errors import InputError
from fairjudge_spark.ingest.formats.dialect import TextOptions
from fairjudge_spark.ingest.labels import LabelOptions, read_verdicts
from fairjudge_spark.ingest.sources import (
    CATALOG_PREFIX,
    Source,
    data_files,
    locate,
    open_files,
    open_source,
)
from fairjudge_spark.runs.publish import finished_folder
from fairjudge_spark.runs.single_table import TABLE
from fairjudge_spark.runs.site import Site
from fairjudge_spark.runtime.storage import Location
from fairjudge_spark.words import counted
from fairjudge_spark.workflows.files import plain_file

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)

_ADVICE = "Save it as CSV in UTF-8, with the header user,label, and fair or unfair."
_PART_OF_A_TABLE = r"part-\d+"  # Spark may write an empty one.


@dataclass(frozen=True)
class VerdictFiles:
    """They are read before the long work, so that a fault in one is found at once."""

    rows: pd.DataFrame | None = None  # Of `ingest.decisions`, with when each file was `saved_at`.
    site: Site | None = None
    # The size and time of each of the site's files, if they differ from what its ledger has read.
    listing: dict[str, list[int]] | None = field(default=None, repr=False)

    @staticmethod
    def read(
        spark: SparkSession, path: str | None, site: Site | None, scratch: Location
    ) -> VerdictFiles:
        import pandas as pd

        parts, listing = [], None
        if path:
            parts.append(_named(spark, path, scratch))
        if site is not None:
            files, listing = _new_files(site)
            if files:
                log.info("Reading %s", counted(len(files), "new verdict file"))
                parts.append(_rows(spark, str(site.verdicts), files, scratch, is_named=False))
        if not parts:
            return VerdictFiles(None, site, listing)
        rows = pd.concat(parts).drop_duplicates(["verdict_id", "label"], ignore_index=True)
        return VerdictFiles(rows, site, listing)

    @staticmethod
    def of(source: Source) -> VerdictFiles:
        with plain_file("Give the columns user and label, with fair or unfair."):
            return VerdictFiles(read_verdicts(source))


def _named(spark: SparkSession, path: str, scratch: Location) -> pd.DataFrame:
    roots = [] if path.startswith(CATALOG_PREFIX) else locate(spark, path)
    return _rows(spark, path, list(data_files(roots, [])), scratch, is_named=True)


def _new_files(site: Site) -> tuple[list[Location], dict[str, list[int]] | None]:
    if not site.verdicts.exists():
        return [], None
    if not site.verdicts.has_hadoop:
        raise InputError(
            f"Over Spark Connect, the files in {site.verdicts} cannot be read. Open one night's "
            "run, and give the verdicts to withVerdicts."
        )
    read = (TABLE.marker_in(finished_folder(site.ledger)) or {}).get("files_read", {})
    files = {
        f.uri.removeprefix(f"{site.verdicts.uri}/"): f for f in data_files([site.verdicts], [])
    }
    listing = {name: [file.size(), file.modified()] for name, file in files.items()}
    changed = [file for name, file in files.items() if read.get(name) != listing[name]]
    return changed, None if listing == read else listing


def _rows(
    spark: SparkSession, name: str, files: Sequence[Location], scratch: Location, is_named: bool
) -> pd.DataFrame:
    reading = LabelOptions().columns, TextOptions(), scratch
    _refuse_empty([file for file in files if not file.size()])
    with plain_file(_ADVICE):
        if is_named:
            source = open_source(spark, name, *reading)
        else:
            source = open_files(spark, name, files, None, *reading)
        _refuse_empty(source.empty_files)
        rows = read_verdicts(source)
    saved = {str(file): file.modified() / 1_000 for file in files}
    return rows.assign(saved_at=rows["file"].map(saved).astype(float))


def _refuse_empty(files: Sequence[Location]) -> None:
    for file in (file for file in files if not re.match(_PART_OF_A_TABLE, file.name)):
        raise InputError(
            f"The verdict file {file} is empty, so its decisions may have been lost. Put back "
            "what it held, or delete it."
        )
