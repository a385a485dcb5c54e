"""The installed program, in processes of its own."""

import os
import subprocess
import sys
import venv

import pandas as pd
import pytest

from tests.deployment.standalone import ROOT, clean_environment, running, wait_for
from tests.helpers import ONE_SETTING, manifest, random_ratings

pytestmark = pytest.mark.deployment
PROGRAM = [sys.executable, "-m", "fairjudge_spark"]


def run(*command, cwd=None):
    done = subprocess.run(command, capture_output=True, text=True, cwd=cwd, env=clean_environment())
    assert done.returncode == 0, done.stderr[-3000:]
    return done


def test_a_killed_job_leaves_the_earlier_run_and_blocks_nobody(fairjudge, tmp_path):
    random_ratings(10).to_csv(tmp_path / "in.csv", index=False)
    out, log = tmp_path / "runs" / "run", tmp_path / "log"
    command = ["score", tmp_path / "in.csv", "--out", out, "--overwrite", *ONE_SETTING]
    assert fairjudge(*command)[0] == 0
    earlier = manifest(out), pd.read_parquet(out / "users")
    with running([*PROGRAM, *command], log, clean_environment()) as job:
        wait_for("Reading", log, job)
        status, _, err = fairjudge(*command)
        assert (status, "Another job is writing" in err) == (1, True)
        wait_for("Writing", log, job)
        job.kill()
    assert manifest(out) == earlier[0]
    pd.testing.assert_frame_equal(pd.read_parquet(out / "users"), earlier[1])
    assert fairjudge(*command)[0] == 0
    assert os.listdir(out.parent) == ["run"]


def test_delta_in_and_out(tmp_path):
    random_ratings(11).to_csv(tmp_path / "in.csv", index=False)
    flags = ["--time-col=none", *ONE_SETTING]
    run(*PROGRAM, "score", tmp_path / "in.csv", "--out", tmp_path / "a", "--format=delta", *flags)
    assert (tmp_path / "a" / "users" / "_delta_log").is_dir()
    flags += ["--rating-col=rating", "--previous", tmp_path / "a"]
    run(*PROGRAM, "score", tmp_path / "a" / "ratings", "--out", tmp_path / "b", *flags)
    assert manifest(tmp_path / "b")["read_as"]["layouts"][0]["format"] == "delta"
    assert (pd.read_parquet(tmp_path / "b" / "users")["fairness_change"] == 0).all()


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_demo_runs_from_an_install_outside_the_checkout(tmp_path, origin):
    """The dependencies are borrowed from this environment; the package is not."""
    venv.create(tmp_path / "env", with_pip=False, symlinks=True)
    (site,) = (tmp_path / "env" / "lib").glob("python*/site-packages")
    (site / "borrowed.pth").write_text(os.path.dirname(os.path.dirname(pd.__file__)))
    pip, source = [sys.executable, "-m", "pip"], f"git+{ROOT.as_uri()}"
    if origin == "wheel":
        run(*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, source)
        (source,) = tmp_path.glob("*.whl")
    python = tmp_path / "env" / "bin" / "python"
    run(*pip, "--python", python, "install", "--no-deps", "--ignore-installed", source)
    where = run(python, "-c", "import fairjudge_spark as f; print(f.__file__)", cwd=tmp_path).stdout
    assert where.startswith(str(site))
    assert "planted accounts" in run(python.with_name("fairjudge"), "demo", cwd=tmp_path).stdout
