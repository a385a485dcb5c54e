"""Find groups of accounts that act together, and add them to a run."""

from __future__ import annotations

import argparse

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.cli import flags
from fairjudge_spark.cli.arguments import Parser, add_switch
from fairjudge_spark.words import counted, table

_RINGS_SHOWN = 10


def add_flags(parser: Parser) -> None:
    flags.add_run_argument(parser)
    add_ring_flags(parser)
    flags.add_scratch_flag(parser)


def add_ring_flags(parser: Parser) -> None:
    add_switch(parser, "--shared-ids", "raters are also rated: look for mutual praise too")


def run(args: argparse.Namespace) -> None:
    from fairjudge_spark.workflows.rings import add_rings

    with flags.session_for(args, args.run, with_graphframes=True) as spark:
        print(summary(add_rings(spark, args.run, args.shared_ids, args.scratch).rings))


def summary(rings: DataFrame) -> str:
    columns = ["ring", "size", "targets", "density", "mean_risk", "evidence"]
    first = rings.where(F.col("rank") <= _RINGS_SHOWN).select(columns).collect()
    if not first:
        return "Found 0 rings."
    return f"Found {counted(rings.count(), 'ring')}.\n{table(columns, sorted(first))}"
