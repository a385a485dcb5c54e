"""Three nights of a team, on a real shop's ratings with three planted bombs."""

import json

import pandas as pd
import pytest

from tests.browser import chromium, download
from tests.helpers import ONE_SETTING

DAY = 86_400
TEAM = {"Ann": 1, "Bo": 2}


def bomb(name, product, size, second):
    rows = {"user": [f"{name}{n}" for n in range(size)], "product": product, "rating": 1.0}
    return pd.DataFrame(rows).assign(time=second, review=lambda each: "planted-" + each["user"])


@pytest.fixture
def site(shared_data):
    """Its first night, and its ratings. One bomb goes on, and one rating of it is an edit."""
    file, names = shared_data / "everyday" / "amazon_electronics.csv", "user product rating time"
    real = pd.read_csv(file, names=names.split(), dtype={"user": str, "product": str})
    real = real.assign(review=[f"real-{n}" for n in range(len(real))])
    night = int(real["time"].quantile(0.9, "lower"))
    known = real[real["time"] < night].groupby("product")["rating"].agg(["size", "mean"])
    first, second, third = known[known["size"].between(40, 90) & (known["mean"] > 4.3)].index[:3]
    waves = [
        bomb("early", first, 25, night),
        bomb("late", first, 12, night + DAY),
        bomb("early", first, 1, night - DAY).assign(review="planted-superseded"),
        bomb("other", second, 30, night),
        bomb("third", third, 20, night + DAY),
    ]
    return night, pd.concat([real, *waves])


@pytest.mark.thorough
def test_the_takedown_holds_exactly_the_planted_ratings(fairjudge, site, tmp_path):
    (start, ratings), folder = site, tmp_path / "site"
    verdicts, table = folder / "verdicts", folder / "takedown"
    planted = ratings[ratings["review"].str.startswith("planted")]
    removed, spared = set(), set()  # As the site acts, the removed ratings leave its export.

    def succeeds(*words):
        status, out, err = fairjudge(*words)
        assert status == 0, err
        return out + err

    def night(number):
        run, file = folder / "runs" / f"2026-01-0{number + 1}", tmp_path / "ratings.csv"
        is_there = (ratings["time"] <= start + number * DAY) & ~ratings["review"].isin(removed)
        ratings[is_there].to_csv(file, index=False)
        flags = ["--rating-id-col=review", "--shares=2", "--top=5", "--audit=0", *ONE_SETTING]
        succeeds("nightly", file, "--site", folder, "--night", run.name, *flags)
        return run

    def at_the_desk(run, name):
        page = pages[name]
        page.goto((run / f"report-{TEAM[name]}-of-2.html").as_uri())
        page.fill("#investigator", name)
        page.keyboard.press("Enter")
        return page

    def work(run, name):
        """Each new bomb is judged, but for its real customers.

        Gives the accounts of the cases that were opened, by case.
        """
        page, seen = at_the_desk(run, name), {}
        for _ in range(page.locator("#case-list .news").count()):
            accounts = set(page.locator("#case-accounts .opener").all_inner_texts())
            if accounts & set(planted["user"]):
                seen[page.inner_text("#case code")] = accounts & set(planted["user"])
                for bystander in accounts - set(planted["user"]):
                    page.click(f"#case [data-account='{bystander}'] .fair")
                    spared.add(bystander)
                page.keyboard.type("wBought in bulk\nf")
            page.keyboard.type("j")
        if seen:
            download(page, verdicts / f"{run.name}-{name}.csv")
        return seen

    def takedown():
        log = succeeds("takedown", folder)
        return pd.read_parquet(table), log

    def ids(rows, action):
        return sorted(rows["rating_id"][rows["action"] == action])

    with chromium() as new_page:
        pages = {name: new_page() for name in TEAM}
        run = night(0)
        monday = {name: work(run, name) for name in TEAM}
        assert [len(cases) for cases in monday.values()] == [1, 1]
        rows, _ = takedown()
        assert ids(rows, "remove") == sorted(planted["review"][planted["time"] <= start])
        removed |= {review for review in ids(rows, "remove") if "other" in review}

        # The bomb that goes on keeps its id and its investigator, who sees only what is new.
        run = night(1)
        tuesday = {name: work(run, name) for name in TEAM}
        (owner,) = (
            name for name in TEAM if any("early0" in each for each in monday[name].values())
        )
        (case,) = monday[owner]
        assert tuesday[owner][case] == {f"late{n}" for n in range(12)}
        rows, _ = takedown()
        assert ids(rows, "remove") == sorted(planted["review"])
        assert set(rows["user"][rows["action"] == "suspend"]) == set(planted["user"])

        # An appeal is upheld, against ratings that the site has by now taken down.
        run = night(2)
        (reviewer,) = set(TEAM) - {owner}
        page = at_the_desk(run, reviewer)
        page.fill("#investigator", "Cy")
        page.fill("#look-up", "other7")
        page.keyboard.type("\nx")
        download(page, verdicts / "one-account.csv")
        assert ids(takedown()[0], "restore") == ["planted-other7"]
        page.keyboard.type("wUpheld on appeal\ng")
        download(page, verdicts / "appeal.csv")

    rows, log = takedown()
    assert ids(rows, "restore") == sorted(removed)
    assert ids(rows, "remove") == sorted(set(planted["review"]) - removed)
    decided = rows.groupby("action")[["decided_by", "reason"]].agg(set)
    assert decided.loc["restore"].tolist() == [{"Cy"}, {"Upheld on appeal", None}]
    assert decided.loc["remove", "reason"] == {"Bought in bulk"}
    assert rows["action"].value_counts()[["suspend", "reinstate"]].tolist() == [57, 30]
    assert f"'Cy' overrules '{reviewer}'" in log
    total = json.loads(fairjudge("summary", folder, "--json")[1])["total"]
    assert [total[name] for name in ("fake", "genuine", "reversed", "restore")] == [
        4,
        2 + len(spared),
        2,
        30,
    ]
