"""Some accounts beside others, on each feature that the site has named."""

from __future__ import annotations

from collections import defaultdict

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.report.rows import Row, rows_of
from fairjudge_spark.words import printable


def compared(features: DataFrame, accounts: DataFrame, others: str) -> dict[int, list[Row]]:
    """From USER_FEATURES and `case, user, is_in`: by case, a sentence on each feature, as `text`.

    Of a category's values, it gives the one on which the two sides differ most.
    """
    value, feature = F.col("value"), Window.partitionBy("case", "feature")

    def of(side: str) -> Column:
        return F.when(F.col("is_in") == (side == "own"), value)

    def figure(side: str) -> Column:
        share = F.try_divide(F.nvl(f"sum_{side}", F.lit(0)), F.sum(f"sum_{side}").over(feature))
        number = F.when(F.col("is_share"), F.col(f"avg_{side}")).otherwise(F.col(f"median_{side}"))
        return F.when(F.isnull("category"), number).otherwise(share)

    sides, measures = ("own", "other"), {"sum": F.sum, "avg": F.avg, "median": F.median}
    summed = (
        accounts.join(features, "user", "inner")
        .groupBy("case", "feature", "category")
        .agg(
            ((F.min(value) >= 0) & (F.max(value) <= 1)).alias("is_share"),
            *(f(of(s)).alias(f"{name}_{s}") for s in sides for name, f in measures.items()),
        )
        .withColumns({side: figure(side) for side in sides})
        .dropna(subset=list(sides))
    )
    place = F.row_number().over(feature.orderBy(F.expr("other - own"), "category"))
    found = defaultdict(list)
    for row in rows_of(summed.withColumn("place", place).where("place = 1").orderBy("feature")):
        found[row["case"]].append({"text": _sentence(row, others)})
    return found


def _sentence(row: Row, others: str) -> str:
    name = row["feature"] if row["category"] is None else f"{row['feature']} is {row['category']}"
    if row["is_share"]:
        return printable(f"{name}: {row['own']:.0%}, against {row['other']:.0%} for {others}.")
    own, other = (f"{round(row[side], 2):,.10g}" for side in ("own", "other"))
    return printable(f"{name}: a median of {own}, against {other} for {others}.")
