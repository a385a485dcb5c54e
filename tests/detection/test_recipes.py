from pathlib import Path

import pandas as pd
import pytest

from fairjudge_spark import InputError
from fairjudge_spark.legacy import users_by_recipe_1
from fairjudge_spark.detection.recipes import by_recipe
from fairjudge_spark.detection.signals import NAMES
from fairjudge_spark.runs.run import RunFolder
from tests.helpers import to_pandas

STORED = Path(__file__).parents[1] / "stored" / "version_1"


@pytest.fixture
def first_release(spark):
    return RunFolder.open(spark, str(STORED / "run")).result()


def test_the_first_recipe_still_gives_what_it_stored(first_release, workspace):
    now = to_pandas(users_by_recipe_1(first_release, workspace)).set_index("user").sort_index()
    then = pd.read_parquet(STORED / "run" / "users").set_index("user").sort_index()
    pd.testing.assert_frame_equal(now, then[now.columns], atol=1e-9)


def test_a_forest_of_the_first_recipe_says_the_same_of_a_new_run(
    fairjudge, first_release, workspace, tmp_path
):
    grid = [
        f"--{n}={','.join(map(str, weights))}" for n, weights in vars(first_release.grid).items()
    ]
    run, table = tmp_path / "run", tmp_path / "table"
    flags = ["--rating-col=rating", "--out", run, *grid]
    assert fairjudge("score", STORED / "run" / "ratings", *flags)[0] == 0
    assert fairjudge("predict", run, "--model", STORED / "model", "--out", table)[0] == 0
    now, then = (pd.read_parquet(t).set_index("user") for t in (table, STORED / "predicted"))
    assert now["unfair_probability"].corr(then["unfair_probability"]) >= 0.95

    # The other way round, a new forest sees an old run as if it had been scored today.
    judged = to_pandas(by_recipe(first_release, 2, workspace).users).set_index("user").sort_index()
    fresh = pd.read_parquet(run / "users").set_index("user").sort_index()
    pd.testing.assert_frame_equal(judged[list(NAMES[1:])], fresh[list(NAMES[1:])], atol=1e-9)


def test_a_recipe_from_a_later_release_is_refused(first_release, workspace):
    with pytest.raises(InputError, match="version 9 of the risk recipe.*Upgrade"):
        by_recipe(first_release, 9, workspace)
