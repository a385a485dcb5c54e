"""The shared folders `field` and `exports` give the outcomes that their expected.json lists."""

import json
from datetime import datetime, timezone
from pathlib import Path

import pytest

from fairjudge_spark import InputError
from fairjudge_spark.cli.spelling import as_flag
from tests.helpers import rows_of

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
CASES = {
    f"{listing.parent.name}/{name}": outcome
    for listing in DATA.glob("*/expected.json")
    for name, outcome in json.loads(listing.read_text()).items()
    if "--verdicts" not in outcome.get("flags", ())  # tests/verdicts has that one's kind.
}


@pytest.mark.skipif(not CASES, reason="the field inputs are not in ../shared/data")
@pytest.mark.parametrize("name", CASES)
def test_a_shape_from_the_field(read, warnings, name):
    expected = dict(CASES[name])
    flags, says = expected.pop("flags", []), expected.pop("says", None)
    expected.pop("or_refusal_says", None)
    named = {flag.split("-")[2]: value for flag, value in zip(flags[::2], flags[1::2], strict=True)}
    try:
        rows = rows_of(read(DATA / name, named=named))
        message = warnings()
    except InputError as error:
        rows, message = None, error.spelled(as_flag)
    is_said, either_will_do = (says or "") in message, name.startswith("exports") and says
    assert is_said or (either_will_do and expected)
    if expected and not (either_will_do and is_said):
        assert rows, message
        users, products, ratings, times = zip(*rows, strict=True)
        first = datetime.fromtimestamp(min(times), timezone.utc)
        assert expected == {
            "ratings": len(rows),
            "users": len(set(users)),
            "products": len(set(products)),
            "rating_sum": sum(ratings),
            "first_time": f"{first:%Y-%m-%dT%H:%M:%SZ}",
        }
