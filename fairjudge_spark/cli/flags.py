"""Flags that several commands share, and the options that they stand for."""

from __future__ import annotations

import argparse
import glob
import os
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from pyspark.sql import SparkSession

from fairjudge_spark.cli.arguments import Parser, add_switch, parsed_by
from fairjudge_spark.cli.session import spark_session
from fairjudge_spark.ingest.columns.changes import CHANGE_ROLES
from fairjudge_spark.ingest.columns.extra import KINDS, named_extras, option_of
from fairjudge_spark.ingest.columns.roles import RATING_ROLES, ColumnFinder
from fairjudge_spark.ingest.formats.dialect import QUOTINGS, TextOptions
from fairjudge_spark.ingest.labels import MEANINGS, LabelOptions
from fairjudge_spark.ingest.options import DEFAULT_MAX_REJECTS, IngestOptions
from fairjudge_spark.ingest.rules import Rules
from fairjudge_spark.ingest.slicing import Slice, parse_moment
from fairjudge_spark.ingest.sources import CATALOG_PREFIX
from fairjudge_spark.ingest.values.id_checks import SIDES
from fairjudge_spark.ingest.values.scale import Scale
from fairjudge_spark.ingest.values.time_formats import TIME_FORMATS
from fairjudge_spark.runs.formats import FORMATS
from fairjudge_spark.solver.grid import PAPER_WEIGHTS, Grid
from fairjudge_spark.solver.selection import ENGINES
from fairjudge_spark.workflows.files import LabelsFile, Output, RatingsFile
from fairjudge_spark.workflows.notify import URL_VARIABLE, Webhook

_WEIGHTS = {
    "alpha1": "the users' cold-start prior",
    "alpha2": "the users' normality prior",
    "beta1": "the products' cold-start prior",
    "beta2": "the products' normality prior",
}


def add_text_flags(parser: Parser) -> None:
    group = parser.add_argument_group("text files (each is worked out by default)")
    group.add_argument("--sep", metavar="TEXT", help="the separator, or comma, tab, space, ...")
    add_switch(group, "--header", "whether the first row names the columns", default=None)
    group.add_argument("--quoting", choices=QUOTINGS, help="how a quote is written inside quotes")
    group.add_argument("--encoding", metavar="NAME", help="such as cp1251 or shift_jis")


def text_options(args: argparse.Namespace) -> TextOptions:
    return TextOptions(args.sep, args.header, args.quoting, args.encoding)


def add_ingest_flags(parser: Parser) -> None:
    group = parser.add_argument_group("reading the ratings")
    add = group.add_argument
    add("--scale", metavar="LOW:HIGH", type=parsed_by(Scale.parse), help="default: worked out")
    for role in RATING_ROLES:
        or_none = "" if role.is_required else ", or none"
        add(f"--{role.name}-col", metavar="C", help=f"a name, or a position from 1{or_none}")
    add("--deleted-col", metavar="C", help="a flag or an operation that marks deletions, or none")
    add("--updated-col", metavar="C", help="what orders the versions of one rating, or none")
    add("--time-format", choices=TIME_FORMATS, default="auto", metavar="F", help="%(choices)s")
    add("--ignore-rating", metavar="N", type=float, help='a rating that means "not rated"')
    for side in ("user", "product"):
        text = f"an id that stands for no one {side}; may be repeated"
        add(f"--ignore-{side}", metavar="ID", action="append", default=[], help=text)
    text = "an id that many people share, or none; may be repeated"
    add("--guest-user", metavar="ID", action="append", default=[], help=text)
    add(
        "--max-rejects",
        metavar="SHARE",
        type=share,
        default=DEFAULT_MAX_REJECTS,
        help="stop if more of the rows are unusable (default: %(default)s)",
    )
    add("--where", metavar="SQL", help="read only the rows for which this holds")
    add("--since", metavar="DATE", type=parsed_by(parse_moment), help="from this time on (UTC)")
    add("--until", metavar="DATE", type=parsed_by(parse_moment), help="before this time (UTC)")
    add_text_flags(parser)


def add_rule_flags(parser: Parser) -> None:
    add = parser.add_argument_group("what the team knows").add_argument
    for flag, metavar, text in (
        ("--suspect-where", "SQL", "your own rule for a doubtful rating, over the input's columns"),
        ("--trust-where", "SQL", "ratings that you vouch for, which are never suspect"),
        ("--mute", "KIND", "a kind of alert that goes to the watchlist"),
    ):
        add(flag, metavar=metavar, action="append", default=[], help=f"{text}; may be repeated")
    text = "at low, an alert needs more evidence (default: %(default)s)"
    add("--sensitivity", choices=("low", "normal", "high"), default="normal", help=text)


def ingest_options(args: argparse.Namespace) -> IngestOptions:
    named = {role.name: getattr(args, f"{role.name}_col") for role in RATING_ROLES}
    return IngestOptions(
        columns=ColumnFinder(RATING_ROLES, named),
        scale=args.scale,
        time_format=args.time_format,
        ignore_rating=args.ignore_rating,
        max_rejects=args.max_rejects,
        slice=Slice(args.where, args.since, args.until),
        ignore_users=tuple(args.ignore_user),
        ignore_products=tuple(args.ignore_product),
        guests=tuple(args.guest_user),
        changes={r.name: c for r in CHANGE_ROLES if (c := getattr(args, f"{r.name}_col"))},
        rules=Rules(*(tuple(vars(args).get(n, ())) for n in ("suspect_where", "trust_where"))),
        extras=named_extras(vars(args)),
    )


def add_extra_flags(parser: Parser) -> None:
    add = parser.add_argument_group("what else the site knows (used only when named)").add_argument
    for name, kind in KINDS.items():
        repeat: dict[str, Any] = {"action": "append", "default": []} if kind.is_repeatable else {}
        text = kind.meaning + "; may be repeated" * kind.is_repeatable
        add(
            f"--{name.replace('_', '-')}-col",
            dest=option_of(name),
            metavar="C",
            help=text,
            **repeat,
        )
    for side in SIDES:
        text = f"a row for each {side}, with its id and columns that the ratings do not have"
        add(f"--{side}-table", metavar="FILE", help=text)


def side_tables(args: argparse.Namespace) -> dict[str, str]:
    return {side: file for side in SIDES if (file := getattr(args, f"{side}_table"))}


def ratings_file(args: argparse.Namespace) -> RatingsFile:
    return RatingsFile(args.ratings, text_options(args), ingest_options(args))


def add_label_flags(parser: Parser) -> None:
    add = parser.add_argument_group("labels").add_argument
    add("--labels", metavar="FILE", required=True, help="a user and a verdict on each row")
    add("--id-col", metavar="C", help="the users' column: a name, or a position from 1")
    add("--label-col", metavar="C", help="the verdicts' column")
    add("--one-means", choices=MEANINGS, help="what 1, true or yes means")


def labels_file(args: argparse.Namespace, text: TextOptions) -> LabelsFile:
    return LabelsFile(args.labels, text, LabelOptions(args.id_col, args.label_col, args.one_means))


def add_run_argument(parser: Parser) -> None:
    parser.add_argument("run", metavar="RUN", help="a run, or a site for its latest")


def add_notify_flag(parser: Parser) -> None:
    text = f"a webhook to tell of each new flood or case (default: ${URL_VARIABLE})"
    parser.add_argument("--notify", metavar="URL", help=text)


def webhook(args: argparse.Namespace) -> Webhook | None:
    url = args.notify or os.environ.get(URL_VARIABLE)
    return Webhook(url) if url else None


def add_verdicts_flag(parser: Parser) -> None:
    text = "decisions to add to the ledger: the report's download, or a folder of such files"
    parser.add_argument("--verdicts", metavar="FILE", help=text)


def add_name_flags(parser: Parser) -> None:
    group = parser.add_argument_group("names to show beside ids, as a file of id and name")
    group.add_argument("--user-names", metavar="FILE")
    group.add_argument("--product-names", metavar="FILE")


def name_files(args: argparse.Namespace) -> dict[str, str | None]:
    return {"user": args.user_names, "product": args.product_names}


def add_grid_flags(parser: Parser) -> None:
    group = parser.add_argument_group("solving")
    add_engine_flag(group)
    for name, prior in _WEIGHTS.items():
        text = f"weights of {prior} (default: 0,1,2,3,4,5)"
        group.add_argument(
            f"--{name}", metavar="W,...", type=numbers, default=PAPER_WEIGHTS, help=text
        )


def add_engine_flag(group: argparse._ActionsContainer) -> None:
    group.add_argument("--engine", choices=ENGINES, default="auto", help="default: auto")


def add_output_flags(parser: Parser, name: str) -> None:
    parser.add_argument("--out", metavar=name, required=True, help="the folder to publish")
    add_switch(parser, "--overwrite", "replace an earlier result")
    add_scratch_flag(parser)


def output_of(args: argparse.Namespace) -> Output:
    return Output(args.out, args.overwrite, args.scratch)


def add_scratch_flag(parser: Parser) -> None:
    text = "a shared folder for work in progress (default: beside the result)"
    parser.add_argument("--scratch", metavar="DIR", help=text)


def add_format_flag(parser: Parser, formats: Sequence[str] = FORMATS) -> None:
    parser.add_argument("--format", choices=formats, default="parquet", help="default: parquet")


def add_seed_flag(parser: Parser) -> None:
    parser.add_argument("--seed", metavar="N", type=int, default=0, help="default: 0")


def grid_of(args: argparse.Namespace) -> Grid:
    return Grid(**{name: getattr(args, name) for name in _WEIGHTS})


def session_for(
    args: argparse.Namespace,
    *inputs: str | None,
    input_bytes: int | None = None,
    with_graphframes: bool = False,
) -> AbstractContextManager[SparkSession]:
    """Some settings are fixed when the JVM starts, so local inputs are looked at before that."""
    names = [_latest_night(name) for name in inputs if name]
    # Little of an earlier run is read, so Spark is not sized for it.
    runs = (getattr(args, flag, None) for flag in ("out", "site", "previous"))
    earlier = [_latest_night(name) for name in runs if name]
    has_delta_log = any(
        Path(name, part, "_delta_log").is_dir()
        for name in names + earlier
        for part in ("", "users")
    )
    return spark_session(
        args.master,
        dict(args.conf),
        args.log_file,
        local_bytes(names) if input_bytes is None else input_bytes,
        with_delta=args.delta or has_delta_log or getattr(args, "format", None) == "delta",
        with_catalog=any(name.startswith(CATALOG_PREFIX) for name in names)
        or bool(getattr(args, "tables", None)),
        with_graphframes=with_graphframes,
    )


def _latest_night(name: str) -> str:
    """Of a site on this disk, or else `name` itself."""
    markers = glob.glob(os.path.join(glob.escape(name), "runs", "*", "run.json"))
    return os.path.dirname(max(markers)) if markers else name


def numbers(text: str) -> tuple[float, ...]:
    return tuple(map(float, text.split(",")))


def count(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"it needs a whole number of 1 or more, not {text!r}")
    return int(text)


def counts(text: str) -> tuple[int, ...]:
    return tuple(dict.fromkeys(map(count, text.split(","))))


def share(text: str) -> float:
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


def local_bytes(names: Iterable[str]) -> int | None:
    """About how large the inputs are as plain text, or None if they are not all on this disk."""
    total = 0
    for name in names:
        roots = [name] if os.path.exists(name) else glob.glob(name)
        if not roots:
            return None
        for root in map(Path, roots):
            packing = 2 if (root / "run.json").is_file() else 4  # A run needs no parsing.
            for file in root.rglob("*") if root.is_dir() else [root]:
                is_plain = file.suffix in (".csv", ".tsv", ".txt", ".dat", ".json", ".jsonl")
                total += file.stat().st_size * (1 if is_plain else packing) if file.is_file() else 0
    return total
