"""Write a run's report: one HTML file with the cases, the queue and their evidence."""

from __future__ import annotations

import argparse

from fairjudge_spark.cli import flags
from fairjudge_spark.cli.arguments import Parser
from fairjudge_spark.report.rendering import DEFAULT_AUDIT, DEFAULT_QUEUE, ReportOptions
from fairjudge_spark.report.selection import Share
from fairjudge_spark.words import printable

_CASES_SHOWN = 5


def add_flags(parser: Parser) -> None:
    flags.add_run_argument(parser)
    text = "one investigator's part of the cases, such as 2/3; it is the same every night"
    parser.add_argument("--share", metavar="K/N", help=text)
    for side in ("product", "user"):
        text = f"put this {side} on the page as a case; may be repeated"
        parser.add_argument(f"--{side}", metavar="ID", action="append", default=[], help=text)
    flags.add_verdicts_flag(parser)
    flags.add_scratch_flag(parser)
    add_page_flags(parser)


def add_page_flags(parser: Parser) -> None:
    parser.add_argument(
        "--top",
        metavar="N",
        type=int,
        default=DEFAULT_QUEUE,
        help="in the queue (default: %(default)s)",
    )
    text = "accounts drawn at random, whose verdicts calibrate --learn (default: %(default)s)"
    parser.add_argument("--audit", metavar="N", type=int, default=DEFAULT_AUDIT, help=text)
    flags.add_name_flags(parser)


def run(args: argparse.Namespace) -> None:
    from fairjudge_spark.workflows.report import add_report

    names, opened = flags.name_files(args), (tuple(args.product), tuple(args.user))
    options = ReportOptions(args.top, args.audit, Share.parse(args.share), *opened)
    with flags.session_for(args, args.run, args.verdicts, *names.values()) as spark:
        made = add_report(spark, args.run, options, names, args.verdicts, args.scratch)
        print(summary(*made))


def summary(page: object, sentences: list[str]) -> str:
    lines = [f"{n}. {printable(text)}" for n, text in enumerate(sentences[:_CASES_SHOWN], 1)]
    cases = ["The first cases:", *lines, ""] if lines else []
    return "\n".join([*cases, f"The report is {page}"])
