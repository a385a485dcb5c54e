"""FairJudge every night, for Airflow 3. Set the constants, and put this file in your dags folder.

The workers need `spark-submit`, and a copy of the project in which `scripts/pack` has been run.
"""

import os
import subprocess
from datetime import datetime, timedelta, timezone
from pathlib import Path

from airflow.sdk import dag, task

try:
    from airflow.sdk.exceptions import AirflowFailException
except ImportError:  # Before Airflow 3.2.
    from airflow.exceptions import AirflowFailException

HOME = Path(os.environ.get("FAIRJUDGE_HOME", "/opt/fairjudge"))
RATINGS = "hdfs:///shop/reviews"
SITE = "hdfs:///trust/site"
BAD_INPUT = 2  # The exit status for which a retry cannot help.


@dag(
    schedule="30 2 * * *",
    start_date=datetime(2026, 1, 1, tzinfo=timezone.utc),
    catchup=False,
    max_active_runs=1,
    # Longer than the minute after which a dead job's claim on the output lapses.
    default_args={"retries": 2, "retry_delay": timedelta(minutes=10)},
)
def fairjudge_nightly() -> None:
    @task
    def nightly(night: str) -> None:
        # In cluster mode, spark-submit would exit 1 whatever the job's status was.
        command = ["spark-submit", "--master", "yarn", "--deploy-mode", "client"]
        for line in (HOME / "conf" / "spark-cluster.conf").read_text().splitlines():
            if line.startswith("spark"):
                command += ["--conf", "=".join(line.split(maxsplit=1))]
        command += ["--py-files", "dist/fairjudge_spark.zip"]
        command += ["--archives", "dist/environment.tar.gz#environment", "jobs/nightly.py", RATINGS]
        command += ["--site", SITE, "--night", night, "--config", "conf/job.toml"]
        done = subprocess.run(command, cwd=HOME, check=False)
        if done.returncode == BAD_INPUT:
            raise AirflowFailException("The job refused its input. The cause is in the log above.")
        done.check_returncode()

    nightly("{{ dag_run.run_after | ds }}")


fairjudge_nightly()
