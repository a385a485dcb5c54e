"""Adding a score to the caller's own rows, as a Spark ML stage's `transform` does."""

from __future__ import annotations

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError, Option
from fairjudge_spark.ingest.columns.cells import columns_of, id_of, rating_of, type_of
from fairjudge_spark.ingest.columns.roles import ColumnFinder
from fairjudge_spark.ingest.table import Table
from fairjudge_spark.ingest.values.scale import Scale
from fairjudge_spark.runtime.sql import column, one_row_for_each_id, same_id, with_columns
from fairjudge_spark.solver.tables import reliability

PRIOR_FAIRNESS = 0.5
PRIOR_GOODNESS = 0.0


def with_reliability(
    rows: DataFrame,
    finder: ColumnFinder,
    scale: Scale,
    ignored_rating: float | None,
    users: DataFrame,
    products: DataFrame,
    output: str,
) -> DataFrame:
    """Keep every row and column. A row with no usable rating gets a null."""
    check_is_new(output, rows)
    table = Table.typed(rows)
    user, product, rating_name = map(str, columns_of(table, finder).values())
    rating, _ = rating_of(table, rating_name, in_words=scale == Scale(0, 1))
    users, products = one_row_for_each_id(users, "user"), one_row_for_each_id(products, "product")
    known_users = users.select("user", "fairness").toDF("_fj_user", "_fj_fairness")
    known_products = products.select("product", "goodness").toDF("_fj_product", "_fj_goodness")
    ids = {name: id_of(table, name) for name in (user, product) if type_of(table, name) == "binary"}
    flat = with_columns(table.frame, {f"_fj_own_{name}": value for name, value in ids.items()})
    user, product = (f"_fj_own_{name}" if name in ids else name for name in (user, product))
    joined = flat.join(known_users, same_id(flat, user, known_users, "_fj_user"), "left").join(
        known_products, same_id(flat, product, known_products, "_fj_product"), "left"
    )
    fairness = F.coalesce("_fj_fairness", F.lit(PRIOR_FAIRNESS))
    deviation = F.abs(scale.score(rating) - F.coalesce("_fj_goodness", F.lit(PRIOR_GOODNESS)))
    is_usable = scale.holds(rating) & ~rating.eqNullSafe(F.lit(ignored_rating))
    return joined.select(
        *map(column, rows.columns),
        F.when(is_usable, reliability(fairness, deviation)).alias(output),
    )


def with_probability(rows: DataFrame, user: str, predicted: DataFrame, output: str) -> DataFrame:
    """`predicted` holds `user, unfair_probability`. A row whose user is not in it gets a null."""
    known = predicted.select("user", "unfair_probability").toDF("_fj_user", output)
    flat = Table.typed(rows).frame
    joined = flat.join(known, same_id(flat, user, known, "_fj_user"), "left")
    return joined.select(*map(column, (*rows.columns, output)))


def check_is_new(output: str, rows: DataFrame) -> None:
    if output in rows.columns:
        raise InputError(
            f"There is already a column {output!r}. Drop it, or set ", Option("output_col"), "."
        )
