import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest

from fairjudge_spark import FairJudgeError, InputError
from fairjudge_spark.runs import claim
from fairjudge_spark.runs.publish import finished_folder, publishing
from fairjudge_spark.runs.run import RUN, Run, write_marker
from fairjudge_spark.runtime.storage import Location
from tests.helpers import refused


@pytest.fixture(autouse=True)
def quick_leases(monkeypatch):
    monkeypatch.setattr(claim, "HEARTBEAT_SECONDS", 0.1)
    monkeypatch.setattr(claim, "_GIVE_WAY_SECONDS", 2.0)


@pytest.fixture
def out(spark, tmp_path):
    return Location(spark, tmp_path / "run")


def fill(draft, edition):
    for name in ("users", "ratings"):
        (draft.staged / name / "part").write_text(edition)
    write_marker(draft.staged, RUN, 1, {"edition": edition})


def publish(out, edition, overwrite=True, inputs=()):
    with publishing(out, RUN, overwrite, inputs) as draft:
        fill(draft, edition)


def whole_edition(out):
    folder = finished_folder(out)
    editions = {(folder / name / "part").read_text() for name in ("users", "ratings")}
    (edition,) = editions | {json.loads((folder / "run.json").read_text())["edition"]}
    return edition


def test_overwrite_replaces_a_run_but_keeps_what_the_user_put_there(out, tmp_path):
    (tmp_path / "run").mkdir()
    publish(out, "old", overwrite=False)
    (tmp_path / "run" / "verdicts.csv").write_text("a,unfair")
    with refused("--overwrite"):
        publish(out, "new", overwrite=False)
    publish(out, "new")
    assert whole_edition(out) == "new"
    assert (tmp_path / "run" / "verdicts.csv").read_text() == "a,unfair"
    assert os.listdir(tmp_path) == ["run"]


@pytest.mark.parametrize("name", ["thesis.tex", "run.json"])
def test_a_folder_that_is_not_a_run_is_never_replaced(out, tmp_path, name):
    (out / name).write_text("{}")
    with refused("not a FairJudge run"):
        publish(out, "new")
    assert os.listdir(tmp_path / "run") == [name]


def test_the_input_is_never_replaced(spark, out, tmp_path):
    publish(out, "old")
    (tmp_path / "link").symlink_to(tmp_path / "run" / "ratings")
    with refused("is inside --out"):
        publish(out, "new", inputs=[Location(spark, tmp_path / "link")])
    with refused("--out is inside the input"):
        publish(out, "new", inputs=[out.parent])


def test_a_newer_format_is_refused(spark, out):
    write_marker(out, RUN, 99, {})
    with refused("format version 99"):
        Run.open(spark, out.uri)


class Killed(BaseException):
    pass


@pytest.mark.parametrize("failure", [Killed, OSError], ids=["killed", "full disk"])
def test_a_failure_at_any_step_leaves_a_whole_run_and_the_rerun_cleans_up(
    out, tmp_path, monkeypatch, failure
):
    monkeypatch.setattr(claim, "HEARTBEAT_SECONDS", 1_000)
    monkeypatch.setattr(claim, "_is_running", lambda process: False)
    changes = ["write_text", "rename", "make_folder"]
    changes += ["delete", "delete_if_empty"] if failure is Killed else []
    seen = []
    for survives in range(100):
        publish(out, "old")
        assert os.listdir(tmp_path) == ["run"]
        budget = iter(range(survives))

        def failing(real, budget=budget):
            def change(*args):
                if next(budget, None) is None:
                    raise failure
                real(*args)

            return change

        with monkeypatch.context() as patch:
            for name in changes:
                patch.setattr(Location, name, failing(getattr(Location, name)))
            try:
                publish(out, "new")
                break
            except (failure, InputError):
                seen.append(whole_edition(out))
    assert whole_edition(out) == "new"
    assert set(seen) == {"old", "new"}


def test_of_two_jobs_that_start_together_one_is_refused(out):
    together = Barrier(2)

    def job(edition):
        together.wait()
        try:
            with publishing(out, RUN, True) as draft:
                fill(draft, edition)
                time.sleep(3)
        except InputError as error:
            return str(error)

    with ThreadPoolExecutor(2) as pool:
        outcomes = dict(zip("ab", pool.map(job, "ab"), strict=True))
    assert outcomes.pop(whole_edition(out)) is None
    assert "Another job is writing" in outcomes.popitem()[1]


@pytest.mark.parametrize("machine", ["this", "another"])
def test_a_dead_jobs_claim_is_taken_over(out, monkeypatch, machine):
    monkeypatch.setattr(claim, "LEASE_SECONDS", 0.5 if machine == "another" else 10_000)
    with subprocess.Popen([sys.executable, "-c", ""]) as dead:
        name = f"1_{dead.pid}_{claim._machine() if machine == 'this' else machine}"
    (out.parent / ".run.fairjudge" / "claims" / name).write_text("")
    publish(out, "new")
    assert whole_edition(out) == "new"


def test_a_job_that_lost_its_claim_does_not_publish(out, monkeypatch):
    monkeypatch.setattr(claim, "HEARTBEAT_SECONDS", 1_000)

    def stalled_job():
        with publishing(out, RUN, True) as draft:
            fill(draft, "late")
            (out.parent / ".run.fairjudge" / "claims").delete()

    with pytest.raises(FairJudgeError, match="took over"):
        stalled_job()
    assert not out.exists()
