"""Rank the colleagues of some known accounts."""

from __future__ import annotations

import logging
from collections.abc import Sequence

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError, Option, excerpt
from fairjudge_spark.ingest.formats.dialect import TextOptions
from fairjudge_spark.ingest.id_lists import LISTED_USERS, read_ids
from fairjudge_spark.ingest.sources import open_source
from fairjudge_spark.result import Result
from fairjudge_spark.runs.run import RunFolder
from fairjudge_spark.runs.single_table import TABLE, read_single_table, write_single_table
from fairjudge_spark.runtime.compat import from_arrow
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.locations import location_of
from fairjudge_spark.runtime.sql import id_text, plain_id
from fairjudge_spark.verdicts.tracing import colleagues_of
from fairjudge_spark.words import counted
from fairjudge_spark.workflows.files import Output, plain_file, writing

log = logging.getLogger(__name__)

MOST_KNOWN = 10_000


def trace(result: Result, users: Sequence[object], workspace: Workspace) -> DataFrame:
    ids = sorted({plain_id(str(user)) for user in users})
    if not 1 <= len(ids) <= MOST_KNOWN:
        raise InputError(
            f"Give from 1 to {MOST_KNOWN:,} known accounts, with ", Option("user"), "."
        )
    known = from_arrow(result.spark, pa.table({"user_id": ids}))
    tables = [table for table in (result.users, result.ledger) if table is not None]
    unknown = known
    for table in tables:
        unknown = unknown.join(table, F.col("user_id") == id_text(table, "user"), "left_anti")
    if lacking := sorted(row.user_id for row in unknown.collect()):
        raise InputError(f"The run has no user {excerpt(lacking[0])}. Ids must match exactly.")
    log.info("Tracing from %s", counted(len(ids), "known account"))
    return colleagues_of(result, known, workspace)


def publish_trace(
    spark: SparkSession,
    path: str,
    users: Sequence[str],
    file: str | None,
    output: Output,
    table_format: str,
) -> DataFrame:
    run = RunFolder.open(spark, path)
    with writing(spark, output, TABLE, run.place.uri, file) as (draft, workspace):
        if file:
            with plain_file("Save it in UTF-8, with one id on each line."):
                source = open_source(spark, file, LISTED_USERS, TextOptions(), draft.scratch)
                users = [*users, *read_ids(source, MOST_KNOWN + 1)]
        found = trace(run.result, users, workspace)
        write_single_table(found, draft.staged, table_format, run=path)
    return read_single_table(spark, location_of(spark, output.path), "fairjudge trace")
