"""A row of a verdict file judges what it names, and no more."""

import pandas as pd
import pytest

from fairjudge_spark.ingest.decisions import decisions
from fairjudge_spark.workflows.takedown import takedown_of
from tests.helpers import refused, to_pandas
from tests.shop import by_action, result_of, shop_ratings, wave

GUESTS = [f"Anonymous (guest {n:012x})" for n in range(3)]


@pytest.fixture(scope="module")
def with_ids(spark):
    guests = wave(GUESTS, "kettle", 1, 201, 100, 0.0).assign(suspicion=[1.0, 0.0, 0.0])
    ratings = pd.concat([shop_ratings(), guests], ignore_index=True)
    return result_of(spark, ratings.assign(rating_id="r" + ratings["user"] + ratings["product"]))


def test_a_rating_by_its_id_or_its_product_and_a_guest_by_the_shared_name(
    with_ids, verdict_file, workspace
):
    rows = ["rhired0lamp,,,", "rhired1desk,hired1,,", ",hired2,sofa,", ",Anonymous,kettle,"]
    text = "review_id,author,sku,status\n" + "".join(f"{row}spam\n" for row in rows)
    found = to_pandas(takedown_of(with_ids, verdict_file(text), None, workspace))
    assert by_action(found) == {
        "remove": {"hired0 lamp", "hired1 desk", "hired2 sofa", "Anonymous kettle"},
        "suspend": {"hired0", "hired1", "hired2"},
    }
    assert found.query("user == 'Anonymous'")["rating_id"].tolist() == [f"r{GUESTS[0]}kettle"]


def test_a_column_id_could_be_either(with_ids, verdict_file, workspace):
    with refused("may hold ratings' ids or users'. Call it rating_id or user"):
        takedown_of(with_ids, verdict_file("id,status\nhired0,spam\n"), None, workspace)


def decided_at(*times):
    rows = pd.DataFrame({"user": range(len(times)), "label": "fair", "decided_at": times})
    found = decisions(rows.astype(str).assign(file="v.csv", as_of=None, scored_at=None), "v.csv")
    return pd.to_datetime(found["decided_at"], unit="s").dt.strftime("%m-%d %H:%M:%S").tolist()


def test_times_that_a_spreadsheet_has_saved():
    assert decided_at("1/14/2025 9:05 PM", "2/3/2025 0:00:10") == [
        "01-14 21:05:59",
        "02-03 00:00:10",
    ]
    assert decided_at("14/01/2025 21:05", "02/03/2025") == ["01-14 21:05:59", "03-02 00:00:00"]
    assert decided_at("02.03.2025 08:00:00") == ["03-02 08:00:00"]
    with refused("'2/3/2025' under decided_at, which is no clear time"):
        decided_at("2/3/2025")
