"""An honest five-star marketplace of any size, with heavy-tailed degrees.

Every random number is a hash of the seed and an id, so the rows do not depend on partitioning.
"""

from __future__ import annotations

from dataclasses import dataclass

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError, Option
from fairjudge_spark.ingest.values.scale import Scale
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.sql import aggregated
from fairjudge_spark.solver.network import Network

SCALE = Scale(1, 5)
_OPENING = 1_704_067_200  # 1 January 2024
_OPEN_SECONDS = 2 * 365 * 86_400
_SKEW = 3
_FLAT_HEAD = 0.03  # Keeps the busiest accounts from rating the same products over and over.


@dataclass(frozen=True)
class Marketplace:
    users: int = 3_000
    products: int = 600
    ratings: int = 20_000  # Drawn; the few percent that repeat a pair are dropped.
    seed: int = 0

    def __post_init__(self) -> None:
        if (
            not 1
            <= min(self.users, self.products)
            <= max(self.users, self.products)
            <= self.ratings
        ):
            raise InputError(
                Option("ratings"),
                " must be at least ",
                Option("users"),
                " and ",
                Option("products"),
                ", and both at least 1.",
            )


def synthetic_network(spark: SparkSession, market: Marketplace, workspace: Workspace) -> Network:
    """A marketplace as the solver takes it, for timing. Its priors are arbitrary."""
    rows = honest_ratings(spark, market).select(
        "user", "product", SCALE.score(F.col("rating")).alias("score")
    )
    stored = workspace.materialize(rows)

    def accounts(side: str) -> DataFrame:
        prior = f"1 - pmod(xxhash64({side}), 100) / 400 AS normality"
        counts = aggregated(stored, side, "count(*) AS ratings")
        return workspace.materialize(counts.selectExpr("*", prior))

    return Network.of(stored, accounts("user"), accounts("product"))


def uniform_by(seed: int, purpose: str, ids: str) -> str:
    """SQL for a number between 0 and 1, which is the same for the same `ids`."""
    return f"((shiftrightunsigned(xxhash64({seed}, '{purpose}', {ids}), 12) + 0.5d) / {1 << 52})"


def honest_ratings(spark: SparkSession, market: Marketplace) -> DataFrame:
    """`user, product, rating, time`. Every user and product has at least one rating."""

    def uniform(purpose: str, *ids: str) -> str:
        return uniform_by(market.seed, purpose, ", ".join(ids))

    def normal(purpose: str, *ids: str) -> str:
        radius, turn = uniform(purpose, *ids), uniform(purpose + " angle", *ids)
        return f"(sqrt(-2 * ln({radius})) * cos(2 * pi() * {turn}))"

    def popular(purpose: str, accounts: int) -> str:
        power = f"pow({_FLAT_HEAD}d + {1 - _FLAT_HEAD}d * {uniform(purpose, 'id')}, {_SKEW})"
        floor = _FLAT_HEAD**_SKEW
        return f"least({accounts - 1}L, floor({accounts} * ({power} - {floor}d) / {1 - floor}d))"

    from_end = f"({market.ratings - 1} - id)"
    pairs = spark.range(market.ratings).selectExpr(
        f"if(id < {market.users}, id, {popular('user', market.users)}) AS u",
        f"if({from_end} < {market.products}, {from_end}, {popular('item', market.products)}) AS p",
    )
    quality, leniency = f"3.7d + 0.75d * {normal('quality', 'p')}", f"0.3d * {normal('bias', 'u')}"
    stars = f"rint({quality} + {leniency} + 0.65d * {normal('noise', 'u', 'p')})"

    # People rate in sittings, which are spread over their time on the site.
    expected_ratings = (
        f"{market.ratings / market.users / _SKEW}d * pow((u + 1) / {market.users}, -2 / 3)"
    )
    sitting = f"floor({uniform('sitting', 'u', 'p')} * (3 + 2 * {expected_ratings}))"
    stay = f"(0.1d + 0.9d * {uniform('stay', 'u')})"
    moment = f"(1 - {stay}) * {uniform('joined', 'u')} + {stay} * {uniform('day', 'u', sitting)}"
    minutes_in = f"60 * exp(2.5d + 1.3d * {normal('minutes', 'u', 'p')})"
    seconds = f"{_OPENING} + {_OPEN_SECONDS} * ({moment}) + {minutes_in}"
    return pairs.distinct().selectExpr(
        "concat('u', u) AS user",
        "concat('p', p) AS product",
        f"greatest({SCALE.low}d, least({SCALE.high}d, {stars})) AS rating",
        f"timestamp_seconds(bigint({seconds})) AS time",
    )
