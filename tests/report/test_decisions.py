"""The page records what the investigator meant, and says beforehand what that will do."""

import pandas as pd
import pytest

from fairjudge_spark import FairJudgeModel
from tests.browser import download
from tests.shop import CREW, FLOOD, judged, result_of, shop_ratings, wave

pytestmark = pytest.mark.slow


def written(result, path):
    FairJudgeModel(**result.tables)._described_by(result.facts).writeReport(path, top=1, audit=3)
    return path.as_uri()


@pytest.fixture(scope="module")
def report(shop, tmp_path_factory):
    return written(shop, tmp_path_factory.mktemp("page") / "report.html")


def sign(page, name):
    page.fill("#investigator", name)
    page.keyboard.press("Enter")


def in_force(page, path):
    """The label, author and reason of each account's latest row."""
    rows = download(page, path).dropna(subset="user").fillna("")
    rows = rows.iloc[pd.to_datetime(rows["decided_at"], format="ISO8601").argsort()]
    last = rows.drop_duplicates("user", keep="last").set_index("user")
    return last[["label", "decided_by", "reason"]].apply(tuple, axis=1)


def test_a_search_opens_only_what_it_names(report, page):
    page.goto(report)
    page.keyboard.type("/hired\nxf")
    assert page.inner_text("#case").startswith("hired is in no case on this page")
    assert page.is_disabled("#download")
    page.keyboard.type("/new4\n")
    assert "X spares new4, with its 1 rating" in page.inner_text("#effect")
    page.keyboard.type("/")
    page.keyboard.press("Escape")
    assert page.locator("#case-list li").count() == 2


def test_each_decision_keeps_its_label_author_and_reason(report, page, tmp_path):
    file = tmp_path / "verdicts.csv"
    page.goto(report)
    assert "Fake removes 41 ratings and suspends 41 accounts" in page.inner_text("#effect")
    sign(page, "Kim")
    page.keyboard.type("rnxwA real buyer\n")
    sign(page, "Lee")
    page.keyboard.type("jfwPaid reviews\n")
    other = page.context.new_page()
    other.goto(report)
    sign(other, "Max")
    said = in_force(other, file)
    assert said["new0"] == ("fair", "Kim", "A real buyer")
    assert set(said[FLOOD[1:]]) == {("protest", "Kim", "")}
    assert set(said[CREW[3:]]) == {("unfair", "Lee", "Paid reviews")}

    page.keyboard.type("gkwOff-topic\n")
    said = in_force(page, file)
    assert set(said[CREW[3:]]) == {("fair", "Lee", "")}
    assert set(said[FLOOD[1:]]) == {("protest", "Lee", "Off-topic")}
    assert said["new0"] == ("fair", "Kim", "A real buyer")


def test_every_name_opens_and_a_rating_stands_beside_the_others(report, page):
    page.goto(report)
    page.keyboard.type("ne")
    assert "4.5 (80 ratings)" in page.inner_text("#case .rated")
    page.click("#case .rated .link")
    assert "It has 121 ratings" in page.inner_text("#viewer")
    page.keyboard.type("f")
    assert page.is_disabled("#download")
    page.click("#viewer .link >> text=new10")
    assert "Unfair suspends the account and removes its 1 rating" in page.inner_text("#viewer")
    assert "Ring" not in page.inner_text("#accounts thead")


def test_two_verdicts_on_a_case_and_an_overruled_colleague_both_show(
    spark, verdict_file, workspace, page, tmp_path
):
    result = result_of(spark, pd.concat([shop_ratings(), wave(["new0"], "lamp", 5, 100, 0, 0.75)]))
    rows = "".join(
        f"{user},kettle,{'unfair' if n < 11 else 'fair'},Kim,2026-01-02T10:00:00Z\n"
        for n, user in enumerate(FLOOD)
    )
    files = verdict_file(f"user,product,label,decided_by,decided_at\n{rows}")
    page.goto(written(judged(result, files, workspace), tmp_path / "report.html"))
    sign(page, "Lee")
    page.select_option("#state", "unfair")
    assert page.locator("#case-list .tag").all_inner_texts() == ["Genuine 30", "Fake 11"]
    page.keyboard.type("/new0\n")
    assert "(judged fake), and a verdict on it counts there too" in page.inner_text("#effect")
    page.keyboard.type("x/")
    page.keyboard.press("Escape")
    page.select_option("#state", "conflict")
    assert page.locator("#case-list .title").all_inner_texts() == ["kettle"]
