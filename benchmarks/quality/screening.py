"""The last month of a real site, screened against a run of the time before."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from pyspark.sql import SparkSession

from benchmarks.quality import sites
from benchmarks.quality.judging import in_spark, scored
from benchmarks.quality.sites import RatedSite
from fairjudge_spark.detection.measures.calendar import DAY
from fairjudge_spark.ingest.streams import as_table
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.compat import to_arrow
from fairjudge_spark.runtime.lineage import ExecutorWorkspace
from fairjudge_spark.workflows.screen import screened

_MONTH, _BOMBS, _BOMB, _BOMB_DAYS = 30 * DAY, 20, 60, 3
_AFTER_THE_AWARDS = "2017-12-10"


def described(spark: SparkSession, data: Path, seed: int) -> Iterator[str]:
    random, steam = np.random.default_rng(seed), sites.store(data)
    until_then = steam.ratings[
        steam.ratings["seconds"] < pd.Timestamp(_AFTER_THE_AWARDS).timestamp()
    ]
    for name, site in {
        "yelp_nyc": sites.labelled(data / "yelp_nyc")[0],
        "steam": steam,
        "steam, with its awards": replace(steam, ratings=until_then),
        "games": sites.dated(data / "games" / "ratings.csv.gz", (0, 10)),
    }.items():
        start = site.ratings["seconds"].max() - _MONTH
        old, new = (rows for _, rows in site.ratings.groupby(site.ratings["seconds"] > start))
        with scored(spark, replace(site, ratings=old)) as result:
            real = _holds(result, replace(site, ratings=new))
            bombs = _bombs(replace(site, ratings=old), start, random)
            held = _holds(result, replace(site, ratings=pd.concat([new, bombs])))
        share = held["user"].str.startswith("bomber").sum() / len(bombs)
        reasons = real["reason"].str.split().str[:4].str.join(" ").value_counts().to_dict()
        yield f"{name}: {share:.0%} of bombs held; {len(real) / len(new):.3%} of {len(new):,}"
        yield f"  {reasons}"


def _bombs(site: RatedSite, start: float, random: np.random.Generator) -> pd.DataFrame:
    products = site.scores.groupby(site.ratings["product"]).agg(["size", "mean"])
    targets = random.choice(products.query("size >= 20 and mean > 0.3").index, _BOMBS, False)
    firsts = random.uniform(DAY, _MONTH - _BOMB_DAYS * DAY, _BOMBS).repeat(_BOMB)
    seconds = start + firsts + random.uniform(0, _BOMB_DAYS * DAY, len(firsts))
    tick = DAY if (site.ratings["seconds"] % DAY == 0).all() else 1
    rows = pd.DataFrame({"product": targets.repeat(_BOMB), "seconds": seconds // tick * tick})
    return rows.assign(user="bomber" + rows.index.astype(str), rating=float(site.scale[0]))


def _holds(result: Result, new: RatedSite) -> pd.DataFrame:
    with ExecutorWorkspace() as workspace:
        rows = screened(result, [as_table(in_spark(result.spark, new))], workspace)
        return to_arrow(rows.where("decision = 'hold'")).to_pandas()
