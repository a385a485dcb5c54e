import pytest

from fairjudge_spark.ingest.formats.dialect import TextOptions
from fairjudge_spark.ingest.id_lists import LISTED_USERS, read_ids
from fairjudge_spark.ingest.rules import Rules
from fairjudge_spark.ingest.sources import open_source
from fairjudge_spark.runtime.storage import Location
from tests.helpers import refused

TEXT = "user,product,rating,paid,hours\na,p,5,False,0.5\nb,p,4,True,\nc,p,1,,12.0\n"


def test_rules_take_a_text_files_cells_as_flags_numbers_and_blanks(read):
    rules = Rules(("paid = false", "hours <= 1 OR rating = 1"), ("paid = true",))
    rows = read(TEXT, rules=rules).ratings.select("user", "rules", "trusted").collect()
    assert sorted(rows) == [("a", 3, False), ("b", 0, True), ("c", 2, False)]


@pytest.mark.parametrize(
    ("sql", "words"),
    [
        ("minutes < 3", "is not valid: .*minutes"),
        ("hours <", "is not valid"),
        ("hours + 1", "is not valid"),
        ("hours > 99", "matches 0 of the 3 ratings"),
        ("product = 'p'", "matches 3 of the 3 ratings"),
    ],
)
def test_a_useless_rule_is_refused(read, sql, words):
    with refused(f"--suspect-where .*{words}"):
        read(TEXT, rules=Rules((sql,)))


@pytest.mark.parametrize(
    "text", ["007\nAnn Lee\n", "User ID\r\n007\r\nAnn Lee", "n;user\n1;007\n2;Ann Lee"]
)
def test_a_list_of_accounts(spark, tmp_path, text):
    (file := tmp_path / "known.csv").write_text(text)
    source = open_source(spark, str(file), LISTED_USERS, TextOptions(), Location(spark, tmp_path))
    assert sorted(read_ids(source, 9)) == ["007", "Ann Lee"]
