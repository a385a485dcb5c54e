"""Find groups of accounts that act together, and add them to a run."""

from __future__ import annotations

import argparse
import logging

from pyspark.sql import SparkSession

from fairjudge_spark.cli import flags
from fairjudge_spark.cli.arguments import Parser, add_switch
from fairjudge_spark.cli.terminal import counted, table
from fairjudge_spark.runs.additions import adding_to, write_rings
from fairjudge_spark.runs.run import RING_TABLES
from fairjudge_spark.runtime.lineage import workspace_for

log = logging.getLogger(__name__)

_RINGS_SHOWN = 10


def add_flags(parser: Parser) -> None:
    parser.add_argument("run", metavar="RUN")
    add_switch(parser, "--shared-ids", "raters are also rated: look for mutual praise too")
    flags.add_scratch_flag(parser)


def run(args: argparse.Namespace) -> None:
    with flags.session_for(args, args.run, with_graphframes=True) as spark:
        print(add_rings(spark, args.run, args.shared_ids, args.scratch))


def add_rings(spark: SparkSession, path: str, shared_ids: bool, scratch: str | None) -> str:
    """Returns a summary."""
    from fairjudge_spark.detection.rings import find_rings

    with (
        adding_to(spark, path) as (finished, draft),
        workspace_for(spark, [finished.folder], scratch, draft.scratch) as workspace,
    ):
        log.info("Looking for rings")
        found = find_rings(finished.scored(), shared_ids, workspace)
        tables = dict(zip(RING_TABLES, found, strict=True))
        write_rings(finished, draft, tables, shared_ids=shared_ids)
        count = found.rings.count()
        columns = ["ring", "size", "targets", "density", "mean_risk", "evidence"]
        first = found.rings.where(f"rank <= {_RINGS_SHOWN}").select(columns).collect()
    return f"Found {counted(count, 'ring')}." + f"\n{table(columns, sorted(first))}" * bool(count)
