"""Make labels by one of the paper's three ground-truth rules."""

from __future__ import annotations

import argparse
from dataclasses import replace

from fairjudge_spark.cli import flags
from fairjudge_spark.cli.arguments import Parser, add_switch
from fairjudge_spark.evaluation.label_rules import (
    VOTE_ROLES,
    FounderRule,
    HelpfulnessRule,
    TrustRule,
)
from fairjudge_spark.ingest.columns.roles import ColumnFinder
from fairjudge_spark.workflows.labels import Rule, labels_as_csv, save_labels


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
    file = flags.ratings_file(args)
    rule: Rule
    if args.rule == "founder":
        rule = FounderRule(args.founder, args.strong, args.margin, args.both_ways)
    elif args.rule == "trust":
        rule = TrustRule(args.total)
    else:
        rule = HelpfulnessRule(args.min_votes, args.fair_share, args.unfair_share)
        named = {"user": args.user_col, "helpful": args.helpful_col, "votes": args.votes_col}
        file = replace(file, options=replace(file.options, columns=ColumnFinder(VOTE_ROLES, named)))
    with flags.session_for(args, args.ratings) as spark:
        if args.out:
            save_labels(spark, rule, file, args.scratch, args.out, args.overwrite)
        else:
            print(labels_as_csv(spark, rule, file, args.scratch), end="")
