"""Numbers, flags and categories, as one long table that describes each user.

A number gives its mean, and so does a flag. A category gives its share of the user's rows.
"""

from __future__ import annotations

import logging

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError, excerpt
from fairjudge_spark.ingest.values.numbers import as_number, rating_in_words
from fairjudge_spark.schema import USER_FEATURES

log = logging.getLogger(__name__)

_MOSTLY_NUMBERS = 0.5
_LONGEST_CATEGORY = 100
# Thousands are parted by whichever of a comma and a point is not the column's decimal mark.
_GROUPED = r"^-?[1-9]\d{{0,2}}([{} \u00a0\u202f']\d{{3}})+([{}]\d+)?$"
_WITH_A_UNIT = r"^(?:\p{Sc}\h?)?(-?\d[\d.,'\h]*?)\h?[\p{Sc}%]?$"  # A currency's sign, or per cent.
_WIDE, _NARROW = "".join(map(chr, range(0xFF0C, 0xFF1A))), ",-./0123456789"
_DAY = 86_400


def read_feature(rows: DataFrame, name: str) -> DataFrame:
    """USER_FEATURES, from `user, value` as text."""
    text = F.regexp_replace(F.translate("value", _WIDE, _NARROW), _WITH_A_UNIT, "$1")
    has_decimal_comma = text.rlike(r"^[-\d.\s\u00a0\u202f']*,\d+$") & ~text.rlike(
        _GROUPED.format(",", ".")
    )
    number = _number(text, has_decimal_commas=not rows.where(has_decimal_comma).isEmpty())
    is_doubtful = text.rlike(r"^-?[1-9]\d{0,2}\.\d{3}$") & (F.abs(number) < 1_000)
    given, numbers, other, doubtful, has_decimals = rows.agg(
        *(F.count("*"), F.count(number), F.min(F.when(number.isNull(), text))),
        *(F.min(F.when(is_doubtful, text)), F.bool_or(text.contains(".") & ~is_doubtful)),
    ).collect()[0]
    if numbers > _MOSTLY_NUMBERS * given:
        if doubtful and not has_decimals:
            raise InputError(
                f"The points in the feature {excerpt(name)}, as in {excerpt(doubtful)}, may mark "
                "decimals or thousands. Export it without thousands marks, or with more decimals."
            )
        if other is not None:
            log.warning(
                "The feature %s is read as numbers, so %s of its values, such as %s, are blanks.",
                *(excerpt(name), f"{given - numbers:,}", excerpt(other)),
            )
        mean = F.avg(number).alias("value")
        found = rows.groupBy("user").agg(mean).dropna().withColumn("category", F.lit(None))
    else:
        log.info(
            "  the feature %s is read as categories, such as %s", excerpt(name), excerpt(other)
        )
        category = F.substring(text, 1, _LONGEST_CATEGORY).alias("category")
        share = F.col("count") / F.sum("count").over(Window.partitionBy("user"))
        found = rows.groupBy("user", category).count().withColumn("value", share)
    return USER_FEATURES.select(found.withColumn("feature", F.lit(name)))


def _number(text: Column, has_decimal_commas: bool) -> Column:
    """Yes is 1 and no is 0. A date is its day from 1970."""
    group, decimal = (".", ",") if has_decimal_commas else (",", ".")
    ungrouped = F.translate(text, f"{group} \u00a0\u202f'", "")
    plain = F.when(text.rlike(_GROUPED.format(group, decimal)), ungrouped).otherwise(text)
    midnight = F.try_to_timestamp(F.concat(F.substring(text, 1, 10), F.lit("T00:00:00Z")))
    day = F.when(text.rlike(r"^\d{4}-\d\d-\d\d"), F.unix_seconds(midnight) / _DAY)
    return F.coalesce(as_number(plain, "string"), rating_in_words(text), day)
