"""Score a small made-up marketplace with planted fraud."""

from __future__ import annotations

import logging
from typing import NamedTuple

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from fairjudge_spark.ingest.columns.extra import named_extras
from fairjudge_spark.ingest.options import IngestOptions
from fairjudge_spark.ingest.sources import Source
from fairjudge_spark.ingest.streams import as_table
from fairjudge_spark.runs.publish import finished_folder
from fairjudge_spark.runs.run import RUN, RunFolder
from fairjudge_spark.runtime.compat import from_arrow
from fairjudge_spark.runtime.lineage import ExecutorWorkspace
from fairjudge_spark.runtime.locations import location_of
from fairjudge_spark.simulation.campaigns import Campaign
from fairjudge_spark.simulation.extra_columns import OPTIONS, with_extra_columns
from fairjudge_spark.simulation.marketplace import SCALE, Marketplace
from fairjudge_spark.solver.grid import Grid
from fairjudge_spark.workflows.score import RunOutput, ScoreJob, run_score_job
from fairjudge_spark.workflows.screen import screened
from fairjudge_spark.workflows.simulate import generated
from fairjudge_spark.workflows.stages import ScoreOptions

log = logging.getLogger(__name__)

_INPUT = "the demo marketplace"
_CAMPAIGNS = (
    Campaign("bomb", 40, targets=1),
    Campaign("hired-smear", 30, targets=8),
    Campaign("ring", 20, cover=0.25),
    Campaign("device-farm", 30, targets=2, direction="up"),
    Campaign("reworded", 24, targets=1, direction="up"),
    Campaign("seller-push", 50),
    Campaign("sale"),  # An honest rush, which should raise no alert.
)
_MAKES = (
    "Alder Birch Cedar Dune Ember Fjord Grove Harbour Isle Juniper Kestrel Larch Meadow Nova "
    "Orchard Pebble Quarry Rowan Summit Tide Upland Vale Willow Yarrow Zephyr"
)
_GOODS = (
    "kettle lamp backpack blender headphones tent toaster keyboard mattress speaker razor drill "
    "watch scooter webcam skillet router jacket charger heater monitor grinder stroller printer"
)


class Demo(NamedTuple):
    run: RunFolder
    planted: int  # Accounts.
    caught: int  # Of those, how many rank within their own number.


def score_demo(spark: SparkSession, path: str, overwrite: bool, engine: str) -> Demo:
    is_earlier_demo = RUN.is_at(finished_folder(location_of(spark, path))) and (
        RunFolder.open(spark, path).manifest["input"] == _INPUT
    )
    output = RunOutput(path, overwrite or is_earlier_demo)
    log.info("Generating a marketplace, and planting fraud in it")
    with ExecutorWorkspace() as workspace:
        site = generated(spark, Marketplace(), _CAMPAIGNS, 0, workspace)
        ratings = workspace.materialize(with_extra_columns(site, SCALE, seed=0).ratings)
        source = Source.of(ratings, _INPUT)
        reading = IngestOptions(scale=SCALE, extras=named_extras(OPTIONS))
        run = run_score_job(spark, ScoreJob(source, output, reading, ScoreOptions(Grid(), engine)))
        planted = site.labels.where(F.col("label") == "unfair")
        count = planted.count()
        first = run.table("users").where(F.col("rank") <= count)
        return Demo(run, count, first.join(planted, "user", "left_semi").count())


def screened_morning(run: RunFolder) -> DataFrame:
    """The next morning, eight new accounts give one star to a well-liked product."""
    liked = run.table("products").where("ratings >= 50").orderBy(F.desc("mean_rating"), "product")
    new = run.spark.range(8).select(
        F.concat(F.lit("morning"), "id").alias("user"),
        F.lit(liked.head().product).alias("product"),  # type: ignore[union-attr]
        F.lit(1).alias("rating"),
        F.timestamp_seconds(run.manifest["newest_rating"] + 600 * (F.col("id") + 1)).alias("time"),
    )
    # They come with none of the site's further columns.
    result = run.result.with_facts(options={"ignore_rating": None})
    with ExecutorWorkspace() as workspace:
        return workspace.keep(screened(result, [as_table(new)], workspace))


def own_names(run: RunFolder) -> dict[str, Source]:
    """By side. The demo's products have names, and no file that a user could give for them."""
    if run.manifest.get("input") != _INPUT:
        return {}
    makes, goods = _MAKES.split(), _GOODS.split()
    numbers = range(Marketplace().products)
    names = [f"{makes[n % len(makes)]} {goods[n % len(goods)]}" for n in numbers]
    table = pa.table({"id": [f"p{n}" for n in numbers], "name": names})
    return {"product": Source.of(from_arrow(run.spark, table))}
