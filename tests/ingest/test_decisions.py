import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fairjudge_spark.ingest.decisions import account_labels, decisions
from fairjudge_spark.runtime.storage import Location
from fairjudge_spark.workflows.files import LabelsFile
from tests.helpers import refused

HEADER = "user,label,alert,As Of,case,product,decided_at,downloaded_as\n"
MONDAY, TUESDAY = "2025-03-03T09:00:00.250Z", "2025-03-04T09:00:00Z"


@pytest.fixture
def unfair(spark, tmp_path):
    """The accounts that `train` takes as unfair, from a folder of files."""

    def read(*files):
        (folder := tmp_path / "verdicts").mkdir(exist_ok=True)
        for number, text in enumerate(files):
            (folder / f"{number}.csv").write_text(HEADER + text)
        labels = LabelsFile(str(folder)).read(spark, Location(spark, tmp_path / "scratch"))
        return set(labels["user"][labels["unfair"]])

    return read


def case(*labels):
    """It was downloaded as fake. The account u rated the product 1, and v both."""
    subjects = (("u", 1, 1), ("v", 1, 1), ("v", 2, 2), ("", 1, ""), ("", 2, ""))
    return "".join(
        f"{user},{label},a{alert},2025-01-01,c1,{product},{MONDAY},fake\n"
        for (user, alert, product), label in zip(subjects, labels, strict=True)
    )


FAKE = case(*["fake"] * 5)


def test_the_later_decision_counts_in_training_too(unfair):
    later = f"w,fair,,,,,{TUESDAY},\nu,fair,,,,,{TUESDAY},\nv,fair,,,,,2025-03-01,\n"
    assert unfair(later, f"{FAKE}w,unfair,,,,,{MONDAY},\n") == {"v"}


@pytest.mark.parametrize(
    "later", [case(*["fake"] * 3, "genuine", "genuine"), f",genuine,,,c1,,{TUESDAY},\n"]
)
def test_a_cases_ratings_follow_its_alerts_or_the_case_even_beside_the_original(unfair, later):
    assert unfair(FAKE, later) == set()


def test_each_rating_goes_by_its_own_alert_unless_it_was_edited_too(verdict_file):
    rows = verdict_file(HEADER + case("protest", "fake", "fake", "genuine", "fake")).rows
    last = rows[~rows["is_original"]]
    assert dict(zip(last["user"] + last["product"], last["label"], strict=True)) == {
        "u1": "protest",
        "v1": "fair",
        "v2": "unfair",
    }


def test_ids_are_read_as_they_were_downloaded(verdict_file):
    ids = ["bob ", " bob", "bob", "alice\u200b", "'=1+1", 'a"b,c', "007", "tab\t", "l1\nl2"]
    quoted = (name.replace('"', '""') for name in ids)
    text = "".join(f'"{name}",fake,a1,,c1,"p ",{MONDAY},fake\n' for name in quoted)
    rows = verdict_file(HEADER + text).rows
    assert set(rows["user"]) == {name.removeprefix("'") for name in ids}
    assert set(rows["product"]) == {"p "}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HEADER}u,fair,,3/1/25,,,,\n", r"verdicts\.csv has '3/1/25' under as_of"),
        (f"{HEADER},fair,,,,,,\n", "no user"),
        ("user,label\nu,0\nv,1\n", r"what the label '1' means\. Save it as CSV"),
        (HEADER, r"verdicts\.csv is empty"),
        ("\ufeff\r\n", r"verdicts\.csv is empty"),
    ],
)
def test_verdicts_that_cannot_be_read(verdict_file, text, message):
    with refused(message):
        verdict_file(text)


@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.sampled_from("uvw"), st.sampled_from(["fair", "unfair"])), min_size=1),
    st.randoms(),
)
def test_neither_order_nor_repeats_change_the_labels(decided, random):
    times = [f"2025-01-01T00:00:00.{n:03}Z" for n in range(len(decided))]
    rows = pd.DataFrame(decided, columns=["user", "label"]).assign(decided_at=times)
    mixed = pd.concat([rows, rows.head(2)]).sample(frac=1, random_state=random.randrange(99))
    found = decisions(mixed.reset_index(drop=True), "It")
    assert len(found) == len(rows)
    assert dict(account_labels(found).to_numpy()) == dict(decided)
