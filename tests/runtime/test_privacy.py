"""Nothing that a job writes, or leaves when it is killed, is open to other users."""

import os
import stat
import subprocess
import sys
from pathlib import Path

import pytest

from fairjudge_spark.ingest.columns.extra import named_extras, with_hashed_links
from fairjudge_spark.runs.marker import write_marker
from fairjudge_spark.runs.publish import publishing
from fairjudge_spark.runs.single_table import TABLE
from fairjudge_spark.runtime import processes, scratch
from fairjudge_spark.runtime.lineage import ParquetWorkspace
from fairjudge_spark.runtime.storage import Location


def mode(path):
    return stat.S_IMODE(os.stat(str(path)).st_mode)


@pytest.fixture
def dead():
    with subprocess.Popen([sys.executable, "-c", ""]) as process:
        return f"{process.pid}_{processes._machine()}"


@pytest.mark.parametrize(
    ("exists", "in_site", "expected"),
    [(False, False, 0o700), (True, False, 0o755), (False, True, 0o750)],
)
def test_a_new_output_is_closed_and_one_that_exists_keeps_its_access(
    spark, tmp_path, exists, in_site, expected
):
    out = tmp_path / "out"
    tmp_path.chmod(0o750)
    if exists:
        out.mkdir()
        out.chmod(0o755)
    with publishing(Location(spark, out), TABLE, False, in_site=in_site) as draft:
        assert mode(draft.scratch) == 0o700
        write_marker(draft.staged, TABLE, 1, {})
    assert mode(out) == expected


def test_a_new_file_is_closed_and_one_that_exists_keeps_its_access(spark, tmp_path):
    file = Location(spark, tmp_path / "report.html")
    file.replace_text("first")
    assert mode(file) == 0o600
    os.chmod(str(file), 0o640)
    file.replace_text("second")
    assert (mode(file), file.read_text(), os.listdir(tmp_path)) == (0o640, "second", [file.name])


def test_scratch_is_closed_and_only_a_dead_jobs_is_removed(spark, tmp_path, dead):
    owners = {"dead": dead, "alive": processes.this_process(), "far": "1_x", "silent": "2_x"}
    for name, owner in owners.items():
        (tmp_path / f".fairjudge-{name}").mkdir()
        (mark := tmp_path / f".fairjudge-{name}" / f"_owner-{owner}").touch()
        if name != "far":
            os.utime(mark, (0, mark.stat().st_mtime - 2 * scratch.ABANDONED_AFTER_SECONDS))
    (tmp_path / ".fairjudge-of-a-user").mkdir()
    kept = {".fairjudge-alive", ".fairjudge-far", ".fairjudge-of-a-user"}
    with ParquetWorkspace(Location(spark, tmp_path)) as workspace:
        workspace.materialize(spark.range(1))
        (own,) = set(os.listdir(tmp_path)) - kept
        assert mode(tmp_path / own) == 0o700
    assert set(os.listdir(tmp_path)) == kept


def test_sparks_own_folders_are_closed_and_a_dead_jobs_are_removed(spark, dead):
    manager = scratch.block_manager(spark).diskBlockManager()
    shuffles = Path(manager.localDirs()[0].getPath())
    for mark in shuffles.glob("_owner-*"):
        mark.unlink()
    shuffles.chmod(0o755)
    (left := shuffles.with_name(f"{shuffles.name}-dead")).mkdir()
    (left / f"_owner-{dead}").touch()
    scratch.close_local_folders(spark)
    assert (mode(shuffles), left.exists()) == (0o700, False)


def test_a_links_hash_has_a_key_that_no_plan_shows(spark, monkeypatch, capsys):
    rows = spark.sql("VALUES ('10.0.0.1'), ('10.0.0.1'), ('10.0.0.2'), (NULL) AS t(link_0)")
    links = named_extras({"link_cols": ["ip"]})
    one, other = ([r[0] for r in with_hashed_links(rows, links).collect()] for _ in range(2))
    assert (one[0] == one[1] != one[2], one[3]) == (True, None)
    assert set(one) & set(other) == {None}

    monkeypatch.setattr("secrets.token_hex", lambda _: "5ec2e7")
    with_hashed_links(rows, links).explain(extended=True)
    plan = capsys.readouterr().out
    assert ("sha2" in plan, "5ec2e7" in plan) == (True, False)
