"""A run as another version of the risk recipe would have judged it."""

from __future__ import annotations

from dataclasses import replace

from fairjudge_spark.detection.recipe_1 import users_by_recipe_1
from fairjudge_spark.detection.risk import RECIPE, detect
from fairjudge_spark.errors import InputError
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.solver.scored import Scored


def by_recipe(scored: Scored, recipe: int, workspace: Workspace) -> Scored:
    """A forest must be given the values that it was trained on, whichever release made the run."""
    if recipe == scored.risk_recipe:
        return scored
    if recipe == 1:
        users = users_by_recipe_1(scored, workspace)
    elif recipe == RECIPE:
        kept = scored.users.select("user", "fairness", "ratings", "normality")
        users = kept.join(detect(scored.ratings, kept, workspace).users, "user", "inner")
    else:
        raise InputError(
            f"The model uses version {recipe} of the risk recipe, and this release knows up to "
            f"{RECIPE}. Upgrade fairjudge-spark."
        )
    return replace(scored, users=users, risk_recipe=recipe)
