"""What Spark is started with, from a look at the inputs."""

from unittest.mock import Mock

from fairjudge_spark.cli import flags
from fairjudge_spark.cli.main import main
from fairjudge_spark.errors import InputError


def test_the_previous_run_adds_delta_but_no_size(tmp_path, monkeypatch):
    (ratings := tmp_path / "ratings.csv").write_text("user,product,rating\na,b,5\n")
    (tmp_path / "last/users/_delta_log").mkdir(parents=True)
    (tmp_path / "last/users/part.parquet").write_bytes(bytes(10_000))
    monkeypatch.setattr(flags, "spark_session", start := Mock(side_effect=InputError("Enough.")))
    main(["score", str(ratings), f"--out={tmp_path}/run", f"--previous={tmp_path}/last"])
    assert start.call_args.args[3] == ratings.stat().st_size
    assert start.call_args.kwargs["with_delta"]
