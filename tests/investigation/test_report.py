"""The report, driven in a real browser."""

import json
import shutil

import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from tests.investigation.shop import AWKWARD, CREW, FLOOD, KETTLE
from tests.market import SELLER

OFFLINE = "--disable-gpu --disable-quic --no-first-run --disable-background-networking"
OFFLINE += " --disable-component-update --disable-sync"


@pytest.fixture
def page():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("Chromium is not on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=OFFLINE.split())
        page = browser.new_context(offline=True, viewport={"width": 1280, "height": 720}).new_page()
        problems, requests = [], []
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda what: problems.append(what))
        page.on("request", lambda request: requests.append(request.url))
        yield page
        browser.close()
    assert problems == []
    assert all(url.endswith("/report.html") for url in requests)


def download(page, name, path):
    with page.expect_download() as started:
        page.get_by_role("button", name=name).click()
    started.value.save_as(path)
    return pd.read_csv(path)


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
    saved = download(page, "Download 57 verdicts", verdicts)
    expected = dict.fromkeys(CREW, "unfair") | dict.fromkeys([*FLOOD, AWKWARD[0]], "fair")
    expected["'" + AWKWARD[1]] = expected.pop(AWKWARD[1])
    assert saved.dropna(subset="user").set_index("user")["label"].to_dict() == expected
    assert saved.set_index("alert")["label"][KETTLE] == "genuine"
    found = json.loads(fairjudge("evaluate", run, "--labels", verdicts, "--json")[1])
    assert found["labels"] == {"unfair": 11, "fair": 42, "never_rated": 0}

    assert fairjudge("report", run, "--verdicts", verdicts, "--top=5")[0] == 0
    page.reload()
    assert page.locator("#case-list .title").all_inner_texts() == ["loner"]
    assert page.locator(".account > td:first-child").all_inner_texts() == [*map(str, range(54, 59))]
    page.keyboard.type("f")
    again = download(page, "Download 58 verdicts", tmp_path / "again.csv")
    assert len(again.merge(saved)) == 57


@pytest.mark.slow
def test_from_the_queue_to_a_trained_model(fairjudge, planted, page, tmp_path):
    run = shutil.copytree(planted / "run", tmp_path / "run")
    assert fairjudge("report", run, "--top=60")[0] == 0
    page.goto((run / "report.html").as_uri())
    assert "not proof" in page.inner_text("#caution")
    assert page.locator("#patterns svg").count() == 3
    assert page.locator("#ring-1 circle").count() >= 12
    assert page.locator("#products tbody tr").count() == 15

    def column(number):
        return page.locator(f".account > td:nth-child({number})").all_inner_texts()

    assert column(1) == [str(rank) for rank in range(1, 61)]
    page.get_by_role("button", name="Fairness").click()
    assert column(5) == sorted(column(5)) != sorted(column(5), reverse=True)
    page.locator("#queue .verdict .fair").last.click()
    page.fill("#search", "RING 1")
    page.locator(".opener").first.click()
    assert "ring 1" in page.inner_text("#queue .evidence")
    page.locator("#queue .verdict .unfair").first.click()
    page.set_viewport_size({"width": 375, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 375

    download(page, "Download 2 verdicts", tmp_path / "verdicts.csv")
    flags = ["--labels", tmp_path / "verdicts.csv", "--folds=0", "--features=grid"]
    assert fairjudge("train", run, *flags, "--out", tmp_path / "model")[0] == 0
    labels = json.loads((tmp_path / "model" / "model.json").read_text())["summary"]["labels"]
    assert labels == {"unfair": 1, "fair": 1, "never_rated": 0}


@pytest.mark.slow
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
    page.click("#case-list button:has-text('Across a seller')")
    assert SELLER in page.inner_text("#case-sellers")

    drawn = page.locator("#audit h3").all_inner_texts()
    page.locator("#audit .verdict .fair").first.click()
    saved = download(page, "Download 1 verdict", tmp_path / "verdicts.csv")
    assert saved[["user", "label", "picked"]].to_numpy().tolist() == [[drawn[0], "fair", "audit"]]
    verdicts = spark.read.csv(str(tmp_path / "verdicts.csv"), header=True)
    market.withVerdicts(verdicts).writeReport(report, audit=2)
    page.reload()
    assert page.locator("#audit h3").all_inner_texts() == drawn[1:]
    assert download(page, "Download 1 verdict", tmp_path / "again.csv").equals(saved)


@pytest.mark.slow
def test_the_record_of_verdicts_is_never_damaged(fairjudge, shop_run, page, tmp_path):
    run, file = shutil.copytree(shop_run, tmp_path / "run"), tmp_path / "verdicts.csv"

    def given_back(*flags):
        assert fairjudge("report", run, "--top=5", *flags)[0] == 0
        page.goto((run / "report.html").as_uri())

    def downloaded(path=file):
        rows = download(page, "Download", path)
        return rows.set_index(rows["user"].fillna(rows["alert"]).rename(None)).sort_index()

    given_back()
    other = page.context.new_page()
    other.goto(page.url)
    for _ in range(4):
        page.keyboard.down("f")  # As a key that is held.
    page.keyboard.up("f")
    other.keyboard.type("jg")
    page.click("nav a[href='#queue']")
    page.keyboard.type("g")
    page.reload()
    assert page.locator("#case-list .tag").all_inner_texts() == ["Fake", "Genuine"]
    other.close()

    # An exception shows even when the case is flipped to agree with it, and can be undone.
    page.click("nav a[href='#cases']")
    page.keyboard.type("nxnxg")
    assert page.locator("#case .undo:visible").count() == 2
    page.locator("#case .undo:visible").first.click()
    page.keyboard.type("f")
    first = downloaded()
    assert first["label"][FLOOD].value_counts().to_dict() == {"unfair": 40, "fair": 1}
    assert not first[["as_of", "ratings", "decided_at"]].isna().any(axis=None)

    given_back("--verdicts", file)
    pd.testing.assert_frame_equal(downloaded(tmp_path / "again.csv"), first)
    assert page.is_hidden("#overruled")

    edited = first.copy()
    edited.loc[[KETTLE, "hired1"], "label"] = ["genuine", "unfair"]
    edited.to_csv(file, index=False)
    given_back("--verdicts", file)
    assert "reverses 1 mark" in page.inner_text("#overruled")
    labels = downloaded()["label"]
    assert (labels[KETTLE], set(labels[FLOOD])) == ("genuine", {"fair"})
    assert (labels["hired1"], labels["hired2"]) == ("unfair", "fair")


@pytest.mark.slow
def test_an_accounts_own_verdict_holds_when_its_case_is_decided_later(
    fairjudge, shop_run, page, tmp_path
):
    run, file = shutil.copytree(shop_run, tmp_path / "run"), tmp_path / "verdicts.csv"
    file.write_text("user,label\nnew7,fair\n")
    assert fairjudge("report", run, "--top=1", "--audit=0", "--verdicts", file)[0] == 0
    page.goto((run / "report.html").as_uri())
    page.keyboard.type("f")
    assert page.get_attribute("#case [data-account=new7] .fair", "aria-pressed") == "true"
    labels = download(page, "Download", file).set_index("user")["label"]
    assert labels[FLOOD].value_counts().to_dict() == {"unfair": 40, "fair": 1}
