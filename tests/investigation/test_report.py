"""The report, driven in a real browser."""

import json
import shutil

import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from tests.helpers import ONE_SETTING, members

AWKWARD = ["</script><img src=x onerror=alert(1)>", '=HYPERLINK("a,b")', "{{style}} Zoë"]
OFFLINE = "--disable-gpu --disable-quic --no-first-run --disable-background-networking"
OFFLINE += " --disable-component-update --disable-sync"


@pytest.fixture
def page():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("Chromium is not on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=OFFLINE.split())
        yield browser.new_context(offline=True).new_page()
        browser.close()


def test_from_the_queue_to_a_trained_model(fairjudge, planted, page, tmp_path):
    renamed = dict(zip(members(planted, "ring2"), AWKWARD, strict=False))
    ratings = pd.read_parquet(planted / "ratings").replace({"user": renamed})
    ratings.to_csv(tmp_path / "in.csv", index=False)
    run = tmp_path / "run"
    assert (
        fairjudge("score", tmp_path / "in.csv", "--out", run, "--format=csv", *ONE_SETTING)[0] == 0
    )
    assert fairjudge("rings", run)[0] == fairjudge("report", run, "--top=60")[0] == 0

    problems, requests = [], []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: problems.append(what))
    page.on("request", lambda request: requests.append(request.url))
    page.goto((run / "report.html").as_uri())
    assert "not proof" in page.inner_text(".notice")
    assert page.locator("#patterns svg").count() == 3
    assert page.locator("#ring-1 circle").count() == 12
    assert page.locator("#products tbody tr").count() == 15

    def column(number):
        return page.locator(f".account > td:nth-child({number})").all_inner_texts()

    assert column(1) == [str(rank) for rank in range(1, 61)]
    page.get_by_role("button", name="Fairness").click()
    assert column(5) == sorted(column(5)) != sorted(column(5), reverse=True)
    page.locator(".verdict .fair").last.click()
    cleared = column(2)[-1]

    for name in AWKWARD:
        page.fill("#search", name[:8].upper())
        assert column(2) == [name]
        page.click(".opener")
        assert "ring 1" in page.inner_text(".evidence")
        page.click(".verdict .unfair")
    page.set_viewport_size({"width": 375, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 375

    page.reload()  # Verdicts outlive the tab.
    with page.expect_download() as started:
        page.get_by_role("button", name="Download 4 verdicts").click()
    started.value.save_as(tmp_path / "verdicts.csv")
    assert (problems, set(requests)) == ([], {(run / "report.html").as_uri()})
    saved = pd.read_csv(tmp_path / "verdicts.csv")["user"].tolist()
    assert saved == [cleared, AWKWARD[0], "'" + AWKWARD[1], AWKWARD[2]]

    flags = ["--labels", tmp_path / "verdicts.csv", "--folds=0", "--features=grid"]
    assert fairjudge("train", run, *flags, "--out", tmp_path / "model")[0] == 0
    labels = json.loads((tmp_path / "model" / "model.json").read_text())["summary"]["labels"]
    assert labels == {"unfair": 3, "fair": 1, "never_rated": 0}
