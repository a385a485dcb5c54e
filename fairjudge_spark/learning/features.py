"""The feature recipe: which settings of the grid, and which statistics, describe a user."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

from pyspark.sql import DataFrame

from fairjudge_spark.detection.recipe import RECIPE, Recipe
from fairjudge_spark.errors import InputError, Option
from fairjudge_spark.learning.rejudging import by_recipe
from fairjudge_spark.learning.site_statistics import (
    SiteStatistic,
    check_has,
    site_statistics_of,
    site_values,
)
from fairjudge_spark.learning.statistics import statistics_for, user_statistics
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.solver.grid import Grid, Setting

FEATURES = ("all", "grid")


@dataclass(frozen=True)
class FeatureRecipe:
    features: str
    grid: Grid
    settings: tuple[Setting, ...]
    statistics: tuple[str, ...]
    risk: Recipe = RECIPE  # The one that gave `risk` and the signals their meaning.
    site_statistics: tuple[SiteStatistic, ...] = ()

    @staticmethod
    def of(features: str, result: Result) -> FeatureRecipe:
        grid, risk = result.grid, Recipe.for_site(result.extras)
        if features not in FEATURES:
            raise InputError(Option("features"), f" must be all or grid, not {features!r}.")
        if features == "grid":
            return FeatureRecipe(features, grid, tuple(grid.settings()), ())
        # Beside 1,296 values that are much alike, a tree would hardly ever draw a statistic.
        settings = grid.settings()
        lightest, heaviest = settings[0], settings[-1]
        corners = (
            Setting(*alphas[:2], *betas[2:])
            for alphas in (lightest, heaviest)
            for betas in (lightest, heaviest)
        )
        settings, own = list(dict.fromkeys(corners)), site_statistics_of(result)
        return FeatureRecipe(features, grid, tuple(settings), statistics_for(risk), risk, own)

    @staticmethod
    def from_json(stored: dict[str, Any]) -> FeatureRecipe:
        settings = tuple(Setting(*weights) for weights in stored["settings"])
        grid, statistics = Grid(**stored["grid"]), tuple(stored["statistics"])
        risk = Recipe.recorded_in(stored)
        own = tuple(SiteStatistic(*each) for each in stored.get("site_statistics", ()))
        return FeatureRecipe(stored["features"], grid, settings, statistics, risk, own)

    def to_json(self) -> dict[str, Any]:
        own = {name: part for name, part in asdict(self).items() if name != "risk"}
        return own | self.risk.as_facts()

    @property
    def names(self) -> list[str]:
        stack = (f"fairness at {setting}" for setting in self.settings)
        return [*stack, *self.statistics, *(each.name for each in self.site_statistics)]

    def build(
        self, result: Result, only: DataFrame | None, engine: str, workspace: Workspace
    ) -> DataFrame:
        """`user, features`, an array in the order of `names`, for the users in `only` or all."""
        from fairjudge_spark.solver.stack import stacked_scores

        self._check_grid(result.grid)
        check_has(result, self.site_statistics)
        stack = stacked_scores(result.network(), self.settings, only, engine, workspace)
        if not self.statistics:
            return stack.withColumnRenamed("stack", "features")
        described = user_statistics(by_recipe(result, self.risk, workspace), self.statistics, only)
        if self.site_statistics:
            own = workspace.materialize(site_values(result, self.site_statistics))
            means = own.selectExpr(
                *(f"nvl(avg({n}), 0d) AS {n}" for n in own.columns[1:])
            ).collect()
            described = described.join(own.fillna(means[0].asDict()), "user", "inner")
        # What should be 0 is 1e-17 or so by the order of a sum, and a tree can split between them.
        values = ", ".join(f"float(if(abs({n}) < 1e-12, 0, {n}))" for n in described.columns[1:])
        return stack.join(described, "user", "inner").selectExpr(
            "user", f"concat(stack, array({values})) AS features"
        )

    def _check_grid(self, grid: Grid) -> None:
        def options(of: Grid) -> list[str | Option]:
            changed = (n for n in asdict(of) if getattr(grid, n) != getattr(self.grid, n))
            return [part for n in changed for part in (" ", Option(n, list(getattr(of, n))))]

        if grid != self.grid:
            has_no_times = (0.0,) in (grid.alpha2, self.grid.alpha2)
            raise InputError(
                *("The model was trained on a run with", *options(self.grid)),
                *(", and this run has", *options(grid)),
                ". Without times, alpha2 and beta2 are 0." if has_no_times else ".",
                " Score again with the model's grid, or train a new model.",
            )
