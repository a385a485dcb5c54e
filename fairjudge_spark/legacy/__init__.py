"""Version 1 of the risk recipe, for the first release's forests and runs alone. Change nothing."""

from __future__ import annotations

from pyspark.sql import DataFrame

from fairjudge_spark.legacy.habits import habits
from fairjudge_spark.legacy.risk import SIGNALS, with_risk
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.lineage import Workspace

__all__ = ["SIGNALS", "users_by_recipe_1"]


def users_by_recipe_1(result: Result, workspace: Workspace) -> DataFrame:
    """The `users` of any run, with the `risk` and the signals that this recipe gives them."""
    goodness = result.products.select("product", "goodness")
    ratings = result.ratings.select("user", "product", "score", "time")
    kept = ("user", "fairness", "ratings", "normality")
    users = result.users.select(*kept).join(
        habits(ratings.join(goodness, "product", "inner")), "user", "inner"
    )
    return with_risk(workspace.materialize(users)).select(*kept, "risk", *SIGNALS)
