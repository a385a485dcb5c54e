"""The inputs of the shared `field` folder give the outcomes that its expected.json lists."""

import json
from datetime import datetime, timezone
from pathlib import Path

import pytest

from fairjudge_spark import InputError
from fairjudge_spark.cli.spelling import as_flag
from tests.helpers import rows_of

LISTING = Path(__file__).resolve().parents[3] / "shared" / "data" / "field" / "expected.json"
CASES = json.loads(LISTING.read_text()) if LISTING.exists() else {}


@pytest.mark.skipif(not CASES, reason="the field inputs are not in ../shared/data")
@pytest.mark.parametrize("name", CASES)
def test_a_shape_from_the_field(read, warnings, name):
    expected = dict(CASES[name])
    flags, says = expected.pop("flags", []), expected.pop("says", None)
    expected.pop("or_refusal_says", None)
    named = {flag.split("-")[2]: value for flag, value in zip(flags[::2], flags[1::2], strict=True)}
    try:
        rows = rows_of(read(LISTING.parent / name, named=named))
        message = warnings()
    except InputError as error:
        rows, message = None, error.spelled(as_flag)
    assert (says or "") in message
    if expected:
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
