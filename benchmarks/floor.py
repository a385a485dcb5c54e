"""Spark's floor: start, read INPUT, count each user's ratings over a window, and write OUT.

It is given the job's master and JVM options, as KEY=VALUE after those two.
"""

import sys

from pyspark.sql import SparkSession, Window
from pyspark.sql import functions as F

source, out, *given = sys.argv[1:]
settings = {"spark.ui.enabled": "false", "spark.sql.shuffle.partitions": "4"}
settings |= dict(each.split("=", 1) for each in given)
spark = SparkSession.builder.config(map=dict(settings)).getOrCreate()
rows = spark.read.csv(source) if ".csv" in source else spark.read.parquet(source)
counted = rows.withColumn("ratings", F.count("*").over(Window.partitionBy(rows.columns[0])))
counted.write.mode("overwrite").parquet(out)
spark.stop()
