"""Plant labelled fraud in a generated marketplace, or in your own ratings."""

from __future__ import annotations

import argparse
import shlex
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from fairjudge_spark.cli import flags
from fairjudge_spark.cli.arguments import Parser, add_switch
from fairjudge_spark.cli.spelling import as_flag
from fairjudge_spark.errors import InputError, Option, excerpt
from fairjudge_spark.words import counted, table

if TYPE_CHECKING:
    from fairjudge_spark.simulation.campaigns import Campaign
    from fairjudge_spark.simulation.planting import Planting

_TRAITS: dict[str, Callable[[str], object]] = {
    "size": int,
    "cover": flags.share,
    "pace": float,
    "targets": int,
    "strength": flags.share,
    "direction": str,
}
_BYTES_A_RATING = 40
_TARGETS_SHOWN = 3  # Of each campaign.


def add_flags(parser: Parser) -> None:
    add = parser.add_argument
    flags.add_output_flags(parser, "DIR")
    flags.add_seed_flag(parser)
    add("--into", dest="ratings", metavar="RATINGS", help="your own ratings, which are not changed")
    text = "make up text, joined, family, seller, device and verified too"
    add_switch(parser, "--extra-columns", text)
    add = parser.add_argument_group("the generated marketplace").add_argument
    add("--users", metavar="N", type=flags.count, default=3_000, help="default: 3000")
    add("--products", metavar="N", type=flags.count, default=600, help="default: 600")
    add("--ratings", dest="drawn", metavar="N", type=flags.count, default=20_000, help="20000")
    add = parser.add_argument_group("campaigns (traits not given are the kind's own)").add_argument
    add(
        "--campaign",
        metavar="KIND[:TRAIT=VALUE,...]",
        action="append",
        default=[],
        help="smear, boost, ring, script, burst, turncoat, hired-praise, hired-smear, mild, bomb, "
        "flood, launch-bomb, launch-flood, random, average, bandwagon or segment; with "
        "the extra columns, device-farm, reworded, batch or seller-push; the honest "
        f"sale, decline, fans or joiner; or none. The traits: {', '.join(_TRAITS)}. "
        "May be repeated (default: one of each)",
    )
    add("--size", metavar="N", type=int, help="accounts in each")
    add("--cover", metavar="SHARE", type=flags.share, help="their ratings that are not on targets")
    add("--pace", metavar="SECONDS", type=float, help="how long each takes, or a script's interval")
    flags.add_ingest_flags(parser)


def run(args: argparse.Namespace) -> None:
    from fairjudge_spark.simulation.extra_columns import OPTIONS
    from fairjudge_spark.simulation.marketplace import Marketplace
    from fairjudge_spark.workflows.simulate import SimulateJob, leave_marks, run_simulate_job

    job = SimulateJob(
        args.ratings or Marketplace(args.users, args.products, args.drawn, args.seed),
        args.out,
        _campaigns(args),
        args.seed,
        flags.text_options(args),
        flags.ingest_options(args),
        args.overwrite,
        args.scratch,
        args.extra_columns,
    )
    size = None if args.ratings else _BYTES_A_RATING * args.drawn
    with flags.session_for(args, args.ratings, input_bytes=size) as spark:
        planting, scale = run_simulate_job(spark, job)
    out = shlex.quote(args.out.rstrip("/"))
    if planting.plans:
        print(_described(planting), end="\n\n")
    unfair = int((planting.labels["label"] == "unfair").sum())
    named = OPTIONS if job.extra_columns or leave_marks(job.campaigns) else {}
    columns = "".join(f" {as_flag(Option(*each))}" for each in named.items())
    print(
        f"Planted {counted(unfair, 'account')}. {out}/targets lists every target. "
        "To see what is caught:\n"
        f"  fairjudge score {out}/ratings --scale={scale}{columns} --out {out}/run\n"
        f"  fairjudge evaluate {out}/run --labels {out}/labels"
    )


def _campaigns(args: argparse.Namespace) -> list[Campaign]:
    from fairjudge_spark.simulation.campaigns import KINDS, PLAIN_KINDS, Campaign

    shared = {"size": args.size, "cover": args.cover, "pace": args.pace}
    return [
        Campaign(text.partition(":")[0], **shared | _own_traits(text))
        for text in args.campaign or (KINDS if args.extra_columns else PLAIN_KINDS)
        if text != "none"
    ]


def _own_traits(campaign: str) -> dict[str, Any]:
    pairs = (pair.partition("=") for pair in campaign.partition(":")[2].split(",") if pair)
    try:
        return {name: _TRAITS[name](value) for name, _, value in pairs}
    except (KeyError, ValueError):
        raise InputError(
            f"--campaign needs a form such as ring:size=40,cover=0.6, not {excerpt(campaign)}. "
            f"The traits: {', '.join(_TRAITS)}."
        ) from None


def _described(planting: Planting) -> str:
    sizes, rows = planting.labels["campaign"].value_counts(), []
    for plan in planting.plans:
        targets = planting.targets[planting.targets["campaign"] == plan.name]
        moves = (targets["planted_mean"] - targets["original_mean"]).abs()
        shown = [
            f"{excerpt(row.product, 24)} {row.original_mean:.1f} to {row.planted_mean:.1f}"
            for row in targets.loc[moves.nlargest(_TARGETS_SHOWN).index].itertuples()
        ]
        label = "fair" if plan.is_honest else "unfair"
        rows.append(
            [plan.name, label, int(sizes.get(plan.name, 0)), len(targets), ", ".join(shown)]
        )
    return table(["campaign", "label", "accounts", "products", "the means that moved most"], rows)
