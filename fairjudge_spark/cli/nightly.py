"""One night's work for a site: score, rings, reports and takedown."""

from __future__ import annotations

import argparse
import os

from fairjudge_spark.cli import flags, report, rings, score, takedown
from fairjudge_spark.cli.arguments import Parser, add_switch
from fairjudge_spark.report.rendering import ReportOptions


def add_flags(parser: Parser) -> None:
    add = parser.add_argument
    add("--site", metavar="SITE", required=True, help="the folder of runs, verdicts and takedown")
    add("--night", metavar="DATE", help="the name of the run (default: today, in UTC)")
    text = "write a report for each of N investigators (default: 1)"
    add("--shares", metavar="N", type=flags.count, default=1, help=text)
    add("--previous", metavar="RUN", help="on a site's first night, the run to go on from")
    add_switch(parser, "--overwrite", "not needed: a night can always be run again")
    flags.add_notify_flag(parser)
    flags.add_scratch_flag(parser)
    score.add_scoring_flags(parser)
    rings.add_ring_flags(parser)
    report.add_page_flags(parser)


def run(args: argparse.Namespace) -> None:
    from fairjudge_spark.workflows.nightly import NightlyJob, run_night

    scoring, names = score.score_job(args, args.site), flags.name_files(args)
    page = ReportOptions(args.top, args.audit)
    job = NightlyJob(
        scoring, args.night, args.shares, args.shared_ids, page, names, flags.webhook(args)
    )
    inputs = (args.ratings, args.verdicts, *flags.side_tables(args).values())
    ledger = os.path.join(args.site, "ledger")  # Spark is sized for it too.
    inputs += (*names.values(), ledger if os.path.isdir(ledger) else None)
    with flags.session_for(args, *inputs, with_graphframes=True) as spark:
        night = run_night(spark, job)
        print(
            score.summary(night.run),
            rings.summary(night.rings.rings),
            *(report.summary(*each) for each in night.reports),
            takedown.summary(*night.takedown),
            sep="\n\n",
        )
