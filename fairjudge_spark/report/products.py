"""What an investigator needs of any product, whether or not it has an alert."""

from __future__ import annotations

from itertools import groupby
from typing import Any

from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.calendar import with_trusted_times
from fairjudge_spark.report.case_details import shown_text
from fairjudge_spark.report.features import compared
from fairjudge_spark.report.rows import Row, rows_of, text_id
from fairjudge_spark.report.timelines import PERIODS, timelines
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.sql import plain_id
from fairjudge_spark.schema import FEATURE, TEXT
from fairjudge_spark.verdicts.ledger import accounts, with_pair

_LISTED, _PERIODS_IN_A_ROW = 10, 5


def history_of(result: Result, product: str) -> dict[str, Any]:
    own = result.ratings.where(text_id("product") == product)
    found = {"over_time": _over_time(result, product), **_judged_raters(result, product)}
    if (features := result.extras.get(FEATURE)) is not None:
        raters = own.select("user", F.lit(True).alias("is_in"))
        everybody = result.users.select(F.lit(0).alias("case"), "user").join(raters, "user", "left")
        sentences = compared(
            features, everybody.fillna(False, "is_in"), "the site's other accounts"
        )
        found["features"] = [each["text"] for each in sentences[0]]
    if TEXT in own.columns:
        latest = own.dropna(subset=TEXT).orderBy(F.desc("time"), "user").limit(_LISTED)
        found["latest_texts"] = rows_of(latest.select(text_id("user"), "rating", shown_text()))
    return found


def _over_time(result: Result, product: str) -> list[Row]:
    """In up to twelve equal periods. Those with no rating are left out."""
    ratings = with_trusted_times(result.ratings)
    line = timelines(ratings, [product], ratings.limit(0))[product]
    if line["start"] is None:
        return []
    length = (line["end"] - line["start"] + 1) / PERIODS * _PERIODS_IN_A_ROW
    rows = []
    for number, some in groupby(line["periods"], lambda period: period[0] // _PERIODS_IN_A_ROW):
        _, high, low, _, _, means, _ = zip(*some, strict=True)
        start = line["start"] + int(number * length)
        rows.append({"from": start, "high": sum(high), "low": sum(low), "mean_so_far": means[-1]})
    return rows


def _judged_raters(result: Result, product: str) -> dict[str, Any]:
    """Those whose rating the site has removed count too."""
    if result.ledger is None:
        return {"raters_judged": {}, "unfair_raters": []}
    raters = with_pair(result.ratings).select("user_id", "product_id")
    raters = raters.union(with_pair(result.ledger).select(raters.columns))
    theirs = accounts(result.ledger).join(
        raters.where(F.col("product_id") == plain_id(product)), "user_id", "left_semi"
    )
    counts = theirs.dropna(subset="label").groupBy("label").count().collect()
    unfair = theirs.where("label = 'unfair'").orderBy("user").limit(_LISTED)
    return {
        "raters_judged": {row[0]: row[1] for row in counts},
        "unfair_raters": [row.user for row in unfair.select("user").collect()],
    }
