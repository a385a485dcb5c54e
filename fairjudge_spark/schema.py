"""The columns of each table, declared once. Spark's names for the types are used."""

from __future__ import annotations

from typing import Literal, NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F


class Attribute(NamedTuple):
    """A column that a site may or may not have.

    Declare one here. `IngestOptions.attributes` says where the input has it, and a signal that
    lists it in its `needs` then finds it in `Site.ratings`, and a user's in `Site.accounts` too.
    """

    name: str
    of: Literal["rating", "user", "product"]
    type: Literal["string", "double", "timestamp"]  # Of timestamps, `ingest` reads only TIME.


TIME = Attribute("time", "rating", "timestamp")


class Schema:
    def __init__(self, **types: str | None) -> None:
        """The type of an id is None: it stays as the input has it."""
        self.types = types

    def plus(self, **types: str | None) -> Schema:
        if taken := self.types.keys() & types.keys():
            raise ValueError(f"There is already a column {min(taken)!r}.")
        return Schema(**self.types, **types)

    def select(self, frame: DataFrame) -> DataFrame:
        """These columns alone, in this order, with these types."""
        return frame.select(
            *(F.col(name).cast(kind) if kind else name for name, kind in self.types.items())
        )


# What `ingest` gives: one row for each user and product. The named attributes follow.
CLEAN_RATINGS = Schema(user=None, product=None, rating="double", score="double", time=TIME.type)
REJECTS = Schema(row="string", file="string", reason="string")

RATINGS = CLEAN_RATINGS.plus(reliability="double", suspicion="double", alert="string")
USERS = Schema(  # A column for each signal follows.
    user=None,
    fairness="double",
    risk="double",
    rank="long",
    ratings="long",
    normality="double",
    signal="string",
)
PRODUCTS = Schema(
    product=None,
    goodness="double",
    ratings="long",
    normality="double",
    mean_rating="double",
    adjusted_rating="double",
    clean_rating="double",
    family=None,
)
ALERTS = Schema(
    alert="string",
    rank="long",
    product=None,
    direction="string",
    first_time="timestamp",
    last_time="timestamp",
    suspect_ratings="long",
    mean_rating="double",
    clean_rating="double",
    evidence="string",
    kind="string",
    rating_without="double",
)

# Between ingest and the run, a 64-bit hash stands beside each id, or in its place.
KEYS = ["user_key", "product_key"]
