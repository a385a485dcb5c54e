"""A scored network, whether it comes from a run or from a fitted model."""

from __future__ import annotations

from dataclasses import dataclass

from pyspark.sql import DataFrame

from fairjudge_spark.solver.grid import Grid
from fairjudge_spark.solver.network import Network


@dataclass(frozen=True)
class Scored:
    users: DataFrame
    products: DataFrame
    ratings: DataFrame
    grid: Grid  # As solved: without the terms that had no prior.
    alerts: DataFrame | None = None  # Runs of the first recipe have none, and no `suspicion`.
    risk_recipe: int = 1

    def network(self) -> Network:
        """The solver's input again, with the priors exactly as they were used."""
        return Network.of(
            self.ratings.select("user", "product", "score"),
            self.users.select("user", "ratings", "normality"),
            self.products.select("product", "ratings", "normality"),
        )
