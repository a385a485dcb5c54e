"""The report, driven in a real browser."""

import json
import shutil

import pandas as pd
import pytest

from fairjudge_spark import FairJudgeModel
from tests.browser import download, is_in_sight, latest_labels
from tests.market import SELLER
from tests.shop import AWKWARD, CREW, FLOOD, KETTLE, result_of, shop_ratings, wave


@pytest.mark.slow
def test_from_the_cases_to_verdicts_that_last(fairjudge, shop_run, page, tmp_path):
    run, verdicts = shutil.copytree(shop_run, tmp_path / "run"), tmp_path / "verdicts.csv"
    pd.DataFrame({"sku": ["kettle"], "title": AWKWARD[:1]}).to_csv(tmp_path / "p.csv", index=False)
    (tmp_path / "u.csv").write_text("loner,Ann\nfan1,Bob\n")
    names = ["--product-names", tmp_path / "p.csv", "--user-names", tmp_path / "u.csv"]
    assert fairjudge("report", run, *names)[0] == 0
    page.goto((run / "report.html").as_uri())
    assert page.inner_text("#case h3") == (
        f"41 new accounts gave {AWKWARD[0]} (kettle) 1 star in 4 days; "
        "its rating is 3.3, and would be 4.5 without them."
    )
    assert page.locator(".timeline rect[fill='var(--bad)']").count() in (1, 2)
    assert page.locator("#case-list li").count() == 3

    page.keyboard.type("gjfnxl")  # Genuine; next; fake, but for its first account; next product.
    assert "12 established accounts gave 5 stars to 3 products" in page.inner_text("#case h3")
    assert page.inner_text(".caption strong") == "lamp"
    assert page.locator(".strip rect[fill='var(--good)']").count() == 36
    page.keyboard.type("j")
    assert page.inner_text("#case h3").startswith("Ann (loner) gave 1 rating")
    page.fill("#search", "")
    page.type("#search", "fg")  # Typing gives no verdict.
    page.set_viewport_size({"width": 375, "height": 700})
    page.click("#case-list li:nth-child(2) button")
    assert page.evaluate("document.documentElement.scrollWidth") == 375

    page.reload()  # Verdicts outlive the tab.
    assert page.inner_text("#decided") == "2 of 3 decided"
    saved = download(page, verdicts)
    expected = dict.fromkeys(CREW, "unfair") | dict.fromkeys([*FLOOD, AWKWARD[0]], "fair")
    expected["'" + AWKWARD[1]] = expected.pop(AWKWARD[1])
    assert latest_labels(saved.dropna(subset="user")).to_dict() == expected
    assert latest_labels(saved)[KETTLE] == "genuine"
    found = json.loads(fairjudge("evaluate", run, "--labels", verdicts, "--json")[1])
    assert found["labels"] == {"unfair": 11, "fair": 42, "never_rated": 0}

    assert fairjudge("report", run, "--verdicts", verdicts, "--top=5")[0] == 0
    page.reload()
    assert page.locator("#case-list .title").all_inner_texts() == ["loner"]
    assert page.locator("#queue .account > td:first-child").all_inner_texts() == [
        *map(str, range(54, 59))
    ]
    page.keyboard.type("f")
    again = download(page, tmp_path / "again.csv")
    assert (len(again), len(again.merge(saved))) == (len(saved) + 1, len(saved))

    assert fairjudge("report", run, "--verdicts", tmp_path / "again.csv", "--top=5")[0] == 0
    page.reload()
    assert page.inner_text("#case").startswith("Every case is decided.")
    page.select_option("#state", "unfair")
    assert page.locator("#case-list .title").all_inner_texts() == ["desk and 2 more", "loner"]


@pytest.mark.slow
@pytest.mark.thorough
def test_from_the_queue_to_a_trained_model(fairjudge, planted, page, tmp_path):
    run = shutil.copytree(planted / "run", tmp_path / "run")
    assert fairjudge("report", run, "--top=60")[0] == 0
    page.goto((run / "report.html").as_uri())
    assert "not proof" in page.inner_text("#caution")
    assert page.locator("#patterns svg").count() == 3
    assert page.locator("#ring-1 circle").count() >= 12
    assert page.locator("#products tbody tr").count() == 15

    def column(number):
        return page.locator(f"#queue .account > td:nth-child({number})").all_inner_texts()

    assert column(1) == [str(rank) for rank in range(1, 61)]
    page.get_by_role("button", name="Fairness").click()
    assert column(5) == sorted(column(5)) != sorted(column(5), reverse=True)
    page.locator("#queue .verdict .fair").last.click()
    page.fill("#search", "RING 1")
    page.locator("#queue .opener").first.click()
    assert "ring 1" in page.inner_text("#queue .evidence")
    page.locator("#queue .verdict .unfair").first.click()
    page.set_viewport_size({"width": 375, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 375

    download(page, tmp_path / "verdicts.csv")
    flags = ["--labels", tmp_path / "verdicts.csv", "--folds=0", "--features=grid"]
    assert fairjudge("train", run, *flags, "--out", tmp_path / "model")[0] == 0
    labels = json.loads((tmp_path / "model" / "model.json").read_text())["summary"]["labels"]
    assert labels == {"unfair": 1, "fair": 1, "never_rated": 0}


@pytest.mark.slow
@pytest.mark.thorough
def test_copies_links_and_the_seller_are_shown_and_the_audit_is_marked(
    spark, market, page, tmp_path
):
    report = tmp_path / "report.html"
    market.writeReport(report, audit=3)
    page.goto(report.as_uri())
    page.click("#case-list button:has-text('Copied text')")
    assert page.inner_text("#case-texts h3").endswith("texts that are alike")
    assert "<b>never</b> have I owned" in page.inner_text("#case-texts")
    assert page.locator("#case-texts mark").count() > 500
    page.click("#case-list button:has-text('Linked accounts')")
    assert page.locator("#case-links td.number").all_inner_texts() == ["12 of 12 accounts"] * 3
    page.fill("#look-up", SELLER)
    assert SELLER in page.inner_text("#case-sellers")

    drawn = page.locator("#audit h3").all_inner_texts()
    page.locator("#audit .verdict .fair").first.click()
    saved = download(page, tmp_path / "verdicts.csv")
    assert saved[["user", "label", "picked"]].to_numpy().tolist() == [[drawn[0], "fair", "audit"]]
    verdicts = spark.read.csv(str(tmp_path / "verdicts.csv"), header=True)
    market.withVerdicts(verdicts).writeReport(report, audit=2)
    page.reload()
    assert page.locator("#audit h3").all_inner_texts() == drawn[1:]
    assert download(page, tmp_path / "again.csv").equals(saved)


@pytest.mark.slow
def test_every_case_can_be_found_and_nothing_leaves_the_screen(spark, page, tmp_path):
    farm = [f"farm{n}" for n in range(70)]
    waves = [wave(farm, f"gadget {n}", 5, 50 + n / 9, 1, 1.0) for n in range(70)]
    waves += [
        wave(
            [f"a{n}x{k}" for k in range(8)],
            f"A very long name of a product, number {n}",
            1,
            n,
            1,
            1.0,
        )
        for n in range(70)
    ]
    waves += [wave(["Zo\u00eb", "b", "c", "d"], "clock", 1, 401, 0, 1.0)]
    result = result_of(spark, pd.concat([shop_ratings(), *waves]))
    FairJudgeModel(**result.tables)._described_by(result.facts).writeReport(
        tmp_path / "r.html", top=1
    )
    page.goto((tmp_path / "r.html").as_uri())
    assert (page.inner_text("#case-list .title"), page.inner_text("#case-list .tag")) == (
        "clock",
        "New",
    )

    page.select_option("#order", "harm")
    assert page.inner_text("#case-list .title") == "gadget 0 and 69 more"
    for keys, highlight in (
        ("l" * 69, "#case-products"),
        ("n" * 70, "#case-accounts"),
        ("h", "#case-products"),
        ("j" * 70, "#case-list"),
    ):
        page.keyboard.type(keys)
        assert is_in_sight(page, f"{highlight} [aria-current=true]")
        assert is_in_sight(page, "#case .decide .unfair")
    page.keyboard.type("k" * 70 + "l")
    assert is_in_sight(page, ".caption strong")
    assert "70 of its 70 accounts rated two or more" in page.inner_text("#case-ties")
    assert page.locator("#case-ties line").count() == 30 * 29 / 2
    page.keyboard.type("j" * 70)
    assert page.eval_on_selector_all(
        "#case-list .title", "all => all.every((t) => t.scrollWidth <= t.clientWidth)"
    )
    page.keyboard.type("r")
    page.select_option("#state", "protest")
    assert page.inner_text("#decided") == "1 of 1 decided"
    page.select_option("#state", "undecided")
    page.select_option("#kind", "praise")
    assert page.locator("#case-list li").count() == 2

    page.keyboard.type("/GADGET 68\n")
    assert page.inner_text(".caption strong") == "gadget 68"
    page.keyboard.type("/farm69\n")
    assert "It gave 70 ratings" in page.inner_text("#case .evidence")
    assert page.locator("#case .rated tbody tr").count() == 70
    page.keyboard.type("/zoe\n")
    assert page.locator("#case-list .title").all_inner_texts() == ["clock", "desk and 2 more"]
    page.keyboard.type("/nobody\n")
    assert "nobody is in no case" in page.inner_text("#case")
