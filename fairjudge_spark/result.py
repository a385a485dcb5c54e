"""What scoring gives: the same, whether it is fresh, or a run or a fitted model holds it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from pyspark.sql import DataFrame, SparkSession

from fairjudge_spark.repeats import repeats
from fairjudge_spark.rules import marked
from fairjudge_spark.schema import FAMILY, JOINED, OWN_TABLES, REPEAT, SELLER, TEXT, Extras
from fairjudge_spark.solver.grid import Grid
from fairjudge_spark.solver.network import Network


class Rings(NamedTuple):
    rings: DataFrame  # ring, rank, size, density, mean_risk, targets, first_time, last_time, ...
    members: DataFrame  # ring, user, risk
    targets: DataFrame  # ring, product, direction, members


@dataclass(frozen=True)
class Result:
    tables: Mapping[str, DataFrame]  # See `schema`.
    facts: Mapping[str, Any]  # What `run.json` says of the input, the options and the solve.
    rings: Rings | None = None

    @property
    def users(self) -> DataFrame:
        return self.tables["users"]

    @property
    def products(self) -> DataFrame:
        return self.tables["products"]

    @property
    def ratings(self) -> DataFrame:
        return self.tables["ratings"]

    @property
    def alerts(self) -> DataFrame | None:
        """Runs of the first release have none, and no `suspicion`."""
        return self.tables.get("alerts")

    @property
    def ledger(self) -> DataFrame | None:
        """None until a verdict has been read."""
        return self.tables.get("ledger")

    @property
    def extras(self) -> Extras:
        """The site's own columns again, as `ingest` gave them."""
        columns = {
            TEXT: (self.ratings, ["user", "product", "score"]),
            JOINED: (self.users, ["user"]),
            SELLER: (self.products, ["product"]),
        }
        if self.facts.get("options", {}).get("family_col"):  # Otherwise they were all inferred.
            columns[FAMILY] = (self.products, ["product"])
        found = {
            kind: table.select(*ids, kind).dropna(subset=kind)
            for kind, (table, ids) in columns.items()
            if kind in table.columns
        }
        if (superseded := self.tables.get("superseded_ratings")) is not None:
            found[REPEAT] = repeats(superseded, self.ratings, self.facts["read_as"]["scale"])
        found |= marked(self.ratings, self.facts.get("options", {}).get("suspect_where", ()))
        return found | {kind: self.tables[n] for kind, n in OWN_TABLES.items() if n in self.tables}

    @property
    def grid(self) -> Grid:
        """As solved: without the terms that had no prior."""
        return Grid(**self.facts["grid"])

    @property
    def spark(self) -> SparkSession:
        return self.users.sparkSession

    def with_tables(self, **tables: DataFrame) -> Result:
        return replace(self, tables={**self.tables, **tables})

    def with_facts(self, **facts: Any) -> Result:
        return replace(self, facts={**self.facts, **facts})

    def network(self) -> Network:
        """The solver's input again, with the priors exactly as they were used."""
        return Network.of(
            self.ratings,
            self.users.select("user", "ratings", "normality"),
            self.products.select("product", "ratings", "normality"),
        )
