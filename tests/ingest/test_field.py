"""The shared folders `field` and `exports` give the outcomes that their expected.json lists."""

import json
from datetime import datetime, timezone
from pathlib import Path

import pytest

from fairjudge_spark import InputError
from fairjudge_spark.cli.spelling import as_flag
from tests.helpers import rows_of

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
# These still get a warning beside a wrong result. Mending one makes its test fail until it is
# taken off this list.
ONLY_WARNED = {
    "field/shared_placeholder_name.csv",
    "field/guest_id_zero.csv",
    "field/excel_rounded_ids.csv",
    "field/headerless_item_first.csv",
    "exports/ids_name_error.csv",
    "exports/zeros_lost_in_one_file",
}
CASES = {
    f"{listing.parent.name}/{name}": outcome
    for listing in (DATA / folder / "expected.json" for folder in ("field", "exports"))
    if listing.exists()
    for name, outcome in json.loads(listing.read_text()).items()
    if "--verdicts" not in outcome.get("flags", ())  # tests/verdicts has that one's kind.
}
KNOWN_FAULT = pytest.mark.xfail(strict=True, raises=AssertionError, reason="it only warns")


@pytest.mark.skipif(not CASES, reason="the field inputs are not in ../shared/data")
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[KNOWN_FAULT] * (name in ONLY_WARNED)) for name in CASES]
)
def test_a_shape_from_the_field(read, warnings, name):
    expected = dict(CASES[name])
    flags, says, refusal = (expected.pop(key, "") for key in ("flags", "says", "or_refusal_says"))
    expected.pop("why", None)
    named = {flag.split("-")[2]: value for flag, value in zip(flags[::2], flags[1::2], strict=True)}
    try:
        rows, message = rows_of(read(DATA / name, named=named)), warnings()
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
