"""A verdict means one thing for ever, whatever the site and its files do afterwards."""

import json
import os
import shutil
from datetime import datetime, timezone

import pandas as pd
import pytest
from pyspark.sql import functions as F

from fairjudge_spark import FairJudgeModel
from fairjudge_spark.runs.run import RunFolder
from fairjudge_spark.runtime.storage import Location
from fairjudge_spark.workflows.score import RunOutput, publish_run
from fairjudge_spark.workflows.takedown import takedown_of
from fairjudge_spark.workflows.verdict_files import VerdictFiles
from tests.helpers import THOROUGH, refused, to_pandas, to_spark
from tests.shop import (
    CREW,
    FLOOD,
    KETTLE,
    by_action,
    cases_in,
    judged,
    ledger_of,
    result_of,
    shop_ratings,
    wave,
)

MONDAY, TUESDAY, WEDNESDAY = (f"2026-01-0{day}T09:00:00Z" for day in (5, 6, 7))
DOWNLOAD = "user,label,alert,as_of,case,product,decided_by,decided_at,downloaded_as\n"
TAKEN_DOWN = {"remove": {f"{user} kettle" for user in FLOOD}, "suspend": set(FLOOD)}
OTHERS = [f"other{number}" for number in range(12)]


def with_ids(ratings):
    numbers = ratings.groupby(["user", "product"]).cumcount().astype(str)
    return ratings.assign(rating_id=ratings["user"] + ratings["product"] + numbers, text="Meh")


def downloaded(users):
    rows = (f'"{u}",unfair,{KETTLE},2025-03-01,c1,kettle,Ann,{MONDAY},unfair\n' for u in users)
    return DOWNLOAD + "".join(rows)


@pytest.fixture(scope="module")
def monday(spark):
    return result_of(spark, with_ids(shop_ratings()), finished_at="2026-01-05T03:00:00+00:00")


@pytest.fixture(scope="module")
def tuesday(spark):
    """The flood has been removed, and twelve other ratings now raise the same alert."""
    ratings = [shop_ratings().query("user not in @FLOOD"), wave(OTHERS, "kettle", 2, 300, 9, 1.0)]
    return result_of(spark, with_ids(pd.concat(ratings)), finished_at="2026-01-06T03:00:00+00:00")


@pytest.fixture(scope="module")
def flood(monday):
    return monday.tables["cases"].orderBy("rank").first().case


@pytest.fixture
def publish(workspace, tmp_path):
    def published(result, name, previous=None, **options):
        output = RunOutput(str(tmp_path / name), previous=previous and str(previous), **options)
        publish_run(result, output, workspace)
        return tmp_path / name

    return published


@pytest.fixture
def takedown(fairjudge, tmp_path):
    def listed(run, *flags, out="takedown"):
        status, _, log = fairjudge("takedown", run, "--out", tmp_path / out, "--overwrite", *flags)
        assert status == 0, log
        return pd.read_parquet(tmp_path / out)

    return listed


@pytest.fixture
def file(tmp_path, flood):
    (path := tmp_path / "verdicts").mkdir()
    (path / "ann.csv").write_text(f"case,label,decided_by,decided_at\n{flood},fake,Ann,{MONDAY}\n")
    return path / "ann.csv"


@pytest.mark.slow
@pytest.mark.parametrize("memory", ["the previous run", "the file's time", "the takedown"])
def test_a_row_on_a_case_covers_what_its_author_saw(
    monday, tuesday, publish, takedown, file, flood, memory
):
    if memory == "the file's time":
        file.write_text(f"case,label\n{flood},fake\n")
        os.utime(file, (0, datetime(2026, 1, 5, 9, tzinfo=timezone.utc).timestamp()))
    first = publish(monday, "monday")
    if memory == "the takedown":
        assert by_action(takedown(first, "--verdicts", file)) == TAKEN_DOWN
    second = publish(
        tuesday, "tuesday", None if memory == "the takedown" else first, allow_shrink=True
    )
    # A run with no memory gives the first wave's id to the second.
    assert (flood in set(pd.read_parquet(second / "cases")["case"])) == (memory == "the takedown")
    assert by_action(takedown(second, "--verdicts", file)) == TAKEN_DOWN


@pytest.mark.portability
def test_look_alikes_and_a_shared_name_are_only_themselves(spark, verdict_file, workspace):
    bombers = ["bob ", "alice\u200b", "Anonymous", "l1\r\nl2", "10.0"]
    honest = (
        wave(["bob", "alice"], "kettle", 5, 5, 9, 0.0),
        wave(["Anonymous"], "rug", 4, 5, 0, 0.0),
    )
    ratings = pd.concat([shop_ratings(), wave(bombers, "kettle", 1, 201, 1, 1.0), *honest])
    older = pd.concat(wave(["Anonymous"], "kettle", n % 2 * 4 + 1, n, 0, 0.0) for n in range(5))
    older = to_spark(
        spark, with_ids(older).assign(rating_id=list("abcde")).drop(columns=["text", "suspicion"])
    )
    result = result_of(spark, with_ids(ratings)).with_tables(superseded_ratings=older)
    rows = to_pandas(takedown_of(result, verdict_file(downloaded(bombers)), None, workspace))
    assert sorted(rows["rating_id"].dropna()) == sorted(f"{user}kettle0" for user in bombers)
    assert by_action(rows)["suspend"] == set(bombers) - {"Anonymous"}


@pytest.mark.slow
def test_a_typed_id_may_have_padding(shop, verdict_file, workspace):
    rows = to_pandas(
        takedown_of(shop, verdict_file("user,label\n loner ,unfair\n"), None, workspace)
    )
    assert by_action(rows) == {"remove": {"loner rug"}, "suspend": {"loner"}}


@pytest.mark.slow
@pytest.mark.thorough
def test_another_sites_verdicts_takedown_and_run_are_refused(
    spark, fairjudge, monday, publish, takedown, verdict_file, workspace, file, tmp_path
):
    """The other site has the same ids, and its flood came a week earlier."""
    elsewhere = with_ids(shop_ratings())
    elsewhere = result_of(spark, elsewhere.assign(time=elsewhere["time"] - pd.Timedelta(days=7)))
    theirs = publish(elsewhere, "theirs")
    ours = publish(judged(monday, verdict_file(file.read_text()), workspace), "ours")
    table = to_spark(spark, takedown(ours))

    second = int(shop_ratings().query("user == 'new0'")["time"].item().timestamp())
    stamp = datetime.fromtimestamp(second, timezone.utc).isoformat()
    exact = f"user,product,case,label,as_of,scored_at\nnew0,kettle,c1,fake,{stamp},{MONDAY}\n"
    for text in (exact, downloaded(OTHERS)):
        file.write_text(text)
        status, _, log = fairjudge("takedown", theirs, "--verdicts", file, "--out", tmp_path / "t")
        assert (status, "ann.csv name nothing" in log, "another site's" in log) == (2, True, True)
    flags = "--previous", tmp_path / "takedown", "--out", tmp_path / "t"
    status, _, log = fairjudge("takedown", theirs, *flags)
    assert (status, "takedown is another site's" in log, (tmp_path / "t").exists()) == (
        2,
        True,
        False,
    )
    with refused("takedown is another site's"):
        FairJudgeModel.fromRun(theirs).takedown(previous=table)
    later = elsewhere.with_facts(newest_rating=2_000_000_000)
    with refused("may be another site's"):
        publish(later, "next", ours)


def test_an_empty_file_is_refused_by_name(fairjudge, shop_run, file, tmp_path):
    file.with_name("bo.csv").touch()
    status, _, log = fairjudge(
        "takedown", shop_run, "--verdicts", file.parent, "--out", tmp_path / "t"
    )
    assert (status, "bo.csv is empty" in log, (tmp_path / "t").exists()) == (2, True, False)


@pytest.mark.slow
def test_a_run_carries_the_ledger_and_it_outlives_the_ratings_and_the_files(
    spark, fairjudge, monday, tuesday, publish, takedown, verdict_file, workspace, file
):
    decided = judged(monday, verdict_file(file.read_text()), workspace)
    again = judged(decided, verdict_file(file.read_text()), workspace)
    assert (decided.ledger.count(), again.ledger.count()) == (41, 41)
    first = publish(decided, "monday", format="csv")
    unchanged = RunFolder.open(spark, str(publish(monday, "unchanged", first))).result
    assert [case.verdict for case in unchanged.tables["cases"].orderBy("rank").collect()] == [
        None,
        "fake",
    ]

    # It has a fifth fewer users than Monday's, but those are what the ledger removed.
    second = publish(tuesday, "tuesday", first)
    file.write_text(f"user,label,decided_by,decided_at\nnew7,fair,Bo,{TUESDAY}\n")
    rows = takedown(second, "--verdicts", file, out="a new folder")
    assert rows["action"].value_counts().to_dict() == {
        "remove": 40,
        "suspend": 40,
        "restore": 1,
        "reinstate": 1,
    }
    assert rows["rating_id"][rows["action"] == "restore"].item() == "new7kettle0"
    assert set(rows["decided_by"][rows["action"] == "remove"]) == {"Ann"}

    total = json.loads(fairjudge("summary", second, "--json")[1])["total"]
    assert (total["remove"], total["suspend"], total["fake"]) == (41, 41, 1)
    status, out, log = fairjudge(
        "explain", second, "--user=new7", "--verdicts", file, "--shareable"
    )
    assert "The account's rating of 1 for kettle on 2024-07-19 was in a case" in out
    assert (status, "judged this rating genuine" in out, log) == (0, True, "")
    assert (
        "'Bo' overrules 'Ann'" in fairjudge("explain", second, "--user=new7", "--verdicts", file)[2]
    )
    file.write_text("user,label,decided_at\nnew8,fair,new9's birthday\n")
    status, _, log = fairjudge("explain", second, "--user=new7", "--verdicts", file, "--shareable")
    assert (status, "new9" in log, "without --shareable" in log) == (2, False, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "edit", ["text", *(pytest.param(n, marks=THOROUGH) for n in ("time", "rating"))]
)
def test_an_edited_rating_comes_back_for_review(spark, monday, verdict_file, workspace, edit):
    ledger = ledger_of(monday, verdict_file(downloaded(FLOOD)), workspace)
    ratings = with_ids(shop_ratings())
    change = {"text": "Changed my mind", "time": ratings["time"].max(), "rating": 2.0}
    ratings.loc[ratings["user"] == "new3", edit] = change[edit]
    # Without ids, the site finds a rating by its author and product.
    tonight = result_of(spark, ratings.drop(columns=["rating_id"] * (edit == "rating")))
    tonight = judged(tonight.with_tables(ledger=ledger), verdict_file(downloaded(FLOOD)), workspace)
    listed = by_action(
        to_pandas(takedown_of(tonight, verdict_file(downloaded(FLOOD)), None, workspace))
    )
    assert listed == TAKEN_DOWN | {"remove": TAKEN_DOWN["remove"] - {"new3 kettle"}}
    (case,) = (case for case in cases_in(tonight, workspace) if case["kind"] == "edited")
    assert [account["id"] for account in case["accounts"]] == ["new3"]

    again = verdict_file(f"case,label,decided_at\n{case['case']},fake,{WEDNESDAY}\n")
    rows = to_pandas(takedown_of(tonight, again, None, workspace))
    assert (by_action(rows), len(rows)) == (TAKEN_DOWN, 82)


@pytest.mark.slow
@pytest.mark.parametrize("holder", ["the author's other rating", "another's", "a rejected row"])
def test_an_id_that_is_on_another_row_too_is_refused(monday, verdict_file, workspace, holder):
    other = {"the author's other rating": "hired0rug0", "another's": "fan0kettle0"}.get(holder)
    tables = {"ratings": monday.ratings.replace(other or "", "hired0lamp0", "rating_id")}
    if other is None:
        tables["rejects"] = monday.tables["rejects"].withColumn("rating_id", F.lit("hired0lamp0"))
    file = verdict_file("user,product,case,label\nhired0,lamp,,fake\n")
    with refused("The id 'hired0lamp0' is on a rating that was judged fake, and also on another"):
        takedown_of(monday.with_tables(**tables), file, None, workspace)


@pytest.mark.slow
def test_a_label_can_be_changed_and_changed_back(shop, verdict_file, workspace):
    for label in ("unfair", "fair", "unfair"):
        file = verdict_file(f"user,label\n{CREW[3]},{label}\n")
        shop = shop.with_tables(ledger=ledger_of(shop, file, workspace))
        assert {row.label for row in shop.ledger.where("in_force").collect()} == {label}
    with refused("opposite verdicts on 'loner'"):
        judged(shop, verdict_file("user,label\nloner,fair\nloner,unfair\n"), workspace)


@pytest.mark.parametrize(
    ("kept", "figures"),
    [
        ("user < 'hired' or user >= 'loner'", None),
        ("~user.str.startswith('fan')", "It has 90 ratings by 54 users of 5 products"),
        ("product != 'rug'", "of 4 products, .* has 230 ratings by 134 users of 5 products"),
        ("user != 'fan79'", "newest from 2025-02-04 .* newest from 2025-02-05"),
    ],
)
def test_a_broken_export_replaces_nothing(
    spark, shop, shop_run, workspace, tmp_path, kept, figures
):
    run = shutil.copytree(shop_run, tmp_path / "run")
    ratings = shop_ratings().query(kept)
    size = {"ratings": len(ratings), **{f"{n}s": ratings[n].nunique() for n in ("user", "product")}}
    facts = {"network": size, "newest_rating": int(ratings["time"].max().timestamp())}
    output = RunOutput(str(run), overwrite=True, previous=str(run))
    if figures is None:
        assert publish_run(shop.with_facts(**facts), output, workspace).manifest["network"] == size
        return
    with refused(f"nothing was published.*{figures}.*--allow-shrink"):
        publish_run(shop.with_facts(**facts), output, workspace)
    assert (run / "run.json").read_text() == (shop_run / "run.json").read_text()


@pytest.mark.slow
def test_a_new_waves_verdict_does_not_accuse_one_that_was_cleared(
    monday, tuesday, flood, verdict_file, workspace
):
    text = f"case,label,decided_at\n{flood},genuine,{MONDAY}\n"
    tonight = tuesday.with_tables(ledger=ledger_of(monday, verdict_file(text), workspace))
    file = verdict_file(f"{text}{flood},fake,{TUESDAY}\n")
    assert by_action(to_pandas(takedown_of(tonight, file, None, workspace)))["suspend"] == set(
        OTHERS
    )


@pytest.mark.slow
def test_an_appeal_is_never_lost_for_its_date(spark, monday, verdict_file, workspace, tmp_path):
    def with_file(result, name, text):
        (tmp_path / name).write_text(text)
        files = VerdictFiles.read(
            spark, str(tmp_path / name), None, Location(spark, tmp_path / "s")
        )
        return result.with_tables(ledger=ledger_of(result, files, workspace))

    cleared = with_file(monday, "january.csv", "user,label\nnew0,fair\n")
    accused = with_file(cleared, "february.csv", downloaded(FLOOD))
    with refused("march.csv clears 'new0' with no decided_at, as an earlier file did"):
        with_file(accused, "march.csv", "user,label\nnew0,fair\n")
    same_day = verdict_file(f"user,label,decided_at\nnew0,fair,{MONDAY[:10]}\n")
    assert by_action(to_pandas(takedown_of(accused, same_day, None, workspace)))["reinstate"] == {
        "new0"
    }


@pytest.mark.slow
def test_without_times_a_new_id_is_a_new_rating(spark, verdict_file, workspace):
    first = result_of(spark, with_ids(shop_ratings()).assign(time=None))
    file = verdict_file("user,label\nloner,unfair\n")
    reposted = first.ratings.replace("lonerrug0", "again", "rating_id")
    tonight = first.with_tables(ratings=reposted, ledger=ledger_of(first, file, workspace))
    assert set(to_pandas(takedown_of(tonight, file, None, workspace))["rating_id"]) == {
        "lonerrug0",
        None,
    }


@pytest.mark.slow
def test_without_ids_an_older_version_that_shows_again_waits_for_its_own_verdict(
    shop, verdict_file, workspace
):
    text = f"user,label,decided_at\nloner,unfair,{MONDAY}\n"
    earlier = shop.ratings.withColumn("time", F.col("time") - F.expr("INTERVAL 9 DAYS"))
    tonight = shop.with_tables(
        ratings=earlier, ledger=ledger_of(shop, verdict_file(text), workspace)
    )
    for rows, removals in ((text, 0), (f"{text}loner,unfair,{TUESDAY}\n", 1)):
        listed = takedown_of(tonight, verdict_file(rows), None, workspace)
        assert listed.where("action = 'remove'").count() == removals
