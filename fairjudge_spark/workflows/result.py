"""What scoring gives: the same, whether a run holds it or a fitted model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from pyspark.sql import DataFrame, SparkSession

from fairjudge_spark.detection.rings import Rings
from fairjudge_spark.investigation.verdicts import with_verdicts
from fairjudge_spark.runs.additions import read_rings
from fairjudge_spark.runs.run import Run
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.solver.grid import Grid
from fairjudge_spark.solver.scored import Scored

_OF_THE_FOLDER = ("format_version", "package_version", "edition", "files", "format", "schemas")


@dataclass(frozen=True)
class Result:
    tables: Mapping[str, DataFrame]
    facts: Mapping[str, Any]  # What `run.json` says of the input, the options and the solve.
    rings: Rings | None = None

    @staticmethod
    def of_run(run: Run) -> Result:
        tables = {name: run.table(name) for name in run.manifest["schemas"]}
        facts = {name: fact for name, fact in run.manifest.items() if name not in _OF_THE_FOLDER}
        ring_tables = read_rings(run)
        return Result(tables, facts, Rings(*ring_tables) if ring_tables else None)

    @property
    def spark(self) -> SparkSession:
        return self.tables["users"].sparkSession

    @property
    def scored(self) -> Scored:
        users, products, ratings = (self.tables[name] for name in ("users", "products", "ratings"))
        grid, recipe = Grid(**self.facts["grid"]), self.facts.get("risk_recipe", 1)
        return Scored(users, products, ratings, grid, self.tables.get("alerts"), recipe)

    def with_verdicts(self, verdicts: DataFrame, workspace: Workspace) -> Result:
        return replace(self, tables=with_verdicts(self.tables, verdicts, workspace))
