"""Planting attacks in a DataFrame."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from pyspark.sql import DataFrame, SparkSession

from fairjudge_spark.api.params import ScoringParams
from fairjudge_spark.ingest.sources import Source
from fairjudge_spark.simulation.campaigns import PLAIN_KINDS, Campaign
from fairjudge_spark.simulation.extra_columns import with_extra_columns
from fairjudge_spark.simulation.marketplace import Marketplace
from fairjudge_spark.workflows.simulate import leave_marks, planted_in, tables_of


class Simulation(NamedTuple):
    ratings: DataFrame  # user, product, rating, time, and any extra columns
    labels: DataFrame  # user, label, campaign
    targets: DataFrame  # What was planted on which product.


def simulate(
    ratings: DataFrame | None = None,
    campaigns: Sequence[str | Mapping[str, Any]] = PLAIN_KINDS,
    *,
    seed: int = 0,
    extraColumns: bool = False,
    **reading: Any,
) -> Simulation:
    """Plant campaigns, and give the DataFrames `ratings`, `labels` and `targets`.

    Args:
        ratings: The site to plant them in. Default: a small generated marketplace.
        campaigns: Kinds by name, or dicts of `kind` and traits. Default: each plain kind.
        seed: Of every draw.
        extraColumns: Make up `text, joined, family, seller, device, verified` too. A campaign that
            only those give away, such as "device-farm", implies it.
        reading: The parameters of `FairJudge` that say how to read ratings, and `scratchDir`.

    >>> site = simulate(reviews, ["bomb", {"kind": "hired-praise", "size": 40}], userCol="reviewer")
    >>> FairJudge().fit(site.ratings).evaluate(site.labels, targets=site.targets)
    """
    kinds = [campaigns] if isinstance(campaigns, str) else campaigns
    chosen = [Campaign(each) if isinstance(each, str) else Campaign(**each) for each in kinds]
    params = ScoringParams().setParams(**reading)
    spark = SparkSession.active() if ratings is None else ratings.sparkSession
    host = Marketplace(seed=seed) if ratings is None else Source.of(ratings)
    with params._workspace(spark) as workspace:
        site, scale = planted_in(
            spark, host, replace(params._reading(), extras=()), chosen, seed, workspace
        )
        if extraColumns or leave_marks(chosen):
            site = with_extra_columns(site, scale, seed)
        return Simulation(**{name: workspace.keep(t) for name, t in tables_of(site, seed).items()})
