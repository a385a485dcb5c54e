"""Plant labelled fraud in a generated marketplace, or in your own ratings."""

from __future__ import annotations

import argparse
import logging
import shlex
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from pyspark.sql import functions as F

from fairjudge_spark.cli import flags, inputs
from fairjudge_spark.cli.arguments import Parser
from fairjudge_spark.cli.terminal import counted
from fairjudge_spark.errors import InputError, excerpt
from fairjudge_spark.runs.publish import OutputKind
from fairjudge_spark.runs.run import write_marker, write_tables

log = logging.getLogger(__name__)

_FORMAT_VERSION = 1
# A run inside it describes the earlier ratings, so it goes with them.
_SIMULATION = OutputKind(
    "simulation", "simulation.json", ("simulation.json", "ratings", "labels", "run")
)
_TRAITS: dict[str, Callable[[str], float]] = {"size": int, "cover": flags.share, "pace": float}
_BYTES_A_RATING = 40


def add_flags(parser: Parser) -> None:
    add = parser.add_argument
    flags.add_output_flags(parser, "DIR")
    flags.add_seed_flag(parser)
    add("--into", dest="ratings", metavar="RATINGS", help="your own ratings, which are not changed")
    add = parser.add_argument_group("the generated marketplace").add_argument
    add("--users", metavar="N", type=flags.count, default=3_000, help="default: 3000")
    add("--products", metavar="N", type=flags.count, default=600, help="default: 600")
    add("--ratings", dest="drawn", metavar="N", type=flags.count, default=20_000, help="20000")
    add = parser.add_argument_group("campaigns").add_argument
    add(
        "--campaign",
        metavar="KIND[:size=N,cover=S,pace=T]",
        action="append",
        default=[],
        help="smear, boost, ring, script, burst, turncoat or none; may be repeated (default: all)",
    )
    add("--size", metavar="N", type=int, default=25, help="accounts in each (default: 25)")
    add("--cover", metavar="SHARE", type=flags.share, default=0.5, help="honest (default: 0.5)")
    add("--pace", metavar="SECONDS", type=float, help="default: the kind's own")
    flags.add_ingest_flags(parser)


def run(args: argparse.Namespace) -> None:
    from fairjudge_spark.simulation.campaigns import KINDS, Campaign, planted_ratings
    from fairjudge_spark.simulation.marketplace import SCALE, Marketplace, honest_ratings

    shared = {name: getattr(args, name) for name in _TRAITS}
    campaigns = [
        Campaign(text.partition(":")[0], **shared | _own_traits(text))
        for text in args.campaign or KINDS
        if text != "none"
    ]
    market = Marketplace(args.users, args.products, args.drawn, args.seed)
    size = None if args.ratings else _BYTES_A_RATING * market.ratings
    with (
        flags.session_for(args, args.ratings, input_bytes=size) as spark,
        inputs.writing(spark, args, _SIMULATION, args.ratings) as (draft, workspace),
    ):
        if args.ratings:
            ingested = inputs.ratings_of(spark, args, draft.scratch, workspace)
            scale, honest = ingested.scale, ingested.ratings
            if not honest.where(F.col("user").cast("string").startswith("planted-")).isEmpty():
                raise InputError(f"{args.ratings} has planted accounts. Start from the original.")
        else:
            log.info("Generating %s", counted(market.ratings, "rating"))
            scale, honest = SCALE, honest_ratings(spark, market)
        ratings = honest.selectExpr(
            "string(user) AS user", "string(product) AS product", "rating", "time", "'' AS campaign"
        )
        if campaigns:
            log.info("Planting %s", counted(len(campaigns), "campaign"))
            ratings = ratings.union(planted_ratings(honest, scale, campaigns, args.seed))
        label = F.when(F.col("campaign") == "", "fair").otherwise("unfair").alias("label")
        labels = ratings.select("user", label, "campaign").distinct()
        write_tables(
            draft.staged, {"ratings": ratings.drop("campaign"), "labels": labels}, "parquet"
        )
        facts = {"seed": args.seed, "base": args.ratings or asdict(market), "scale": str(scale)}
        write_marker(
            draft.staged,
            _SIMULATION,
            _FORMAT_VERSION,
            facts | {"campaigns": [*map(asdict, campaigns)]},
        )
    out = shlex.quote(args.out.rstrip("/"))
    print(
        f"Planted {counted(sum(campaign.size for campaign in campaigns), 'account')}. "
        "To see what is caught:\n"
        f"  fairjudge score {out}/ratings --scale={scale} --out {out}/run\n"
        f"  fairjudge evaluate {out}/run --labels {out}/labels"
    )


def _own_traits(campaign: str) -> dict[str, Any]:
    pairs = (pair.partition("=") for pair in campaign.partition(":")[2].split(",") if pair)
    try:
        return {name: _TRAITS[name](value) for name, _, value in pairs}
    except (KeyError, ValueError):
        raise InputError(
            f"--campaign needs a form such as ring:size=40,cover=0.6, not {excerpt(campaign)}."
        ) from None
