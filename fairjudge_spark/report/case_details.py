"""What the site's own columns show of a case: its texts, links, sellers and features."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.leads import telling_links
from fairjudge_spark.detection.measures.phrases import LONGEST_TEXT, phrases
from fairjudge_spark.report.features import compared
from fairjudge_spark.report.rows import rows_of, text_id
from fairjudge_spark.result import Result
from fairjudge_spark.schema import FEATURE, SELLER, TEXT

MAX_TEXTS, MAX_LINKS, MAX_SELLERS = 40, 12, 5  # Of a case.
MAX_ALL_TEXTS = 24_000
_ACCOUNTS_OF_A_LINK = 30
_ALIKE, _FEWEST_PHRASES = 0.25, 4  # The cosine of two texts' phrases, and how many they share.

Exhibits = dict[int, list[dict[str, Any]]]


def exhibits(result: Result, acts: DataFrame, cases: int) -> dict[str, Exhibits]:
    """By name, and then by `entry`, for the acts of so many `cases`."""
    found, extras = {}, result.extras
    acts = acts.where("NOT is_copy").selectExpr("entry AS `case`", "user", "product")
    if TEXT in extras:
        found["texts"] = _texts(result, acts, min(MAX_TEXTS, MAX_ALL_TEXTS // cases))
    if (links := telling_links(result)) is not None:
        found["links"] = _links(links, acts)
    if SELLER in extras:
        found["sellers"] = _sellers(extras[SELLER], acts)
    if FEATURE in extras:
        raters = result.ratings.join(acts.select("case", "product").distinct(), "product", "inner")
        both = acts.select("case", "user", F.lit(True).alias("is_in")).union(
            raters.select("case", "user", F.lit(False))
        )
        accounts = both.groupBy("case", "user").agg(F.max("is_in").alias("is_in"))
        found["features"] = compared(extras[FEATURE], accounts, "the other raters")
    return found


def _first_of_each_case(rows: DataFrame, order: Sequence[Column | str], limit: int) -> DataFrame:
    place = F.row_number().over(Window.partitionBy("case").orderBy(*order))
    return rows.withColumn("place", place).where(F.col("place") <= limit)


def _by_case(rows: DataFrame) -> Exhibits:
    """Of `_first_of_each_case`, in order."""
    found = defaultdict(list)
    for row in sorted(rows_of(rows), key=lambda row: row.pop("place")):
        found[row.pop("case")].append(row)
    return found


def shown_text() -> Column:
    is_long = F.length(TEXT) > LONGEST_TEXT
    cut = F.concat(F.substring(TEXT, 1, LONGEST_TEXT), F.lit("\u2026"))
    return F.when(is_long, cut).otherwise(F.col(TEXT)).alias(TEXT)


def _texts(result: Result, acts: DataFrame, limit: int) -> Exhibits:
    """Each with its `group`, from 1, if other accounts' are like it. Those come first."""
    written = result.ratings.select("user", "product", "rating", shown_text()).dropna(subset=TEXT)
    rows = acts.join(written, ["user", "product"], "inner").join(
        result.users.select("user", "copied"), "user", "inner"
    )
    first = _first_of_each_case(rows, (F.desc("copied"), "product", "user"), limit)
    shown = first.select(
        "case", "place", text_id("user"), text_id("product"), "rating", TEXT, "copied"
    )
    return {case: _side_by_side(texts) for case, texts in _by_case(shown).items()}


def _side_by_side(texts: list[dict[str, Any]]) -> list[dict[str, Any]]:
    from scipy.sparse.csgraph import connected_components

    found = phrases([each[TEXT] for each in texts])
    terms, term = np.unique(found.hash, return_inverse=True)
    has = np.zeros((len(texts), len(terms)))
    # Stock phrases are alike too, so only the texts of accounts that the signal found are grouped.
    has[found.text, term] = np.array([each.pop("copied") > 0 for each in texts])[found.text]
    shared, user = has @ has.T, np.array([each["user"] for each in texts], object)
    sizes = np.sqrt(np.outer(has.sum(axis=1), has.sum(axis=1)))
    are_alike = (shared >= np.maximum(_ALIKE * sizes, _FEWEST_PHRASES)) & (user != user[:, None])
    cluster = connected_components(are_alike, directed=False)[1]
    largest = [each for each, size in Counter(cluster).most_common() if size > 1]
    for each, own in zip(texts, cluster, strict=True):
        each["group"] = largest.index(own) + 1 if own in largest else None
    return sorted(texts, key=lambda each: each["group"] or len(texts))


def _links(links: DataFrame, acts: DataFrame) -> Exhibits:
    """Those with several of the case's accounts: how many `in_case`, and the first `users`."""
    users = F.slice(
        F.sort_array(F.collect_list(F.col("user").cast("string"))), 1, _ACCOUNTS_OF_A_LINK
    )
    shared = (
        acts.select("case", "user")
        .distinct()
        .join(links, "user", "inner")
        .groupBy("case", "link", "column", "accounts")
        .agg(F.count("*").alias("in_case"), users.alias("users"))
        .where("in_case > 1")
    )
    return _by_case(_first_of_each_case(shared, (F.desc("in_case"), "link"), MAX_LINKS))


def _sellers(sellers: DataFrame, acts: DataFrame) -> Exhibits:
    rated = acts.join(sellers, "product", "inner").groupBy("case", SELLER)
    counts = rated.agg(F.count("*").alias("ratings"), F.count_distinct("product").alias("products"))
    return _by_case(_first_of_each_case(counts, (F.desc("ratings"), SELLER), MAX_SELLERS))
