import pytest

from fairjudge_spark.runtime.storage import Location
from fairjudge_spark.workflows.files import LabelsFile, verdicts_in

HEADER = "user,label,alert,As Of,ratings,decided_at,of_case\n"
MONDAY, TUESDAY = "2025-03-03T09:00:00.250Z", "2025-03-04T09:00:00Z"


@pytest.fixture
def standing(spark, tmp_path):
    """Of a folder of files. `score` and `train` must agree on the accounts."""

    def read(*files):
        folder, scratch = tmp_path / "verdicts", Location(spark, tmp_path / "scratch")
        folder.mkdir(exist_ok=True)
        for number, text in enumerate(files):
            (folder / f"{number}.csv").write_text(HEADER + text)
        rows = verdicts_in(spark, str(folder), scratch).collect()
        labels = LabelsFile(str(folder)).read(spark, scratch).set_index("user")["unfair"]
        assert labels.to_dict() == {row.user: row.label == "unfair" for row in rows if row.user}
        return {row.user or row.alert: (row.label, row.of_case) for row in rows}

    return read


def case(*labels):
    subjects = ("{0},{1},", "{0},{1},", ",{1},{0}", ",{1},{0}")
    rows = map(str.format, subjects, ("u", "v", "a1", "a2"), labels)
    return "".join(f"{row},2025-01-01,5,{MONDAY},fake a1\n" for row in rows)


def test_the_later_decision_counts_everywhere(standing, warnings):
    later = f"u,fair,,2025-01-01,5,{TUESDAY},\n"
    found = standing(later, case("unfair", "unfair", "fake", "fake"))
    assert (found["u"], found["v"]) == (("fair", None), ("unfair", "fake a1"))
    assert "reverses the verdict on 1, such as 'u'" in warnings()


def test_a_cases_accounts_follow_an_edit_of_its_alerts_even_beside_the_original(standing):
    undone_exception = f"w,unfair,,2025-01-01,5,{TUESDAY},fake a1\n"
    original = case("unfair", "unfair", "fake", "fake") + undone_exception
    found = standing(original, original.replace(",fake,", ",genuine,"))
    assert len(found) == 5
    assert set(found.values()) == {("fair", "genuine a1")}


def test_an_edited_account_is_an_exception_and_half_a_case_goes_by_its_alerts(standing, warnings):
    found = standing(case("fair", "unfair", "genuine", "fake"))
    assert {name: label for name, (label, _) in found.items()} == {
        "u": "fair",
        "a1": "fair",
        "a2": "unfair",
    }
    assert "its verdict on 1 account is withdrawn" in warnings()
