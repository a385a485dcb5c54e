import json

import pandas as pd
import pytest

from tests.helpers import refused, rows_of

TIME = 1_614_877_567
ROWS = [("ann", "7", 5, TIME), ("bob", "7", 2, TIME)]
FLAT = [dict(zip(("user", "product", "rating", "time"), row, strict=True)) for row in ROWS]


def lines(*records):
    return "\n".join(map(json.dumps, records))


NESTED = [
    {"reviewer": {"id": user, "age": 3}, "item": {"sku": 7}, "review": {"stars": stars, "at": time}}
    for user, _, stars, time in ROWS
]
TWO_CASES = [FLAT[0], {key.upper(): value for key, value in FLAT[1].items()}]
SAME_ROWS = {
    "nested": lines(NESTED[0] | {"extra": {"a": 1}}, NESTED[1] | {"extra": "no object"}),
    "nested array": json.dumps(NESTED),
    "two cases": lines(*TWO_CASES),
    "two cases in an array": json.dumps(TWO_CASES, indent=1),
    "mongo": lines(
        FLAT[0] | {"time": {"$date": "2021-03-04T17:06:07Z"}, "rating": {"$numberInt": "5"}},
        FLAT[1] | {"time": {"$date": {"$numberLong": f"{TIME}000"}}, "user": {"$oid": "bob"}},
    ),
}


@pytest.mark.portability
@pytest.mark.parametrize("form", SAME_ROWS)
def test_the_same_rows_however_they_are_nested(read, form):
    assert rows_of(read(SAME_ROWS[form], "ratings.json")) == ROWS


def test_the_fields_of_a_typed_table(spark, read):
    frame = spark.sql("SELECT named_struct('key', 9, 'n', 1) AS author, 7 AS item, true AS liked")
    with refused("'author' holds objects, with the fields 'author.key', 'author.n'.*--user-col"):
        read(frame)
    assert rows_of(read(frame, named={"user": "author.key"})) == [(9, 7, 1, None)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (json.dumps({"links": [{"to": 2}], "data": {"results": FLAT}}), "under 'results'"),
        (json.dumps({"page": 1, "items": FLAT}, indent=2), "under 'items'"),
        (lines(*({"page": page, "hits": FLAT} for page in (1, 2))), "under 'hits'"),
        (json.dumps({"rows": FLAT * 50_000}), "under 'rows'"),
        (pd.DataFrame(FLAT).to_json(orient="table"), "under 'data'"),
        *(
            (pd.DataFrame(FLAT).to_json(orient=orient), 'orient="records"')
            for orient in ("columns", "index", "split", "values")
        ),
        (json.dumps(pd.DataFrame(FLAT).to_dict("list")), 'orient="records"'),
        ("\n".join(json.dumps(record, indent=2) for record in FLAT), "one object a line"),
        (lines({"who": "ann", "product": 7, "rating": 5}), "no user column among 'who'"),
    ],
    ids=lambda value: value[:20],
)
def test_other_shapes_are_named(read, content, message):
    with refused(message):
        read(content, "ratings.json")
