"""Chromium, with no network. Its storage is kept for as long as it is open."""

import shutil
from contextlib import contextmanager

import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

OFFLINE = "--disable-gpu --disable-quic --no-first-run --disable-background-networking"
OFFLINE += " --disable-component-update --disable-sync"


@contextmanager
def chromium():
    """Gives a way to open a page as one more person. Any error or request fails the test."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("Chromium is not on PATH")
    problems, requests = [], []

    def new_page():
        page = browser.new_context(offline=True, viewport={"width": 1280, "height": 720}).new_page()
        page.set_default_timeout(10_000)
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda what: problems.append(what))
        page.on("request", lambda request: requests.append(request.url))
        return page

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=OFFLINE.split())
        yield new_page
        browser.close()
    assert problems == []
    assert all(url.startswith("file:") and url.endswith(".html") for url in requests)


def download(page, path, button="#download"):
    with page.expect_download() as started:
        page.click(button)
    started.value.save_as(path)
    return pd.read_csv(path, dtype=str)


def latest_labels(rows):
    """By account, or else by alert."""
    rows = rows.iloc[pd.to_datetime(rows["decided_at"], format="ISO8601").fillna("1970").argsort()]
    return rows.groupby(rows["user"].fillna(rows["alert"]))["label"].last()


def is_in_sight(page, selector):
    """Whole, and under nothing else."""
    return page.locator(selector).evaluate(
        """node => {
            const { left, top, bottom } = node.getBoundingClientRect();
            const isOnTop = (y) => node.contains(document.elementFromPoint(left + 8, y));
            return isOnTop(top + 2) && isOnTop(bottom - 2);
        }"""
    )
