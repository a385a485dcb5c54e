"""Say why a user or a product scored as it did."""

from __future__ import annotations

import argparse
import json

from fairjudge_spark.cli import flags
from fairjudge_spark.cli.arguments import Parser, add_switch


def add_flags(parser: Parser) -> None:
    flags.add_run_argument(parser)
    which = parser.add_mutually_exclusive_group(required=True)
    which.add_argument("--user", metavar="ID")
    which.add_argument("--product", metavar="ID")
    add_switch(parser, "--json", "print JSON instead of words")
    add_switch(parser, "--shareable", "name no other account, so that it can be sent to this one")
    flags.add_verdicts_flag(parser)
    flags.add_scratch_flag(parser)
    flags.add_name_flags(parser)


def run(args: argparse.Namespace) -> None:
    from fairjudge_spark.workflows.explain import explain_in_run

    side, account = ("product", args.product) if args.user is None else ("user", args.user)
    names = flags.name_files(args)
    with flags.session_for(args, args.run, args.verdicts, *names.values()) as spark:
        found = explain_in_run(
            spark,
            args.run,
            side,
            account,
            name_files=names,
            verdicts=args.verdicts,
            shareable=args.shareable,
            scratch=args.scratch,
        )
    print(json.dumps(found, indent=2) if args.json else found)
