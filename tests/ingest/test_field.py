"""The shared folders `field`, `exports` and `reviews` give the outcomes in their expected.json."""

import json
from datetime import datetime, timezone
from pathlib import Path

import pandas as pd
import pytest

from fairjudge_spark import InputError
from fairjudge_spark.cli.flags import ingest_options
from fairjudge_spark.cli.main import _parsers
from fairjudge_spark.cli.spelling import as_flag
from tests.helpers import ONE_SETTING, rows_of

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
CASES = {
    f"{listing.parent.name}/{name}": outcome
    for listing in (DATA / folder / "expected.json" for folder in ("field", "exports", "reviews"))
    if listing.exists()
    for name, outcome in json.loads(listing.read_text()).items()
}
OF_A_JOB = {"least_alerts", "most_alerts", "fake_rating_ids"}
JOBS = [n for n, c in CASES.items() if OF_A_JOB & {*c} or "--verdicts" in c.get("flags", ())]
pytestmark = pytest.mark.skipif(not CASES, reason="the field inputs are not in ../shared/data")


@pytest.mark.parametrize("name", [name for name in CASES if name not in JOBS])
def test_it_is_read_rightly_or_refused(read, warnings, name):
    expected = dict(CASES[name])
    flags, says, refusal = (expected.pop(key, "") for key in ("flags", "says", "or_refusal_says"))
    expected.pop("why", None)
    options = ingest_options(_parsers()[1]["score"].parse_args(["-", "--out=-", *flags]))
    given = {"named": options.columns.named, "changes": options.changes, "extras": options.extras}
    try:
        rows, message = rows_of(read(DATA / name, **given)), warnings()
    except InputError as error:
        rows, message = None, error.spelled(as_flag)
    assert says in message
    if rows is None:
        assert says or refusal, message
        assert refusal in message
        return
    assert expected or not refusal, "it must be refused"
    users, products, ratings, times = zip(*rows, strict=True)
    if (shared := expected.pop("not_an_account", None)) is not None:
        assert list(map(str, users)).count(shared) <= 1
    first = datetime.fromtimestamp(min(filter(None, times), default=0), timezone.utc)
    found = {
        "ratings": len(rows),
        "users": len(set(users)),
        "products": len(set(products)),
        "rating_sum": sum(ratings),
        "first_time": f"{first:%Y-%m-%dT%H:%M:%SZ}",
    }
    assert expected == {key: found[key] for key in expected}


@pytest.mark.slow
@pytest.mark.thorough
@pytest.mark.parametrize("name", JOBS)
def test_the_whole_job_has_its_outcome(fairjudge, tmp_path, name):
    expected, run = CASES[name], tmp_path / "run"
    folder = DATA / name.split("/")[0]
    flags = [folder / flag if "." in flag else flag for flag in expected.get("flags", ())]
    status, _, log = fairjudge("score", DATA / name, "--out", run, *flags, *ONE_SETTING)
    assert expected.get("says", "") in log
    if status == 2 and {"says", "or_refusal_says"} & {*expected}:
        assert expected.get("or_refusal_says", "") in log
        return
    assert status == 0, log
    alerts, users, ratings = (pd.read_parquet(run / t) for t in ("alerts", "users", "ratings"))
    assert expected.get("least_alerts", 0) <= len(alerts) <= expected.get("most_alerts", 3)
    assert (users["risk"] > 0.5).sum() <= expected.get("most_accused", len(users))
    if "fake_rating_ids" in expected:
        fakes = ratings.loc[ratings["verdict"] == "fake", "rating_id"]
        assert sorted(fakes) == expected["fake_rating_ids"]
    for command in expected.get("then", ()):
        assert fairjudge(command, run)[0] == 0
