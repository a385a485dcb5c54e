"""The reliability of ratings that arrive after a network was scored."""

from __future__ import annotations

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError
from fairjudge_spark.ingest.columns import ColumnFinder
from fairjudge_spark.ingest.roles import number_of
from fairjudge_spark.ingest.scale import Scale
from fairjudge_spark.ingest.table import Table
from fairjudge_spark.runtime.sql import column, same_id
from fairjudge_spark.solver.tables import reliability

PRIOR_FAIRNESS = 0.5
PRIOR_GOODNESS = 0.0


def with_reliability(
    rows: DataFrame,
    wanted: ColumnFinder,
    scale: Scale,
    ignored_rating: float | None,
    users: DataFrame,
    products: DataFrame,
    output: str,
) -> DataFrame:
    """Keep every row and column. A row with no usable rating gets a null."""
    if output in rows.columns:
        raise InputError(f"There is already a column {output!r}. Drop it, or set outputCol.")
    user, product, rating_name = map(str, wanted.find(rows.columns).values())
    rating = number_of(Table.typed(rows), rating_name)
    known_users = users.selectExpr("user AS _fj_user", "fairness AS _fj_fairness")
    known_products = products.selectExpr("product AS _fj_product", "goodness AS _fj_goodness")
    joined = rows.join(known_users, same_id(rows, user, known_users, "_fj_user"), "left").join(
        known_products, same_id(rows, product, known_products, "_fj_product"), "left"
    )
    fairness = F.coalesce("_fj_fairness", F.lit(PRIOR_FAIRNESS))
    deviation = F.abs(scale.score(rating) - F.coalesce("_fj_goodness", F.lit(PRIOR_GOODNESS)))
    is_usable = scale.holds(rating) & ~rating.eqNullSafe(F.lit(ignored_rating))
    return joined.select(
        *map(column, rows.columns),
        F.when(is_usable, reliability(fairness, deviation)).alias(output),
    )
