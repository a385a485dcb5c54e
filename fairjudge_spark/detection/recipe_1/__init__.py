"""Version 1 of the risk recipe. Forests that were trained on it read its values: change nothing."""

from __future__ import annotations

from pyspark.sql import DataFrame

from fairjudge_spark.detection.recipe_1.habits import habits
from fairjudge_spark.detection.recipe_1.risk import SIGNALS, with_risk
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.solver.scored import Scored

__all__ = ["SIGNALS", "users_by_recipe_1"]


def users_by_recipe_1(scored: Scored, workspace: Workspace) -> DataFrame:
    """The `users` of any run, with the `risk` and the signals that this recipe gives them."""
    goodness = scored.products.select("product", "goodness")
    ratings = scored.ratings.select("user", "product", "score", "time")
    kept = ("user", "fairness", "ratings", "normality")
    users = scored.users.select(*kept).join(
        habits(ratings.join(goodness, "product", "inner")), "user", "inner"
    )
    return with_risk(workspace.materialize(users)).select(*kept, "risk", *SIGNALS)
