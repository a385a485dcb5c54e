"""The report: one HTML file. Every list in it has a limit, so it does not grow with the network."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import resources
from typing import Any, NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.episodes import RECENT_DAYS
from fairjudge_spark.detection.recipe import Recipe
from fairjudge_spark.detection.signals import MEANINGS, NAMES
from fairjudge_spark.errors import InputError, Option, excerpt
from fairjudge_spark.learning.description import lessons
from fairjudge_spark.report import accounts, overview
from fairjudge_spark.report.cases import Cases, described_cases
from fairjudge_spark.report.decisions import decided
from fairjudge_spark.report.dossiers import Dossier, by_the_clock
from fairjudge_spark.report.names import Names, ids_in
from fairjudge_spark.report.packing import packed
from fairjudge_spark.report.rows import Row, text_id
from fairjudge_spark.report.selection import Share
from fairjudge_spark.report.sentences import both_sides, sentence
from fairjudge_spark.report.timelines import LEVELS, PERIOD_FIELDS, PERIODS
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.concurrency import side_by_side
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.spreadsheets import UNGUARDED
from fairjudge_spark.runtime.sql import STRANGER
from fairjudge_spark.verdicts.case_ratings import OPENED
from fairjudge_spark.words import for_json

DEFAULT_QUEUE, MAX_QUEUE = 100, 5_000
DEFAULT_AUDIT, MAX_AUDIT = 10, 1_000
MAX_OPENED = 5  # Products. Each may fill a case, and they must leave room for the others.
PAGE_START = b'<!doctype html>\n<html lang="en" data-generator="FairJudge">'
_SCRIPTS = """drawing model marks verdicts effects download accounts queue timeline exhibits ties
choosing case desk audit sections viewer"""
_FACTS = ("input", "finished_at", "rows", "reject_reasons", "network")
_OF_AN_ACCOUNT = """id risk signal ratings joined last_time made verdict unfair_probability ring
cases"""


@dataclass(frozen=True)
class ReportOptions:
    top: int = DEFAULT_QUEUE
    audit: int = DEFAULT_AUDIT
    share: Share = field(default_factory=Share)
    products: tuple[str, ...] = ()  # Opened by hand.
    users: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not 1 <= self.top <= MAX_QUEUE:
            raise InputError(
                Option("top"), f" must be from 1 to {MAX_QUEUE:,}. The users table has the rest."
            )
        if not 0 <= self.audit <= MAX_AUDIT:
            raise InputError(Option("audit"), f" must be from 0 to {MAX_AUDIT:,}.")
        if len(self.products) > MAX_OPENED or len(self.users) > MAX_QUEUE:
            raise InputError(f"Open at most {MAX_OPENED} products and {MAX_QUEUE:,} users at once.")


class Page(NamedTuple):
    html: str
    sentences: list[str]  # One for each open case of several accounts.


def report_page(
    result: Result,
    options: ReportOptions,
    name_tables: Mapping[str, DataFrame],
    workspace: Workspace,
) -> Page:
    rings, facts, share = result.rings, result.facts, options.share
    result, is_opened = _with_opened(result, options), F.col("kind") == OPENED
    cases, audit, products, watched, plots, drawn = side_by_side(
        result.spark,
        lambda: described_cases(result, share.holds(F.col("case")) | is_opened, workspace),
        lambda: accounts.audit(result, share, options.audit),
        lambda: overview.moved_products(result.products),
        lambda: overview.watched(result, share),
        lambda: overview.discovery(result),
        lambda: None if rings is None else overview.drawn_rings(result, rings),
    )
    accused = cases.all_acts.where(~is_opened)
    members = {each["id"]: each for case in cases.described for each in case["accounts"]}
    in_rings = {name for ring in (drawn["drawn"] if drawn else ()) for name in ring["members"]}
    queue, judged, others, ledger = side_by_side(
        result.spark,
        lambda: accounts.queue(result, accused, share, options.top, options.users),
        lambda: accounts.judged(result, accused, share),
        lambda: accounts.by_id(result, in_rings - members.keys()),
        lambda: decided(result, cases.all_acts, cases.shown_acts, share),
    )
    listed = [*queue, *judged, *audit, *others]
    rated = _rated(result, cases, members, listed)

    ids = ids_in(cases.described, "user", listed)
    ids["product"].update([each["id"] for each in products], [each["product"] for each in rated])
    ids["product"].update(each["id"] for each in (watched["first"] if watched else ()))
    for ring in drawn["drawn"] if drawn else ():
        ids["user"].update(ring["members"])
        ids["product"].update(ring["aims"])
    for row in (row for row in ledger.in_force if row["is_gone"]):
        for side in ("user", "product"):
            ids[side].add(row[side])
    names, scale = Names.looked_up(name_tables, ids), facts["read_as"]["scale"]
    for case in cases.described:
        case["sentence"] = sentence(case, scale, names)
        for product in case["products"]:
            product["both_sides"] = both_sides(product)
        del case["accounts"]  # The page has them from the acts.
    everyones = [sum(counts) for counts in zip(*plots["gaps"], strict=True)]
    bands = by_the_clock(everyones, *plots["gaps"], *(account["gaps"] for account in listed))
    html = _rendered(
        {
            "run": {name: facts[name] for name in _FACTS},
            "scale": scale,
            "share": vars(share),
            "latest": cases.latest,
            "recent_days": RECENT_DAYS,
            "changes": overview.changes(result),
            "muted": list(facts.get("muted", {}).values()),
            "cases": cases.described,
            "left_out": cases.left_out,
            "acts": packed(
                cases.acts,
                "entry",
                "user",
                "product",
                "side",
                "rating",
                "stamp",
                "alert",
                "verdict",
            ),
            "accounts": packed(list(members.values()), *_OF_AN_ACCOUNT.split()),
            "rated": packed(rated),
            "alerts": None if result.alerts is None else result.alerts.count(),
            "names": {side: list(found.items()) for side, found in names.by_side.items()},
            "in_force": packed(ledger.in_force),
            "history": packed(ledger.history),
            "carried": None if ledger.carried is None else packed(ledger.carried),
            "periods": PERIODS,
            "levels": LEVELS,
            "period_fields": PERIOD_FIELDS,
            "queue": queue,
            "judged": judged,
            "audit": audit,
            "in_rings": others,
            "lessons": lessons(facts["learning"]) if "learning" in facts else [],
            "products": products,
            "watchlist": watched,
            "rings": drawn,
            "plots": plots,
            "gap_bands": bands,
            "signals": [name for name in NAMES if name in result.users.columns],
            "risk": Recipe.recorded_in(facts).in_words(),
            "meanings": MEANINGS,
            "formula": UNGUARDED,
            "guest": STRANGER.replace(r"\z", "$"),
        }
    )
    return Page(html, [case["sentence"] for case in cases.described if not case["is_settled"]])


def _with_opened(result: Result, options: ReportOptions) -> Result:
    for side, ids in (("product", options.products), ("user", options.users)):
        table = result.tables[f"{side}s"].select(text_id(side))
        found = (
            {row[0] for row in table.where(F.col(side).isin(list(ids))).collect()} if ids else ()
        )
        for lacking in (each for each in ids if each not in found):
            raise InputError(f"The run has no {side} {excerpt(lacking)}. Ids must match exactly.")
    if not options.products:
        return result
    is_opened = text_id("product").isin(list(options.products))
    return result.with_tables(ratings=result.ratings.withColumn(OPENED, is_opened))


def _rendered(data: dict[str, Any]) -> str:
    def part(name: str) -> str:
        return resources.files(__package__).joinpath("page").joinpath(name).read_text("utf-8")

    parts = {
        "style": part("report.css"),
        "script": "".join(part(f"{name}.js") for name in _SCRIPTS.split()),
        # With no "<" in it, no text of a user's can close the element that holds the data.
        "data": json.dumps(data, separators=(",", ":"), default=for_json).replace("<", "\\u003c"),
    }
    return re.sub(r"\{\{(\w+)\}\}", lambda slot: parts[slot[1]], part("report.html"))


def _rated(
    result: Result, cases: Cases, members: Mapping[str, Row], listed: list[Dossier]
) -> list[Row]:
    others = result.users.where(F.col("rank").isin([account["rank"] for account in listed]))
    users = cases.shown_acts.select("user").union(others.select("user")).distinct()
    counts = {each["id"]: each["ratings"] for each in (*members.values(), *listed)}
    return accounts.rated(result, users, counts.values())
