"""Make labels by one of the paper's three ground-truth rules."""

from __future__ import annotations

import argparse
import csv
import io
import logging
import uuid

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from fairjudge_spark.cli import flags, inputs
from fairjudge_spark.cli.arguments import Parser, add_switch
from fairjudge_spark.errors import InputError
from fairjudge_spark.evaluation import label_rules
from fairjudge_spark.ingest.columns import ColumnFinder
from fairjudge_spark.ingest.labels import MAX_LABELS
from fairjudge_spark.ingest.sources import locate, open_source
from fairjudge_spark.runtime.lineage import Workspace, workspace_for
from fairjudge_spark.runtime.spreadsheets import as_spreadsheet_text
from fairjudge_spark.runtime.storage import Location

log = logging.getLogger(__name__)


def add_flags(parser: Parser) -> None:
    add = parser.add_argument
    add("rule", metavar="RULE", choices=("founder", "helpfulness", "trust"), help="%(choices)s")
    add("ratings", metavar="INPUT", help="users' ratings of users or, for helpfulness, reviews")
    add("--out", metavar="FILE", help="a CSV file (default: standard output)")
    add_switch(parser, "--overwrite", "replace an earlier label file")
    flags.add_scratch_flag(parser)
    default = " (default: %(default)s)"

    founder = parser.add_argument_group("founder: those whom the founder trusts judge the rest")
    add = founder.add_argument
    add("--founder", metavar="ID", help="the site's founder")
    add("--strong", metavar="S", type=float, default=0.5, help="a strong score, 0 to 1" + default)
    add("--margin", metavar="N", type=flags.count, default=3, help="of strong ratings" + default)
    add_switch(founder, "--both-ways", "fair users too are those who lead by the margin")

    add = parser.add_argument_group("helpfulness: by the votes on a user's reviews").add_argument
    add("--helpful-col", metavar="C", help="the helpful votes on a review")
    add("--votes-col", metavar="C", help="all the votes on it")
    add("--min-votes", metavar="N", type=flags.count, default=50, help="for a label" + default)
    add("--fair-share", metavar="S", type=flags.share, default=0.75, help="or more" + default)
    add("--unfair-share", metavar="S", type=flags.share, default=0.25, help="or less" + default)

    add = parser.add_argument_group("trust: by the sum of the scores received").add_argument
    add("--total", metavar="T", type=float, default=10, help="+T is fair, -T unfair" + default)
    flags.add_ingest_flags(parser)


def run(args: argparse.Namespace) -> None:
    if args.rule == "founder" and args.founder is None:
        raise InputError("The founder rule needs --founder ID.")
    if not (0 < args.strong <= 1 and args.total > 0):
        raise InputError("--strong must be above 0 and at most 1, and --total above 0.")
    with (
        flags.session_for(args, args.ratings) as spark,
        inputs.scratch_folder(spark, args.scratch, args.ratings) as scratch,
        workspace_for(spark, locate(spark, args.ratings), None, scratch) as workspace,
    ):
        out = Location(spark, args.out) if args.out else None
        if out and out.exists():
            _check_replaceable(out, args.overwrite)
        text = _as_csv(_labels(spark, args, scratch, workspace))
        if out is None:
            print(text, end="")
            return
        draft = out.parent / f".{out.name}.{uuid.uuid4().hex}"
        draft.write_text(text)
        out.delete()
        draft.rename(out)


def _check_replaceable(out: Location, overwrite: bool) -> None:
    if out.is_folder() or out.head(11) not in (b"user,label\n", b""):
        raise InputError(f"{out} exists and is not a label file from here. Choose another --out.")
    if not overwrite:
        raise InputError(f"{out} exists. Give --overwrite to replace it.")


def _labels(
    spark: SparkSession, args: argparse.Namespace, scratch: Location, workspace: Workspace
) -> DataFrame:
    if args.rule == "helpfulness":
        if args.where or args.since or args.until:
            raise InputError("The helpfulness rule takes no --where, --since or --until.")
        named = {"user": args.user_col, "helpful": args.helpful_col, "votes": args.votes_col}
        wanted = ColumnFinder(label_rules.VOTE_ROLES, named)
        source = open_source(spark, args.ratings, wanted, flags.text_options(args), scratch)
        return label_rules.by_helpfulness(
            source, wanted, args.min_votes, args.fair_share, args.unfair_share, args.max_rejects
        )
    ratings = inputs.ratings_of(spark, args, scratch, workspace).ratings
    if args.rule == "trust":
        return label_rules.by_trust(ratings, args.total)
    return label_rules.by_founder(ratings, args.founder, args.strong, args.margin, args.both_ways)


def _as_csv(labels: DataFrame) -> str:
    guarded = labels.select(as_spreadsheet_text(F.col("user").cast("string")), "label")
    rows = guarded.head(MAX_LABELS + 1)
    if len(rows) > MAX_LABELS:
        raise InputError(
            f"The rule labels over {MAX_LABELS:,} users. Make its thresholds stricter."
        )
    fair = sum(label > 0 for _, label in rows)
    log.info("Labelled %s users fair and %s unfair", f"{fair:,}", f"{len(rows) - fair:,}")
    text = io.StringIO()
    verdicts = sorted((user, "fair" if label > 0 else "unfair") for user, label in rows)
    csv.writer(text, lineterminator="\n").writerows([("user", "label"), *verdicts])
    return text.getvalue()
