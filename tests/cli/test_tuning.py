import shutil
import subprocess

import pytest

from fairjudge_spark.cli.tuning import cluster_settings, launch_settings


@pytest.mark.parametrize("input_bytes", [1_000, 10**8, None])
def test_java_takes_every_option_in_a_heap_that_the_user_made_small(input_bytes):
    options = launch_settings(input_bytes)["spark.driver.defaultJavaOptions"].split()
    # It would otherwise pass over a misspelt one.
    known = [each for each in options if "IgnoreUnrecognized" not in each]
    java = [shutil.which("java"), "-Xmx512m", *known, "-version"]
    answer = subprocess.run(java, capture_output=True, text=True, check=True)
    assert "error" not in (answer.stdout + answer.stderr).lower()


@pytest.mark.parametrize("input_bytes", [10**10, None])
def test_shuffles_that_may_fill_a_disk_stay_compressed(input_bytes):
    assert "spark.shuffle.compress" not in launch_settings(input_bytes)


def test_a_site_or_a_user_who_has_a_say_in_the_jvms_of_a_cluster_keeps_it(tmp_path, monkeypatch):
    monkeypatch.setenv("SPARK_CONF_DIR", str(tmp_path))
    assert "UseParallelGC" in cluster_settings([])["spark.executor.defaultJavaOptions"]
    assert cluster_settings(["spark.executor.extraJavaOptions"]) == {}
    (tmp_path / "spark-defaults.conf").touch()
    assert cluster_settings([]) == {}
