import json
from dataclasses import replace

import pytest

from fairjudge_spark import InputError
from fairjudge_spark.detection.recipe import RECIPE, Recipe
from tests.detection.shop import detect_in
from tests.helpers import manifest


def test_a_run_records_its_recipe(planted):
    facts = manifest(planted / "run")
    assert Recipe.recorded_in(facts) == RECIPE
    assert facts["risk_formula"]["weights"]["profile"]["short life"] > 0


def test_another_recipe_needs_no_other_code(spark, shop, detected):
    other = Recipe(2, ["profile"], ["contrarian"], {"profile": {"harsh": 1.0}})
    users = detect_in(
        spark, shop, Recipe.recorded_in(json.loads(json.dumps(other.as_facts())))
    ).users
    assert list(users) == ["user", "risk", "signal", "profile", "contrarian", "kind"]
    assert set(users["signal"]) == {"harsh", "contrarian", "profile"}
    assert list(users["contrarian"]) == pytest.approx(list(detected.users["contrarian"]))
    assert list(users["risk"]) == pytest.approx(list(users[["profile", "contrarian"]].max(axis=1)))


@pytest.mark.parametrize("later", [{"version": 9}, {"version": 9, "any_of": ["telepathy"]}])
def test_a_recipe_from_a_later_release_is_refused(later):
    with pytest.raises(InputError, match="version 9 of the risk recipe.*Upgrade"):
        replace(RECIPE, **later).signals()
