"""spark-submit jobs/trace.py RUN --user ID --out TABLE: as `fairjudge trace`."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1]))  # For a clone with nothing installed.

from fairjudge_spark.cli.main import main

sys.exit(main(["trace", *sys.argv[1:]]))
