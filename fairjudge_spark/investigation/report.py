"""The report: one HTML file. Every list in it has a limit, so it does not grow with the network."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from importlib import resources
from typing import Any, NamedTuple

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.recipe import Recipe
from fairjudge_spark.detection.signals import MEANINGS, NAMES
from fairjudge_spark.errors import InputError, Option
from fairjudge_spark.investigation.cases import find_cases
from fairjudge_spark.investigation.evidence import (
    GAP_BANDS,
    by_the_clock,
    dossiers,
    gap_band,
    with_gaps,
)
from fairjudge_spark.investigation.lessons import lessons
from fairjudge_spark.investigation.names import Names, ids_in
from fairjudge_spark.investigation.stories import sentence
from fairjudge_spark.investigation.suspects import is_open, text_id
from fairjudge_spark.investigation.timelines import LEVELS, PERIOD_FIELDS, PERIODS, level
from fairjudge_spark.result import Result, Rings
from fairjudge_spark.runtime.concurrency import side_by_side
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.spreadsheets import FORMULA
from fairjudge_spark.runtime.sql import id_text

DEFAULT_QUEUE, MAX_QUEUE = 100, 5_000
DEFAULT_AUDIT, MAX_AUDIT = 10, 1_000
PAGE_START = b'<!doctype html>\n<html lang="en" data-generator="FairJudge">'
_PRODUCTS, _RINGS = 15, 12  # A screen of each.
_MEMBERS, _TARGETS = 40, 10  # More would overlap in a ring's picture.
_FEWEST_RATINGS = 5  # Of a product that is listed as moved.
_LEAST_FAIR_SHARE = 0.05  # The users whose habits are plotted against everyone else's.
_RELIABILITY_BINS = 10
_MAX_CARRIED = 50_000  # Earlier verdicts that the page holds, to export them with the new.
_SCRIPTS = (
    "drawing",
    "marks",
    "verdicts",
    "queue",
    "timeline",
    "exhibits",
    "cases",
    "audit",
    "sections",
)
_FACTS = ("input", "finished_at", "rows", "reject_reasons", "network")


class Page(NamedTuple):
    html: str
    sentences: list[str]  # One for each case of several accounts.


def report_page(
    result: Result,
    top: int,
    audit: int,
    name_tables: Mapping[str, DataFrame],
    workspace: Workspace,
) -> Page:
    if not 1 <= top <= MAX_QUEUE:
        raise InputError(
            Option("top"), f" must be from 1 to {MAX_QUEUE:,}. The users table has the rest."
        )
    if not 0 <= audit <= MAX_AUDIT:
        raise InputError(Option("audit"), f" must be from 0 to {MAX_AUDIT:,}.")
    rings, facts, verdicts = result.rings, result.facts, result.tables.get("applied_verdicts")
    cases, queue, drawn_by_lot, products, plots, drawn = side_by_side(
        result.spark,
        lambda: find_cases(result, workspace),
        lambda: _queue(result, top),
        lambda: _audit(result, audit),
        lambda: _moved_products(result.products),
        lambda: _discovery(result),
        lambda: None if rings is None else _drawn_rings(result, rings),
    )
    ids = ids_in(cases, "user", queue + drawn_by_lot)
    ids["product"].update(product["id"] for product in products)
    for ring in drawn["drawn"] if drawn else ():
        ids["user"].update(ring["members"])
        ids["product"].update(ring["aims"])
    names, scale = Names.looked_up(name_tables, ids), facts["read_as"]["scale"]
    for case in cases:
        case["sentence"] = sentence(case, scale, names)
    everyones = [sum(counts) for counts in zip(*plots["gaps"], strict=True)]
    bands = by_the_clock(everyones, *plots["gaps"], *(account["gaps"] for account in queue))
    html = _rendered(
        {
            "run": {name: facts[name] for name in _FACTS},
            "scale": scale,
            "cases": cases,
            "alerts": None if result.alerts is None else result.alerts.count(),
            "names": {side: list(found.items()) for side, found in names.by_side.items()},
            "earlier": _carried(verdicts),
            "periods": PERIODS,
            "levels": LEVELS,
            "period_fields": PERIOD_FIELDS,
            "queue": queue,
            "audit": drawn_by_lot,
            "lessons": lessons(facts["learning"]) if "learning" in facts else [],
            "products": products,
            "rings": drawn,
            "plots": plots,
            "gap_bands": bands,
            "signals": [name for name in NAMES if name in result.users.columns],
            "risk": Recipe.recorded_in(facts).in_words(),
            "meanings": MEANINGS,
            "formula": FORMULA,
        }
    )
    return Page(html, [case["sentence"] for case in cases])


def _rendered(data: dict[str, Any]) -> str:
    def part(name: str) -> str:
        return resources.files(__package__).joinpath("page").joinpath(name).read_text("utf-8")

    parts = {
        "style": part("report.css"),
        "script": "".join(part(f"{name}.js") for name in _SCRIPTS),
        # With no "<" in it, no text of a user's can close the element that holds the data.
        "data": json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
    }
    return re.sub(r"\{\{(\w+)\}\}", lambda slot: parts[slot[1]], part("report.html"))


def _rows(frame: DataFrame) -> list[dict[str, Any]]:
    return [row.asDict() for row in frame.collect()]


def _queue(result: Result, top: int) -> list[dict[str, Any]]:
    is_listed = is_open(result.users)
    if "verdict" in result.users.columns:
        first = result.users.where(is_listed).select("rank").orderBy("rank").head(top)
        top = first[-1].rank if first else 0
    queue = dossiers(result, "user", is_listed & (F.col("rank") <= top))
    return sorted(queue, key=lambda account: account["rank"])


def _audit(result: Result, count: int) -> list[dict[str, Any]]:
    """The next accounts in an order that is random, and the same every night.

    Those that were judged from the queue keep their turn, or the audit would miss the worst.
    """
    users, verdicts = result.users, result.tables.get("applied_verdicts")
    rows = users.select("rank", id_text(users, "user").alias("id"))
    if verdicts is not None and "picked" in verdicts.columns:
        audited = verdicts.where("picked = 'audit'").selectExpr("user AS id")
        rows = rows.join(audited, "id", "left_anti")
    ranks = [row.rank for row in rows.orderBy(F.xxhash64(F.lit("audit"), "id")).head(count)]
    found = dossiers(result, "user", F.col("rank").isin(ranks)) if ranks else []
    return sorted(found, key=lambda account: ranks.index(account["rank"]))


def _carried(verdicts: DataFrame | None) -> list[dict[str, Any]] | None:
    """None if there are too many."""
    if verdicts is None:
        return []
    times = {"as_of": F.unix_seconds("as_of"), "decided_at": F.unix_millis("decided_at")}
    plain = verdicts.withColumns({name: times[name] for name in verdicts.columns if name in times})
    rows = plain.orderBy("alert", "user", "as_of").head(_MAX_CARRIED + 1)
    return None if len(rows) > _MAX_CARRIED else [row.asDict() for row in rows]


def _moved_products(products: DataFrame) -> list[dict[str, Any]]:
    mended = "clean_rating" if "clean_rating" in products.columns else "adjusted_rating"
    moved = F.abs(F.col(mended) - F.col("mean_rating"))
    most = products.dropna(subset=mended).orderBy(
        F.col("ratings") < _FEWEST_RATINGS, moved.desc(), "product"
    )
    columns = (
        text_id("product").alias("id"),
        "ratings",
        "mean_rating",
        F.col(mended).alias("mended"),
    )
    return _rows(most.limit(_PRODUCTS).select(*columns))


def _discovery(result: Result) -> dict[str, list[list[int]]]:
    """For each plot, two histograms: of the least fair users' ratings, and of the rest."""
    (cut,) = result.users.approxQuantile("fairness", [_LEAST_FAIR_SHARE], 0.001)
    groups = result.users.select("user", (F.col("fairness") > cut).cast("int").alias("group"))
    tenth = F.least(F.floor(F.col("reliability") * _RELIABILITY_BINS), F.lit(_RELIABILITY_BINS - 1))
    bins = {
        "reliability": (tenth, _RELIABILITY_BINS),
        "gaps": (gap_band(), len(GAP_BANDS)),
        "scores": (level(), LEVELS),
    }
    binned = (
        with_gaps(result.ratings, "user")
        .join(groups, "user", "inner")
        .select("group", *(value.alias(name) for name, (value, _) in bins.items()))
    )
    plots = {name: [[0] * size, [0] * size] for name, (_, size) in bins.items()}
    for cell in binned.groupBy(binned.columns).count().collect():
        for name, histograms in plots.items():
            if cell[name] is not None:
                histograms[cell.group][cell[name]] += cell["count"]
    return plots


def _drawn_rings(result: Result, rings: Rings) -> dict[str, Any]:
    def first(table: DataFrame, side: str, measure: str, limit: int) -> DataFrame:
        place = F.row_number().over(Window.partitionBy("ring").orderBy(F.desc(measure), side))
        numbered = table.where(F.col("ring") <= _RINGS).withColumn("place", place)
        return numbered.where(F.col("place") <= limit).select("ring", "place", side)

    members = first(rings.members, "user", "risk", _MEMBERS)
    targets = first(rings.targets, "product", "members", _TARGETS)
    aims = rings.targets.where(F.col("ring") <= _RINGS).select("ring", "product")
    ratings = (
        result.ratings.join(F.broadcast(members), "user", "inner")
        .join(aims, ["ring", "product"], "left_semi")
        .select("ring", text_id("user"), text_id("product"), "score")
    )
    shown = (
        members.select("ring", "place", text_id("user"), F.lit("members"))
        .union(targets.select("ring", "place", text_id("product"), F.lit("aims")))
        .toDF("ring", "place", "id", "role")
    )
    ends = shown.select("ring", F.col("id").alias("product"))
    times = {name: F.unix_seconds(name) for name in ("first_time", "last_time")}
    drawn: dict[int, dict[str, Any]] = {
        ring["ring"]: ring | {"members": [], "aims": [], "ratings": []}
        for ring in _rows(rings.rings.where(F.col("ring") <= _RINGS).withColumns(times))
    }
    for row in sorted(shown.collect()):
        drawn[row.ring][row.role].append(row.id)
    for row in sorted(ratings.join(ends, ["ring", "product"], "left_semi").collect()):
        drawn[row.ring]["ratings"].append([row.user, row.product, row.score])
    return {"count": rings.rings.count(), "drawn": [drawn[number] for number in sorted(drawn)]}
