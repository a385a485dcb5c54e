"""Say why a user or a product scored as it did."""

from __future__ import annotations

import argparse
import json
from datetime import datetime, timedelta

from pyspark.sql import functions as F

from fairjudge_spark.cli import flags
from fairjudge_spark.cli.arguments import Parser, add_switch
from fairjudge_spark.cli.terminal import counted, printable, table
from fairjudge_spark.detection.rings import Rings
from fairjudge_spark.detection.risk import SIGNALS
from fairjudge_spark.errors import InputError, excerpt
from fairjudge_spark.investigation import evidence
from fairjudge_spark.investigation.evidence import GAP_BANDS, SIGNAL_MEANINGS, Case
from fairjudge_spark.runs.additions import read_rings
from fairjudge_spark.runs.run import Run

_PARTS = {
    "evidence": "the evidence of its ratings",
    "normality": "the prior from its rhythm",
    "cold_start": "the prior for a newcomer",
}


def add_flags(parser: Parser) -> None:
    parser.add_argument("run", metavar="RUN")
    which = parser.add_mutually_exclusive_group(required=True)
    which.add_argument("--user", metavar="ID")
    which.add_argument("--product", metavar="ID")
    add_switch(parser, "--json", "print JSON instead of words")


def run(args: argparse.Namespace) -> None:
    side, name = ("product", args.product) if args.user is None else ("user", args.user)
    with flags.session_for(args, args.run) as spark:
        finished = Run.open(spark, args.run)
        scored, tables = finished.scored(), read_rings(finished)
        is_named = F.col(side).cast("string") == name
        cases = evidence.case_files(scored, side, is_named, Rings(*tables) if tables else None)
        if not cases:
            raise InputError(f"The run has no {side} {excerpt(name)}. Ids must match exactly.")
        case = cases[0] | {"everyones_gaps": evidence.population_gaps(scored, side)}
    if args.json:
        print(json.dumps(case, indent=2))
        return
    opening = (
        _user(case, finished.manifest["network"]["users"]) if side == "user" else _product(case)
    )
    rings = _rings(case, side) if tables else "Run `fairjudge rings` to see who acts together."
    print(opening, _score(case, side), _rhythm(case, side), rings, sep="\n\n")


def _user(case: Case, users: int) -> str:
    signals = ", ".join(f"{name} {case[name]:.3f}" for name in SIGNALS)
    lead = "Nothing stands out. Its strongest signal is" if case["risk"] < 0.5 else "The signal is"
    meaning = f" {SIGNAL_MEANINGS[case['signal']]}" * (case["risk"] >= 0.5)
    return (
        f"User {printable(case['id'])} ranks {case['rank']:,} of {users:,}, with a risk of "
        f'{case["risk"]:.3f}.\n{lead} "{case["signal"]}".{meaning}\n'
        f"Risk is the largest of: {signals}."
    )


def _product(case: Case) -> str:
    return (
        f"Product {printable(case['id'])} has a mean rating of {case['mean_rating']:.2f}, or "
        f"{case['adjusted_rating']:.2f} with each rating weighted by its reliability."
    )


def _score(case: Case, side: str) -> str:
    score, other = ("fairness", "product") if side == "user" else ("goodness", "user")
    parts = "\n".join(f"  {case['parts'][part]:6.3f}  {text}" for part, text in _PARTS.items())
    rows = [
        [
            r["other"],
            f"{r['rating']:g}",
            r["consensus"],
            r["reliability"],
            r["cost"],
            _when(r["time"]),
        ]
        for r in case["costliest"]
    ]
    if rest := case["ratings"] - len(rows):
        cost = case["lost"] - sum(rating["cost"] for rating in case["costliest"])
        rows.append([f"({rest:,} more)", None, None, None, cost, None])
    return (
        f"Its {score} of {case[score]:.3f} is the sum of:\n{parts}\n\n"
        f"At best, its {counted(case['ratings'], 'rating')} would have added {case['lost']:.3f} "
        "more. These cost most:\n"
        + table([other, "rating", "consensus", "reliability", "cost", "time (UTC)"], rows)
    )


def _rhythm(case: Case, side: str) -> str:
    if case["median_gap"] is None:
        return "It has no rhythm: fewer than two of its ratings have a time."
    shares = (
        [f"{count / sum(counts):4.0%}" for count in counts]
        for counts in (case["gaps"], case["everyones_gaps"])
    )
    return (
        f"Its median gap is {timedelta(seconds=round(case['median_gap']))}, and its "
        f"normality is {case['normality']:.2f}, where 1 is ordinary.\n"
        + table(["gap", f"this {side}", f"all {side}s"], list(zip(GAP_BANDS, *shares, strict=True)))
    )


def _rings(case: Case, side: str) -> str:
    verb = "is in" if side == "user" else "is a target of"
    lines = (
        f"It {verb} ring {ring['ring']}: {ring['size']:,} accounts that {ring['evidence']}."
        for ring in case["rings"]
    )
    return "\n".join(lines) or f"It {verb} no ring."


def _when(seconds: int | None) -> str | None:
    return None if seconds is None else str(datetime(1970, 1, 1) + timedelta(seconds=seconds))
