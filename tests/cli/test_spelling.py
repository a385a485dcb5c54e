import pickle

import pytest

from fairjudge_spark import InputError
from fairjudge_spark.cli.spelling import as_flag
from fairjudge_spark.errors import Option


@pytest.mark.parametrize(
    ("option", "flag", "parameter"),
    [
        (Option("user_col"), "--user-col", "userCol"),
        (Option("overwrite", True), "--overwrite", "overwrite=True"),
        (Option("header", False), "--no-header", "header=False"),
        (Option("scale", (-10, 10)), "--scale=-10:10", "scale=(-10, 10)"),
        (Option("alpha1", [0, 0.5]), "--alpha1 0,0.5", "alpha1=[0, 0.5]"),
        (Option("time_format", "seconds"), "--time-format seconds", "timeFormat='seconds'"),
    ],
)
def test_each_surface_spells_an_option_and_leaves_users_text_alone(option, flag, parameter):
    error = pickle.loads(pickle.dumps(InputError("The id '--scale' needs ", option, ".")))
    assert error.spelled(as_flag) == f"The id '--scale' needs {flag}."
    assert str(error) == f"The id '--scale' needs {parameter}."
