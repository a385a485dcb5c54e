"""Scores a table while a writer appends to it, and prints each snapshot's number of rows.

Arguments: the table's name, its provider, the run's folder, and Spark's settings as JSON.
"""

import json
import logging
import sys

from pyspark.sql import SparkSession

from fairjudge_spark.cli.main import main

name, provider, out, settings = sys.argv[1:]
spark = SparkSession.builder.config(map=json.loads(settings)).getOrCreate()
spark.sql(f"CREATE TABLE {name} (user STRING, product STRING, rating INT) USING {provider}")
rows_in = {}


def append():
    """Two good rows and a reject."""
    user = f"u{len(rows_in)}"
    spark.sql(f"INSERT INTO {name} VALUES ('{user}', 'x', 5), ('{user}', 'y', 1), (NULL, 'x', 3)")
    latest = {
        "delta": f"DESCRIBE HISTORY {name} LIMIT 1",
        "iceberg": f"SELECT snapshot_id FROM {name}.history ORDER BY made_current_at DESC",
    }
    rows_in[str(spark.sql(latest[provider]).first()[0])] = spark.table(name).count()


class Writer(logging.Handler):
    """Appends just before the scan, and again before the rejects are written."""

    def emit(self, record):
        if record.module == "ratings" or str(record.args or record.msg).count("Writing"):
            append()


append()
append()
for logger in ("fairjudge_spark.ingest.ratings", "fairjudge_spark.runtime.progress"):
    logging.getLogger(logger).addHandler(Writer())
grid = [f"--{weight}=1" for weight in ("alpha1", "alpha2", "beta1", "beta2")]
assert main(["score", f"table:{name}", "--out", out, "--max-rejects=1", *grid]) == 0
print(json.dumps(rows_in))
