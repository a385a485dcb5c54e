"""The record of verdicts is never damaged. The browser's storage is kept between steps."""

import shutil

import pandas as pd
import pytest

from fairjudge_spark.runtime.storage import Location
from fairjudge_spark.workflows.score import RunOutput, following, publish_run
from fairjudge_spark.workflows.verdict_files import VerdictFiles
from tests.browser import download, latest_labels
from tests.report.firefox import awaited, firefox
from tests.shop import FACTS, FLOOD, KETTLE, by_action, judged, result_of, shop_ratings, wave

pytestmark = pytest.mark.slow


@pytest.fixture
def report(fairjudge, shop_run, tmp_path):
    run = shutil.copytree(shop_run, tmp_path / "run")

    def made(*flags):
        status, _, log = fairjudge("report", run, "--top=1", "--audit=0", *flags)
        assert status == 0, log
        return (run / "report.html").as_uri()

    return made


def in_order(rows):
    return rows.sort_values(list(rows), ignore_index=True)


@pytest.mark.thorough
def test_tabs_held_keys_exceptions_and_edits(report, page, tmp_path):
    file = tmp_path / "verdicts.csv"
    page.goto(report())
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
    assert page.locator("#case-accounts .undo:visible").count() == 2
    page.locator("#case-accounts .undo:visible").first.click()
    page.keyboard.type("f")
    first = download(page, file)
    assert latest_labels(first)[FLOOD].value_counts().to_dict() == {"unfair": 40, "fair": 1}
    assert not first[["as_of", "decided_at"]].isna().any(axis=None)
    assert first["ratings"].notna().equals(first["product"].isna())

    page.goto(report("--verdicts", file))
    pd.testing.assert_frame_equal(in_order(download(page, tmp_path / "b.csv")), in_order(first))
    assert page.is_hidden("#overruled")

    first.loc[first["user"].isna() & (first["alert"] == KETTLE), "label"] = "genuine"
    first.loc[first["user"] == "hired1", "label"] = "unfair"
    first.to_csv(file, index=False)
    page.goto(report("--verdicts", file))
    assert "reverses 2 marks" in page.inner_text("#overruled")
    labels = latest_labels(download(page, file))
    assert (labels[KETTLE], set(labels[FLOOD])) == ("genuine", {"fair"})
    assert (labels["hired1"], labels["hired2"]) == ("unfair", "fair")

    # An exception that is made and undone decides nothing else.
    page.select_option("#state", "decided")
    page.keyboard.type("nnnxx")
    assert page.inner_text("#download") == "Download the verdicts"

    # Undoing what has left the browser is a decision too, so that it beats the earlier download.
    page.keyboard.type("u")
    assert latest_labels(download(page, file))[[KETTLE, "new5"]].tolist() == ["withdrawn"] * 2


def test_an_exception_holds_and_marks_outlive_their_report(report, page, tmp_path):
    (file := tmp_path / "verdicts.csv").write_text("user,label\nnew7,fair\n")
    page.goto(report("--verdicts", file))
    page.keyboard.type("f")
    assert page.get_attribute("#case [data-account=new7] .fair", "aria-pressed") == "true"

    # They are not downloaded until the next night's report has taken this one's place.
    html = tmp_path / "run" / "report.html"
    html.write_text(html.read_text().replace(FACTS["finished_at"], "2026-01-02T00:00:00+00:00"))
    page.reload()
    labels = latest_labels(download(page, file, "#stranded button"))
    assert labels.value_counts().to_dict() == {"unfair": 40, "fake": 1}
    assert page.is_hidden("#stranded")


@pytest.mark.thorough
def test_a_case_from_a_released_file_is_reversed_whole(fairjudge, report, page, tmp_path):
    """The last of its ratings came after the verdict."""
    rows = "".join(f"{user},unfair,,2024-07-22T07:00:00Z,1\n" for user in FLOOD[:-1])
    file = tmp_path / "verdicts.csv"
    file.write_text(
        f"user,label,alert,as_of,ratings\n{rows},fake,{KETTLE},2024-07-22T07:00:00Z,40\n"
    )
    page.goto(report("--verdicts", file))
    page.select_option("#state", "unfair")
    page.keyboard.type("nx")
    assert page.get_attribute("#case [data-account=new0] .fair", "aria-pressed") == "true"
    assert page.inner_text("#case-list .tag") == "Fake"
    page.keyboard.type("rg")
    assert page.inner_text("#case-list .tag") == "Genuine"
    download(page, file)
    out = fairjudge("takedown", tmp_path / "run", "--verdicts", file, "--out", tmp_path / "t")[1]
    assert out.startswith(
        "0 ratings to remove, 0 accounts to suspend, 40 ratings to restore, 40 acc"
    )


@pytest.mark.thorough
def test_the_round_trip_in_firefox(report, tmp_path):
    if not (program := shutil.which("firefox-esr") or shutil.which("firefox")):
        pytest.skip("Firefox is not on PATH")
    (downloads := tmp_path / "downloads").mkdir()

    def downloaded():
        before = set(downloads.iterdir())
        browser.on("#download", "ElementClick")
        (file,) = awaited(
            lambda: [f for f in {*downloads.glob("*.csv")} - before if f.stat().st_size]
        )
        return file, in_order(pd.read_csv(file, dtype=str))

    with firefox(program, tmp_path / "profile", downloads) as browser:
        browser.call("Navigate", url=report())
        browser.on("#investigator", "ElementSendKeys", text="Zo\u00eb\ue007")  # With Enter.
        browser.type("fnxjr")
        browser.call("Refresh")
        assert browser.on("#decided", "GetElementText") == "2 of 2 decided"
        file, first = downloaded()
        assert latest_labels(first)[[KETTLE, "new0", "new1", "hired1"]].tolist() == [
            "fake",
            "fair",
            "unfair",
            "protest",
        ]
        assert set(first["decided_by"]) == {"Zo\u00eb"}

        browser.call("Navigate", url=report("--verdicts", file))
        assert browser.on("#case", "GetElementText").startswith("Lone account")
        pd.testing.assert_frame_equal(downloaded()[1], first)
        browser.type("/kettle\ue007g")
        assert latest_labels(downloaded()[1])[[KETTLE, "new1"]].tolist() == ["genuine", "fair"]


@pytest.mark.thorough
def test_look_alikes_an_edit_and_a_removed_account_on_the_page(
    spark, fairjudge, page, workspace, tmp_path
):
    bombers = ["bob ", " bob", "alice\u200b", "l1\r\nl2", "007", "'=1", "a\\"]
    honest = wave(["bob", "alice", "7"], "kettle", 5, 5, 9, 0.0)
    ratings = pd.concat([shop_ratings(), wave(bombers, "kettle", 1, 201, 1, 1.0), honest])
    (folder := tmp_path / "verdicts").mkdir()

    def opened(name, rows, follows=False):
        result = result_of(spark, rows, finished_at=pd.Timestamp.now("UTC").isoformat())
        if follows:
            files = VerdictFiles.read(spark, str(folder), None, Location(spark, tmp_path / "s"))
            result = judged(
                following(result, str(tmp_path / "monday"), True, workspace), files, workspace
            )
        publish_run(result, RunOutput(str(tmp_path / name)), workspace)
        assert fairjudge("report", tmp_path / name, "--top=70", "--audit=0")[0] == 0
        page.goto((tmp_path / name / "report.html").as_uri())

    def listed(run):
        flags = "--verdicts", folder, "--out", tmp_path / f"takedown-{run}"
        assert fairjudge("takedown", tmp_path / run, *flags)[0] == 0
        return by_action(pd.read_parquet(tmp_path / f"takedown-{run}"))

    opened("monday", ratings)
    page.keyboard.type("f/loner\nf")
    download(page, folder / "monday.csv")
    assert listed("monday")["suspend"] == {*FLOOD, *bombers, "loner"}

    edited = wave(["new0"], "kettle", 2, 401, 0, 0.0)
    opened(
        "tuesday", pd.concat([ratings.query("user not in ['new0', 'loner']"), edited]), follows=True
    )
    assert page.inner_text("#case .note").split(" · ")[1] == "Edited after its verdict"
    assert "the new version of 1 rating" in page.inner_text("#case h3")
    page.keyboard.type("f/loner\n")
    assert page.inner_text("#case h3").startswith("The ledger has 1 judged rating by loner")
    page.keyboard.type("g")
    download(page, folder / "tuesday.csv")
    found = listed("tuesday")
    assert (found["restore"], found["reinstate"]) == ({"loner rug"}, {"loner"})
    assert "new0 kettle" in found["remove"]
