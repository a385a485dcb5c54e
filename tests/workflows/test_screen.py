"""New ratings for the made-up shop, whose kettle was bombed on day 200 and rug on day 399."""

import threading
import time
from contextlib import contextmanager

import pandas as pd
import pytest

from fairjudge_spark import FairJudgeModel
from fairjudge_spark.ingest.columns.extra import LINK_SECRET
from fairjudge_spark.ingest.formats.dialect import TextOptions
from fairjudge_spark.runtime.lineage import ExecutorWorkspace
from fairjudge_spark.runtime.storage import Location
from fairjudge_spark.workflows import follow, notify
from fairjudge_spark.workflows.files import Output
from fairjudge_spark.workflows.score import RunOutput, publish_run
from fairjudge_spark.workflows.screen import ScreenJob
from tests.helpers import to_pandas, to_spark
from tests.shop import CREW, FLOOD, KETTLE, judged, result_of, shop_ratings, wave
from tests.webhook import receiver

LOUD, SCRIPT = "<!channel>", "Do not buy this, it broke within a week and nobody would help me"
NAMES = ["user", "product", "rating", "time"]
READ_AS = {"scale": [1, 5], "time_format": "typed", "layouts": [{"columns": {n: n for n in NAMES}}]}


@pytest.fixture(scope="module")
def scored(spark):
    fans = [f"fan{number}" for number in range(60)]
    more = (
        wave(fans, LOUD, 5, 0, 400, 0.0),
        wave([f"late{n}" for n in range(9)], "rug", 1, 399, 1, 1.0),
    )
    ratings = pd.concat([shop_ratings(), *more])
    ratings["text"] = ratings["user"].mask(ratings["user"].isin(FLOOD), SCRIPT)
    options = {"ignore_rating": None, "text_col": "text"}
    return result_of(spark, ratings, read_as=READ_AS, options=options)


@pytest.fixture
def run(scored, tmp_path):
    publish_run(scored, RunOutput(str(tmp_path / "run")), ExecutorWorkspace())
    return tmp_path / "run"


def bomb():
    return wave([f"b{n}" for n in range(30)], LOUD, 1, 402, 1, 0)[NAMES].assign(text="Bad")


@pytest.mark.portability
def test_each_reason_for_a_hold(spark, scored, verdict_file, workspace):
    result = judged(scored, verdict_file(f"alert,label\n{KETTLE},fake\n"), workspace)
    new = [(FLOOD[0], "desk", 3), (CREW[5], "vase", 4), ("x", "rug", 1), ("y", "rug", 5)]
    new += [("z", "kettle", 1), ("copier", "desk", 2), ("typo", "desk", 55)]
    table = pd.DataFrame(new, columns=NAMES[:3]).assign(time=bomb()["time"][0], text="Fine")
    table.loc[table["user"] == "copier", "text"] = SCRIPT.upper().replace(",", "!")
    model = FairJudgeModel(**result.tables)
    model._facts = result.facts
    found = to_pandas(model.screen(to_spark(spark, pd.concat([bomb()[::-1], table])))).set_index(
        "user"
    )
    for user, words in {
        FLOOD[0]: "judged unfair",
        CREW[5]: "high risk",
        "x": "which is going on",
        "copier": "text is that of",
        "b29": "flood is starting",
    }.items():
        assert (found["decision"][user], words in found["reason"][user]) == ("hold", True)
    assert found["decision"][["y", "z", "b0", "typo"]].tolist() == ["pass", "pass", "pass", None]


@contextmanager
def following(spark, job):
    stop = threading.Event()
    (thread := threading.Thread(target=follow.follow, args=(spark, job, stop))).start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def wait_until(holds):
    deadline = time.monotonic() + 90
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.2)


@pytest.mark.slow
@pytest.mark.portability
def test_a_stream_decides_as_a_batch_through_a_restart_and_a_new_run(
    spark, fairjudge, scored, run, tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr(follow, "SECONDS_BETWEEN_LOOKS", 0.2)
    caplog.set_level("INFO", "fairjudge_spark")
    (folder := tmp_path / "new").mkdir()
    out, commits = tmp_path / "stream", tmp_path / "stream/_checkpoint/commits"

    def arrive(number, rows, more=""):
        (tmp_path / "file").write_text(rows.to_csv(index=False) + more)
        (tmp_path / "file").rename(folder / f"{number}.csv")
        wait_until((commits / str(number)).exists)

    with receiver() as (url, texts):
        job = ScreenJob(
            str(run), str(folder), Output(str(out)), TextOptions(), webhook=notify.Webhook(url)
        )
        with following(spark, job):
            arrive(0, bomb()[:3], "a,broken\n")
            arrive(1, bomb()[3:12])
        for name in ("1", ".1.crc"):  # As if it had been killed before it could record that batch.
            (commits / name).unlink(missing_ok=True)
        with following(spark, job):
            wait_until((commits / "1").exists)
            publish_run(scored, RunOutput(str(run), True), ExecutorWorkspace())
            wait_until(lambda: caplog.text.count(" against ") == 3)
            arrive(2, bomb()[12:])
    assert len(texts) == 1
    assert ("&lt;!channel&gt;" in texts[0], "s3cret" in caplog.text) == (True, False)
    assert pd.read_parquet(out / "_rejects")["row"].tolist() == ["a,broken"]

    status, said, _ = fairjudge("screen", run, folder, "--out", tmp_path / "batch")
    assert (status, "Of 30 new ratings" in said) == (0, True)
    batch, stream = (
        pd.read_parquet(t).set_index("user").sort_index() for t in (tmp_path / "batch", out)
    )
    pd.testing.assert_frame_equal(stream.drop(columns="batch"), batch)
    assert (batch["decision"] == "hold").sum() >= 24


@pytest.mark.parametrize("fault", [{"status": 500}, {"delay": 1}])
def test_a_dead_or_slow_receiver_fails_nothing(spark, tmp_path, monkeypatch, warnings, fault):
    monkeypatch.setattr(notify, "_PATIENCE", 0.3)
    with receiver(**fault) as (url, texts):
        notify.Webhook(url).tell([("a", "One"), ("b", "Two")], Location(spark, tmp_path))
    assert (texts, "The job goes on" in warnings(), "s3cret" in warnings()) == (
        ["One"],
        True,
        False,
    )


@pytest.mark.slow
@pytest.mark.thorough
def test_a_farms_link_and_a_rule_hold_after_the_farm_is_removed(fairjudge, tmp_path, monkeypatch):
    monkeypatch.setenv(LINK_SECRET, "a secret of enough characters")
    honest = shop_ratings().query("suspicion == 0")[NAMES]
    honest = honest.assign(ip=honest["user"], paid="true")
    farm = wave(FLOOD, "kettle", 1, 200, 3, 0)[NAMES].assign(ip="203.0.113.9", paid="true")
    keys = wave([f"key{n}" for n in range(25)], "desk", 3, 0, 400, 0)[NAMES].assign(paid="false")
    flags = ["--site", site := tmp_path / "site", "--link-col=ip", "--suspect-where=paid = false"]
    flags += [f"--{name}=1" for name in ("alpha1", "alpha2", "beta1", "beta2")]
    with receiver() as (url, texts):
        for night, parts in enumerate(
            [(honest, keys, farm), (honest, keys, farm), (honest, keys)], 1
        ):
            pd.concat(parts).to_csv(file := tmp_path / "ratings.csv", index=False)
            done = fairjudge("nightly", file, *flags, f"--night=2026-01-0{night}", "--notify", url)
            assert done[0] == 0, done[2]
            if night == 1:
                (site / "verdicts/v.csv").write_text(f"alert,label\n{KETTLE},fake\n")
    assert len(texts) == 2

    new = bomb()[:3].assign(product=["vase", "desk", "vase"], paid=["true", "false", "false"])
    new.assign(ip=["203.0.113.9", "", ""]).to_csv(file, index=False)
    for out, secret, decisions in (
        ("a", None, "hold hold pass"),
        ("b", "x" * 20, "pass hold pass"),
    ):
        if secret:
            monkeypatch.setenv(LINK_SECRET, secret)
        log = fairjudge("screen", site, file, "--out", tmp_path / out)[2]
        assert (
            " ".join(pd.read_parquet(tmp_path / out).sort_values("user")["decision"]) == decisions
        )
        assert ("Links are left out" in log) == bool(secret)
