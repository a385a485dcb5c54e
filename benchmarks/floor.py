"""Spark's floor: start, read INPUT, count each user's ratings over a window, and write OUT."""

import sys

from pyspark.sql import SparkSession, Window
from pyspark.sql import functions as F

source, out = sys.argv[1:]
settings = {"spark.ui.enabled": "false", "spark.sql.shuffle.partitions": "4"}
spark = SparkSession.builder.master("local[*]").config(map=dict(settings)).getOrCreate()
rows = spark.read.csv(source) if ".csv" in source else spark.read.parquet(source)
counted = rows.withColumn("ratings", F.count("*").over(Window.partitionBy(rows.columns[0])))
counted.write.mode("overwrite").parquet(out)
spark.stop()
