import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Barrier

import pytest

from fairjudge_spark import FairJudgeError
from fairjudge_spark.runs import claim
from fairjudge_spark.runs.marker import write_marker
from fairjudge_spark.runs.publish import finished_folder, publishing
from fairjudge_spark.runs.run import RUN, RunFolder, write_manifest, write_tables
from fairjudge_spark.runtime import processes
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
    write_marker(draft.staged, RUN, 1, {"night": edition})


def publish(out, edition, overwrite=True, inputs=()):
    with publishing(out, RUN, overwrite, inputs) as draft:
        fill(draft, edition)


def whole_edition(out):
    folder = finished_folder(out)
    editions = {(folder / name / "part").read_text() for name in ("users", "ratings")}
    (edition,) = editions | {json.loads((folder / "run.json").read_text())["night"]}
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
    with publishing(out, RUN, False) as draft:
        write_marker(draft.staged, RUN, 99, {})
    with refused("format version 99"):
        RunFolder.open(spark, out.uri)


def write_run(spark, draft, table_format, ids):
    tables = {"users": spark.range(*ids, numPartitions=2)}
    write_tables(draft.staged, tables, table_format)
    write_manifest(draft.staged, tables, table_format, {})


def ids_in(spark, out):
    return sorted(row.id for row in RunFolder.open(spark, out.uri).table("users").collect())


@pytest.mark.parametrize(
    ("harm", "message"),
    [(Path.unlink, "is missing"), (lambda file: file.write_text(""), "has 0 bytes instead of")],
)
def test_a_run_that_lacks_a_file_is_refused_and_can_be_replaced(spark, out, harm, message):
    with publishing(out, RUN, False) as draft:
        write_run(spark, draft, "parquet", (0, 4))
    harm(min(Path(str(out), "users").glob("part-*")))
    with refused(f"not whole: users/part-.* {message}"):
        RunFolder.open(spark, out.uri)
    publish(out, "new")


@pytest.mark.portability
@pytest.mark.parametrize("table_format", ["parquet", "csv"])
def test_tables_written_in_place_are_not_seen_until_they_are_published(
    spark, out, monkeypatch, table_format
):
    monkeypatch.setattr(Location, "has_atomic_rename", lambda _: False)
    monkeypatch.setattr(Location, "rename", None)
    monkeypatch.setattr(Location, "copy", None)
    with publishing(out, RUN, False) as draft:
        write_run(spark, draft, "parquet", (0, 4))
    with publishing(out, RUN, True) as draft:
        write_run(spark, draft, table_format, (4, 6))
        assert ids_in(spark, out) == [0, 1, 2, 3]
    assert ids_in(spark, out) == [4, 5]
    plain = spark.read.load((out / "users").uri, table_format, "id long", header=True)
    assert sorted(row.id for row in plain.collect()) == [4, 5]

    def job_with_a_ghost():
        with publishing(out, RUN, True) as draft:
            write_run(spark, draft, table_format, (6, 8))
            spark.range(1).write.parquet((out / "users").uri, "append")

    with pytest.raises(FairJudgeError, match="Another job wrote into"):
        job_with_a_ghost()
    assert ids_in(spark, out) == [4, 5]


@pytest.mark.slow
def test_of_two_jobs_that_start_together_one_is_refused(out):
    together = Barrier(2)

    def job(edition):
        together.wait()
        try:
            with publishing(out, RUN, True) as draft:
                fill(draft, edition)
                time.sleep(3)
        except FairJudgeError as error:
            return str(error)

    with ThreadPoolExecutor(2) as pool:
        outcomes = dict(zip("ab", pool.map(job, "ab"), strict=True))
    assert outcomes.pop(whole_edition(out)) is None
    assert "Another job is writing" in outcomes.popitem()[1]


@pytest.mark.parametrize("machine", ["this", "another"])
def test_a_dead_jobs_claim_is_taken_over(out, monkeypatch, machine):
    monkeypatch.setattr(claim, "LEASE_SECONDS", 0.5 if machine == "another" else 10_000)
    with subprocess.Popen([sys.executable, "-c", ""]) as dead:
        name = f"1_{dead.pid}_{processes._machine() if machine == 'this' else machine}"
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
