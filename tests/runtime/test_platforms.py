"""What differs between hosts, where no such host is at hand."""

import os
import stat
import struct
from types import SimpleNamespace

import pytest
from pyspark.errors import PySparkException

from fairjudge_spark.cli.tuning import combined, launch_settings
from fairjudge_spark.runs.marker import listed_files, read_marker, write_marker
from fairjudge_spark.runs.publish import publishing
from fairjudge_spark.runs.single_table import TABLE
from fairjudge_spark.runtime.compat import setting
from fairjudge_spark.runtime.memory import GIB, MIB
from fairjudge_spark.runtime.storage import Location
from fairjudge_spark.solver.selection import limit_on_executors

K8S = {"spark.master": "k8s://host", "spark.executor.memory": "10g"}


@pytest.mark.parametrize(
    ("settings", "needed", "allowed"),
    [
        (K8S, 4 * GIB, GIB),
        (K8S | {"spark.submit.deployMode": "cluster"}, 4 * GIB, 4 * GIB),
        (K8S | {"spark.kubernetes.submitInDriver": "true"}, 4 * GIB, 4 * GIB),
        (K8S | {"spark.kubernetes.memoryOverheadFactor": "0.4"}, 4 * GIB, 4 * GIB),
        (
            K8S | {"spark.master": "yarn", "spark.executor.memoryOverheadFactor": "0.5"},
            4 * GIB,
            5 * GIB,
        ),
        (K8S | {"spark.executor.memoryOverhead": "2g", "spark.task.cpus": "2"}, 2 * GIB, 2 * GIB),
        (K8S | {"spark.executor.pyspark.memory": "3g"}, 4 * GIB + 1_200 * MIB, 3 * GIB),
    ],
)
def test_the_room_for_python_on_four_cores(settings, needed, allowed):
    assert limit_on_executors(settings, 4, GIB)[:2] == (needed, allowed)


def test_a_users_jars_and_collector_are_kept_beside_ours(tmp_path, monkeypatch):
    monkeypatch.setenv("SPARK_CONF_DIR", str(tmp_path))
    ours = launch_settings(0) | {"spark.jars.packages": "delta", "spark.jars": "graph.jar"}
    assert "UseParallelGC" in combined(ours, {})["spark.driver.defaultJavaOptions"]
    (tmp_path / "spark-defaults.conf").write_text("spark.jars  site.jar\n# spark.jars no.jar\n")
    given = {"spark.jars.packages": "aws", "spark.driver.extraJavaOptions": "-XX:+UseG1GC"}
    found = combined(ours, given)
    assert (found["spark.jars.packages"], found["spark.jars"]) == (
        "aws,delta",
        "site.jar,graph.jar",
    )
    assert "UseParallelGC" not in found["spark.driver.defaultJavaOptions"]


def test_a_hidden_setting_is_unset():
    def hidden(*_):
        raise PySparkException(message="CONFIG_NOT_AVAILABLE")

    assert setting(SimpleNamespace(conf=SimpleNamespace(get=hidden)), "spark.any") is None


def publish(place, check=lambda draft: None):
    with publishing(place, TABLE, overwrite=True) as draft:
        for name in ("part-0", "_committed_1", "_started_1"):
            (draft.staged / name).write_text("x")
        check(draft)
        write_marker(draft.staged, TABLE, 1, {})


def test_databricks_may_remove_its_own_files(spark, tmp_path):
    publish(place := Location(spark, tmp_path / "out"))
    (place / "_started_1").delete()
    assert listed_files(read_marker(place, TABLE, 1, "")) == ["part-0"]


def test_a_private_folder_and_its_draft_stay_private(spark, tmp_path):
    (out := tmp_path / "out").mkdir()
    out.chmod(0o750)
    # Linux's form of an ACL that also lets the user 4242 read.
    entries = ((1, 7, -1), (2, 5, 4242), (4, 5, -1), (16, 5, -1), (32, 0, -1))
    acl = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
    try:
        os.chown(out, -1, 4243)
        os.setxattr(out, "system.posix_acl_access", acl)
    except (OSError, AttributeError):
        pytest.skip("this user or file system cannot set a group and an ACL")

    def access(path):
        status = os.stat(path)
        return (
            stat.S_IMODE(status.st_mode),
            status.st_gid,
            os.getxattr(path, "system.posix_acl_access"),
        )

    drafts = []
    for _ in range(2):
        publish(
            Location(spark, out), lambda draft: drafts.append(access(str(draft.scratch.parent)))
        )
    assert [access(out), *drafts] == [(0o750, 4243, acl)] * 3
