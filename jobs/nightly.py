"""spark-submit jobs/nightly.py RATINGS --site SITE: the same flags as `fairjudge nightly`."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1]))  # For a clone with nothing installed.

from fairjudge_spark.cli.main import main

sys.exit(main(["nightly", *sys.argv[1:]]))
