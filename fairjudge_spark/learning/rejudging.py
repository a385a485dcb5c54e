"""A forest must be given the signals that it was trained on, whichever release made the run."""

from __future__ import annotations

from fairjudge_spark.detection.measures.calendar import Calendar
from fairjudge_spark.detection.measures.context import in_context
from fairjudge_spark.detection.recipe import Recipe
from fairjudge_spark.detection.risk import detect, survey
from fairjudge_spark.legacy import users_by_recipe_1
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.schema import FAMILY

_OF_THE_SOLVER = ("user", "fairness", "ratings", "normality")


def by_recipe(result: Result, recipe: Recipe, workspace: Workspace) -> Result:
    """The result, with `users` as this recipe judges them."""
    if recipe == Recipe.recorded_in(result.facts):
        return result
    if recipe.version == 1:
        return result.with_tables(users=users_by_recipe_1(result, workspace))
    network = result.network()
    users = network.keyed(result.users.select(*_OF_THE_SOLVER), "user")
    needed = {FAMILY, *(need for signal in recipe.signals() for need in signal.needs)}
    extras = network.keyed_extras({k: rows for k, rows in result.extras.items() if k in needed})
    context = in_context(network.ratings, Calendar.of(network.ratings), workspace)
    found = detect(survey(context, workspace, recipe, extras), users, workspace).users
    return result.with_tables(users=users.join(found, "user_key", "inner").drop("user_key"))
