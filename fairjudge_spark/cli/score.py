"""Score every user, product and rating, and publish a run."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.cli import flags
from fairjudge_spark.cli.arguments import Parser, add_switch
from fairjudge_spark.learning.description import lessons, thresholds
from fairjudge_spark.report.overview import changes
from fairjudge_spark.report.rows import text_id
from fairjudge_spark.runs.run import RunFolder
from fairjudge_spark.runtime.concurrency import side_by_side
from fairjudge_spark.verdicts.states import is_open
from fairjudge_spark.words import counted, table

if TYPE_CHECKING:
    from fairjudge_spark.workflows.score import ScoreJob

_USERS_SHOWN, _ALERTS_SHOWN = 10, 5


def add_flags(parser: Parser) -> None:
    flags.add_output_flags(parser, "RUN")
    text = "go on from this run: keep its verdicts and its cases' ids, and add what has changed"
    parser.add_argument("--previous", metavar="RUN", help=text)
    add_scoring_flags(parser)


def add_scoring_flags(parser: Parser) -> None:
    add = parser.add_argument
    add("ratings", metavar="RATINGS", help="a file, folder or glob, or table:NAME")
    flags.add_format_flag(parser)
    add_switch(parser, "--allow-shrink", "publish although the export has much less than the last")
    add("--tables", metavar="NAME", help="list the tables in the catalog, as NAME_users and so on")
    flags.add_verdicts_flag(parser)
    add_switch(parser, "--learn", "learn from the verdicts, and order the queue by what is learnt")
    flags.add_ingest_flags(parser)
    flags.add_extra_flags(parser)
    flags.add_rule_flags(parser)
    flags.add_grid_flags(parser)
    add_switch(parser, "--approximate", "the grid's mean from one solve: fairness within 0.003")
    own = parser.add_argument_group("your own normality priors, as a file of id and 0..1")
    own.add_argument("--user-normality", metavar="FILE")
    own.add_argument("--product-normality", metavar="FILE")


def score_job(args: argparse.Namespace, out: str) -> ScoreJob:
    from fairjudge_spark.workflows.score import RunOutput, ScoreJob
    from fairjudge_spark.workflows.stages import Dial, ScoreOptions

    output = RunOutput(
        out,
        overwrite=args.overwrite,
        scratch=args.scratch,
        format=args.format,
        previous=args.previous,
        tables=args.tables,
        allow_shrink=args.allow_shrink,
    )
    return ScoreJob(
        args.ratings,
        output,
        reading=flags.ingest_options(args),
        options=ScoreOptions(
            flags.grid_of(args),
            args.engine,
            approximate=args.approximate,
            dial=Dial(args.sensitivity, tuple(args.mute)),
        ),
        text=flags.text_options(args),
        user_normality=args.user_normality,
        product_normality=args.product_normality,
        verdicts=args.verdicts,
        side_tables=flags.side_tables(args),
        learn=args.learn,
    )


def run(args: argparse.Namespace) -> None:
    from fairjudge_spark.workflows.score import run_score_job

    job = score_job(args, args.out)
    inputs = (args.ratings, args.verdicts, *flags.side_tables(args).values())
    with flags.session_for(args, *inputs) as spark:
        print(summary(run_score_job(spark, job)))


def summary(finished: RunFolder) -> str:
    facts = finished.manifest
    rows, network = facts["rows"], facts["network"]
    fates = [
        fate
        for fate in ("used", "superseded", "rejected", "ignored")
        if fate != "ignored" or rows[fate]
    ]
    columns = ["rank", "user", "risk", "signal", "fairness", "ratings"]
    users = _undecided(finished, "users", "user")
    columns[2:2] = {"unfair_probability"}.intersection(users.columns)
    users = users.select(columns).orderBy("rank")
    first, alerts, watched = side_by_side(
        users.sparkSession,
        lambda: users.head(_USERS_SHOWN),
        lambda: _alerts(finished),
        finished.table("watchlist").select("product").distinct().count,
    )
    accounted = ", ".join(f"{rows[fate]:,} {fate}" for fate in fates)
    scored = f"{counted(network['users'], 'user')} and {counted(network['products'], 'product')}"
    settings = counted(facts["convergence"]["settings"], "setting")
    if facts.get("approximate"):
        settings += ", approximately"
    seconds = sum(facts["seconds"].values())
    alerts = "\n".join(filter(None, (changes(finished.result), alerts)))
    more = [_sellers(finished)] if "sellers" in facts["schemas"] else []
    if watched:
        more.insert(0, f"The watchlist has {counted(watched, 'product')}. It accuses nobody.")
    more += facts.get("muted", {}).values()
    if "colleagues" in facts["schemas"] and (traced := finished.table("colleagues").count()):
        more.append(f"Accounts that seem to work with ones that were judged unfair: {traced:,}.")
    if learning := facts.get("learning"):
        more += ["\n".join(lessons(learning)), thresholds(learning)]
    alerts = "\n\n".join(filter(None, (alerts, *more)))
    return (
        f"Read {counted(rows['read'], 'row')}: {accounted}.\n"
        f"Scored {scored} over {settings}, on the {facts['engine']} engine, in {seconds:.0f} s.\n"
        f"The run is in {finished.folder}\n\n"
        f"The first users to look at:\n{table(columns, first)}\n\n{alerts}"
    )


def _alerts(finished: RunFolder) -> str:
    alerts = _undecided(finished, "alerts", "product")
    columns = [
        "rank",
        "product",
        "kind",
        "direction",
        "suspect_ratings",
        "mean_rating",
        "clean_rating",
    ]
    if not (first := alerts.select(columns).orderBy("rank").head(_ALERTS_SHOWN)):
        return "No product has an open alert."
    count, cases = alerts.agg(F.count("*"), F.count_distinct("case")).collect()[0]
    found = f"{counted(count, 'open alert')}, in {counted(cases, 'case')}"
    return f"The first of {found}:\n{table(columns, first)}"


def _sellers(finished: RunFolder) -> str | None:
    columns = ["rank", "seller", "products", "products_pushed", "suspect_ratings"]
    gaining = finished.table("sellers").where("suspect_ratings > 0").select(columns)
    first = gaining.orderBy("rank").head(_ALERTS_SHOWN)
    return f"The sellers that gain most:\n{table(columns, first)}" if first else None


def _undecided(finished: RunFolder, name: str, side: str) -> DataFrame:
    rows = finished.table(name)
    return rows.where(is_open(rows)).withColumn(side, text_id(side))
