"""The inputs of the shared folder `reviews` that turn on detection."""

import json

import pandas as pd
import pytest

from tests.helpers import ONE_SETTING


@pytest.mark.thorough
@pytest.mark.parametrize(
    "name",
    [
        "promotion_notice.csv",
        "html_video_block.csv",
        "default_five_stars_zh.csv",
        "checkbox_form.csv",
        "years_ago_as_dates.csv",
        "repeat_orders_praise.csv",
    ],
)
def test_it_has_its_listed_outcome(fairjudge, shared_data, tmp_path, name):
    folder, run = shared_data / "reviews", tmp_path / "run"
    expected = json.loads((folder / "expected.json").read_text())[name]
    status, _, log = fairjudge(
        "score", folder / name, "--out", run, *expected["flags"], *ONE_SETTING
    )
    assert (status, "--ignore-user" in log) == (0, False)
    alerts, users = (pd.read_parquet(run / table) for table in ("alerts", "users"))
    assert expected.get("least_alerts", 0) <= len(alerts) <= expected.get("most_alerts", 1)
    assert (users["risk"] > 0.5).sum() <= expected.get("most_accused", 3)
