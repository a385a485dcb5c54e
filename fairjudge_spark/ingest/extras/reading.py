"""The ratings, and a table for each kind of extra column that was named."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError, Option, excerpt
from fairjudge_spark.ingest.columns.extra import KINDS, Extra, option_of
from fairjudge_spark.ingest.columns.roles import Role, listed
from fairjudge_spark.ingest.extras.features import read_feature
from fairjudge_spark.ingest.extras.joined import read_joined
from fairjudge_spark.ingest.extras.links import read_link
from fairjudge_spark.ingest.extras.side_tables import read_side_table
from fairjudge_spark.ingest.options import IngestOptions
from fairjudge_spark.ingest.ratings import Ingested, ingest
from fairjudge_spark.ingest.sources import Source
from fairjudge_spark.ingest.table import Table, union_of
from fairjudge_spark.repeats import repeats
from fairjudge_spark.rules import marked
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.schema import (
    CLEAN_RATINGS,
    FAMILY,
    FEATURE,
    JOINED,
    LINK,
    OF_A_RATING,
    RATING_ID,
    REPEAT,
    TEXT,
    Extras,
)
from fairjudge_spark.words import counted

log = logging.getLogger(__name__)

# A "family" of more products than this, and this share of them, is a placeholder or a category.
_LARGEST_FAMILY, _LARGEST_FAMILY_SHARE = 50, 0.1


def ingest_with_extras(
    source: Source, options: IngestOptions, sources: Mapping[str, Source], workspace: Workspace
) -> tuple[Ingested, Extras]:
    """`sources` has the tables of users and of products, by side. The ratings keep text and id."""
    tables = {side: each.tables() for side, each in sources.items()}
    side_of = {extra: _side_with(extra, tables) for extra in options.extras}
    for side, (first, *_) in tables.items():
        if side not in side_of.values():
            raise InputError(
                Option(f"{side}_table"),
                f" has none of the named columns. Its own are {listed(first.names)}. Name one with",
                *(part for k in KINDS if side in KINDS[k].tables for part in (" ", _option(k))),
                ", or leave the table out.",
            )
    own = tuple(extra for extra, side in side_of.items() if side is None)
    links = tuple(extra for extra in side_of if extra.kind == LINK)
    ingested = ingest(source, replace(options, extras=own, withheld=links), workspace)
    _hint(ingested.unused, tables, options.extras)

    ratings = ingested.ratings
    frames: dict[str | None, DataFrame] = {None: ratings}
    for side, parts in tables.items():
        theirs = [extra for extra in side_of if side_of[extra] == side]
        name = ingested.how["layouts"][0]["columns"][side]
        frames[side] = read_side_table(side, parts, theirs, ratings, name, workspace)

    found: dict[str, list[DataFrame]] = {}
    for extra, held_by in side_of.items():
        rows = frames[held_by].dropna(subset=extra.slot)
        if rows.isEmpty():
            log.warning("The column %s of %s is blank.", excerpt(extra.choice), extra.option)
        if extra.kind == RATING_ID:
            continue
        if extra.kind == FEATURE and held_by == "product":
            rows = ratings.select("user", "product").join(rows, "product", "inner")
        found.setdefault(extra.kind, []).append(_read(extra, rows, ratings, options, workspace))
    extras = {kind: union_of(parts) for kind, parts in found.items()}
    extras |= {kind: workspace.materialize(rows) for kind, rows in extras.items() if kind != TEXT}
    if RATING_ID in ratings.columns:
        scale, earlier = ingested.how["scale"], ingested.superseded
        extras[REPEAT] = repeats(
            earlier if ingested.counts.superseded else earlier.limit(0), ratings, scale
        )
    extras |= marked(ratings, options.rules.suspect_where)
    kept = ratings.select(*CLEAN_RATINGS.types, *(n for n in OF_A_RATING if n in ratings.columns))
    return replace(ingested, ratings=kept), extras


def _read(
    extra: Extra, rows: DataFrame, ratings: DataFrame, options: IngestOptions, workspace: Workspace
) -> DataFrame:
    if extra.kind == TEXT:
        return rows.select("user", "product", "score", TEXT)
    if extra.kind == JOINED:
        return read_joined(rows.select("user", JOINED), ratings, options.time_format, workspace)
    if extra.kind in (LINK, FEATURE):
        read = read_link if extra.kind == LINK else read_feature
        return read(rows.withColumnRenamed(extra.slot, "value"), extra.choice)
    products = _one_for_each_product(rows, extra.kind, workspace)
    return _likely_families(products) if extra.kind == FAMILY else products


def _one_for_each_product(rows: DataFrame, kind: str, workspace: Workspace) -> DataFrame:
    commonest = F.max(F.struct("count", kind))[kind].alias(kind)
    counts = rows.groupBy("product", kind).count().groupBy("product")
    products = workspace.materialize(counts.agg(commonest, F.count("*").alias("values")))
    mixed, example = products.where("`values` > 1").agg(F.count("*"), F.min("product")).collect()[0]
    if mixed:
        log.warning(
            "%s differs among the ratings of %s, such as %s. Each has its commonest %s.",
            *(_option(kind), counted(mixed, "product"), excerpt(example), kind),
        )
    return products.drop("values")


def _likely_families(products: DataFrame) -> DataFrame:
    limit = max(_LARGEST_FAMILY, _LARGEST_FAMILY_SHARE * products.count())
    sizes = products.groupBy(FAMILY).count().where(F.col("count") > limit)
    huge = {row[0]: row[1] for row in sizes.collect()}
    for name, size in sorted(huge.items()):  # At most ten, by their share.
        log.warning(
            "The family %s has %s products, too many to be one thing. Each is judged alone.",
            *(excerpt(name), f"{size:,}"),
        )
    return products.where(~F.col(FAMILY).isin(list(huge)))


def _side_with(extra: Extra, tables: Mapping[str, Sequence[Table]]) -> str | None:
    """A table comes before the ratings: its `created_at` is not theirs. A position is theirs."""
    allowed = (side for side in KINDS[extra.kind].tables if side in tables)
    sides = [
        side for side in allowed if extra.is_in(tables[side][0]) and not extra.choice.isdecimal()
    ]
    if len(sides) > 1:
        raise InputError(
            *(Option("user_table"), " and ", Option("product_table")),
            f" both have the column {excerpt(extra.choice)}. Rename one.",
        )
    return sides[0] if sides else None


def _hint(unused: list[str], tables: Mapping[str, Sequence[Table]], named: Sequence[Extra]) -> None:
    likely = []
    for kind, (_, sides, usual_names, is_repeatable) in KINDS.items():
        names = [*unused, *(n for side in sides if side in tables for n in tables[side][0].names)]
        found = Role(kind, (usual_names,)).candidates(names)
        if found and not any(each.kind == kind for each in named):
            likely.append(Option(option_of(kind), found[:1] if is_repeatable else found[0]))
    if likely:
        log.info(
            "  more evidence seems to be there. To use it, give" + " %s" * len(likely), *likely
        )


def _option(kind: str) -> Option:
    return Option(option_of(kind))
