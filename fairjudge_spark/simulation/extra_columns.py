"""Made-up columns for a simulated site. Honest people share things too, and campaigns leave marks.

Every random number is a hash of the seed and an id, so the rows do not depend on partitioning.
"""

from __future__ import annotations

import math
from dataclasses import replace

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.ingest.values.scale import Scale
from fairjudge_spark.simulation import texts
from fairjudge_spark.simulation.campaigns import DAY, KINDS
from fairjudge_spark.simulation.marketplace import uniform_by
from fairjudge_spark.simulation.tables import Simulated

OPTIONS = {  # How to name them to `score`.
    "text_col": "text",
    "joined_col": "joined",
    "family_col": "family",
    "seller_col": "seller",
    "link_cols": ["device"],
    "feature_cols": ["verified"],
}
_PRODUCTS_OF_A_SELLER, _IN_A_FAMILY = 12, 0.15
# Shares of the accounts. A household's members all rate one product.
_IN_A_HOUSEHOLD, _ON_A_CARRIER, _WITH_A_PLACEHOLDER, _WITHOUT_A_DEVICE = 0.12, 0.15, 0.04, 0.1
_HOUSEHOLD_SIZES, _CARRIERS, _DEVICES_OF_A_FARM = 3, 8, 4  # A household has two to four.
_MADE_TO_RATE, _MEAN_AGE_DAYS, _BATCH_WAITS_DAYS = 0.2, 400, 20
_STOCK, _WITHOUT_TEXT, _VERIFIED, _VERIFIED_IF_UNFAIR = 0.12, 0.15, 0.8, 0.3
_WITHOUT_TIMES = 1_767_225_600  # 1 January 2026


def with_extra_columns(site: Simulated, scale: Scale, seed: int) -> Simulated:
    """Add the columns of OPTIONS to its ratings."""
    marks = {plan.name: KINDS[plan.kind].mark for plan in site.planting.plans}
    pairs = (F.lit(each) for pair in {"": "", **marks}.items() for each in pair)
    mark = F.try_element_at(F.create_map(*pairs), F.col("campaign"))
    accounts = _accounts(site.ratings, site.labels.withColumn("mark", mark), seed)
    pushed = site.targets.where(mark == "seller").groupBy("product").agg(F.min("campaign"))
    rows = (
        site.ratings.join(accounts, "user", "inner")
        .join(_products(site.ratings, pushed.toDF("product", "campaign"), seed), "product", "inner")
        .withColumn("is_praise", scale.score(F.col("rating")) > 0)
    )
    lot = uniform_by(seed, "text", "user, product")
    text = (
        f"CASE WHEN mark = 'text' THEN {texts.reworded_text(seed)} WHEN {lot} < {_STOCK} THEN "
        f"{texts.stock_text(seed)} WHEN {lot} >= {_STOCK + _WITHOUT_TEXT} THEN "
        f"{texts.honest_text(seed)} END AS text"
    )
    chance = f"if(label = 'unfair', {_VERIFIED_IF_UNFAIR}, {_VERIFIED})"
    verified = f"{uniform_by(seed, 'verified', 'user, product')} < {chance} AS verified"
    added = (text, "joined", "family", "seller", "device", verified)
    return replace(site, ratings=rows.selectExpr(*site.ratings.columns, *added))


def _accounts(ratings: DataFrame, labels: DataFrame, seed: int) -> DataFrame:
    def lot(purpose: str) -> str:
        return uniform_by(seed, purpose, "user")

    firsts = ratings.groupBy("user").agg(
        F.coalesce(F.unix_seconds(F.min("time")), F.lit(_WITHOUT_TIMES)).alias("first"),
        F.expr(f"min_by(product, xxhash64({seed}, user, product)) AS home"),
    )
    rows = firsts.join(labels, "user", "inner").withColumn("lot", F.expr(lot("device")))
    neighbours = Window.partitionBy("home", F.col("lot") < _IN_A_HOUSEHOLD).orderBy("lot")
    rows = rows.withColumn("place", F.row_number().over(neighbours) - 1)
    carrier, placeholder = _IN_A_HOUSEHOLD + _ON_A_CARRIER, 1 - _WITH_A_PLACEHOLDER
    household = f"int(place / (2 + pmod(xxhash64(home), {_HOUSEHOLD_SIZES})))"
    owner = (
        f"CASE WHEN mark = 'link' THEN xxhash64(campaign, int({_DEVICES_OF_A_FARM} * lot)) "
        f"WHEN lot < {_IN_A_HOUSEHOLD} THEN xxhash64(home, {household}) "
        f"WHEN lot < {carrier} THEN xxhash64(int({_CARRIERS} * {lot('carrier')})) "
        f"WHEN lot > {placeholder} THEN 0 "
        f"WHEN lot > {carrier + _WITHOUT_A_DEVICE} THEN xxhash64('own', user) END"
    )
    wait = f"if({lot('purpose')} < {_MADE_TO_RATE}, 0.01, {_MEAN_AGE_DAYS}) * -ln({lot('age')})"
    batch = f"min(first) OVER (PARTITION BY opening) - {DAY} * ({_BATCH_WAITS_DAYS} + {lot('age')})"
    # Only a batch's accounts share a partition.
    opening = F.expr("if(mark = 'joined', campaign, string(user))")
    return rows.withColumn("opening", opening).selectExpr(
        *("user", "label", "mark", f"lpad(lower(hex({owner})), 12, '0') AS device"),
        f"timestamp_seconds(bigint(if(mark = 'joined', {batch}, first - {DAY} * {wait}))) joined",
    )


def _products(ratings: DataFrame, pushed: DataFrame, seed: int) -> DataFrame:
    products = ratings.select("product").distinct()
    sellers = math.ceil(products.count() / _PRODUCTS_OF_A_SELLER)
    usual = f"int({sellers} * pow({uniform_by(seed, 'seller', 'product')}, 1.5))"
    own = f"{sellers} + int(regexp_extract(campaign, '[0-9]+$', 0))"
    is_variant = f"campaign IS NULL AND {uniform_by(seed, 'family', 'product')} < {_IN_A_FAMILY}"
    line = f"int({uniform_by(seed, 'line', 'product')} * 2)"
    return (
        products.join(pushed, "product", "left")
        .selectExpr("*", f"concat('s', if(campaign IS NULL, {usual}, {own})) AS seller")
        .selectExpr(
            "product", "seller", f"if({is_variant}, concat(seller, '-', {line}), NULL) family"
        )
    )
