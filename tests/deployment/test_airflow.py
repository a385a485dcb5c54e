"""examples/airflow_dag.py under the real Airflow, with a spark-submit that exits as it is told."""

import json
import os
import shutil
import subprocess

import pytest

from tests.deployment.standalone import ROOT, clean_environment, fetched

pytestmark = pytest.mark.deployment
SPARK_SUBMIT = """#!/bin/sh
echo "$@" >>{folder}/calls
status=$(head -n 1 {folder}/statuses)
sed -i 1d {folder}/statuses
exit ${{status:-0}}
"""
RUN_THE_DAG = """
import json, sys
from datetime import timedelta
from airflow.dag_processing.dagbag import DagBag

bag = DagBag(sys.argv[1])
assert not bag.import_errors, bag.import_errors
dag = bag.dags["fairjudge_nightly"]
for task in dag.tasks:
    task.retry_delay = timedelta(0)
states = {each.task_id: each.state for each in dag.test().get_task_instances()}
open(sys.argv[2], "w").write(json.dumps(states))
"""


@pytest.fixture(scope="module")
def airflow(tmp_path_factory):
    folder, programs = tmp_path_factory.mktemp("airflow"), fetched("airflow") / "bin"
    (folder / "dags").mkdir()
    shutil.copy(ROOT / "examples" / "airflow_dag.py", folder / "dags")
    (folder / "spark-submit").write_text(SPARK_SUBMIT.format(folder=folder))
    (folder / "spark-submit").chmod(0o755)
    env = clean_environment(
        AIRFLOW_HOME=str(folder),
        AIRFLOW__CORE__LOAD_EXAMPLES="false",
        FAIRJUDGE_HOME=str(ROOT),
        PATH=f"{folder}{os.pathsep}{os.environ['PATH']}",
    )

    def run(program, *words):
        done = subprocess.run([programs / program, *words], env=env, capture_output=True, text=True)
        assert done.returncode == 0, (done.stdout + done.stderr)[-3000:]

    run("airflow", "db", "migrate")
    return folder, run


@pytest.mark.parametrize(("status", "tries", "state"), [(1, 2, "success"), (2, 1, "failed")])
def test_it_retries_on_1_and_stops_on_2(airflow, status, tries, state):
    folder, run = airflow
    (folder / "statuses").write_text(f"{status}\n")
    (folder / "calls").write_text("")
    run("python", "-c", RUN_THE_DAG, folder / "dags", folder / "states")
    calls = (folder / "calls").read_text().splitlines()
    assert ["jobs/nightly.py" in call for call in calls] == [True] * tries
    assert "--conf spark.executor.cores=4" in calls[0]
    assert "--site hdfs:///trust/site --night 20" in calls[0]
    assert json.loads((folder / "states").read_text()) == {"nightly": state}
