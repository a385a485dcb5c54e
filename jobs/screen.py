"""spark-submit jobs/screen.py RUN RATINGS --out TABLE: as `fairjudge screen`."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1]))  # For a clone with nothing installed.

from fairjudge_spark.cli.main import main

sys.exit(main(["screen", *sys.argv[1:]]))
