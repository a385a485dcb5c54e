"""Planting attacks in a DataFrame."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from pyspark.sql import DataFrame, SparkSession

from fairjudge_spark.api.params import ScoringParams
from fairjudge_spark.ingest.sources import Source
from fairjudge_spark.simulation.campaigns import KINDS, Campaign
from fairjudge_spark.simulation.marketplace import Marketplace
from fairjudge_spark.workflows.simulate import planted_in, tables_of


class Simulation(NamedTuple):
    ratings: DataFrame  # user, product, rating, time
    labels: DataFrame  # user, label, campaign
    targets: DataFrame  # What was planted on which product.


def simulate(
    ratings: DataFrame | None = None,
    campaigns: Sequence[str | Mapping[str, Any]] = tuple(KINDS),
    *,
    seed: int = 0,
    **reading: Any,
) -> Simulation:
    """Plant campaigns, and give the DataFrames `ratings`, `labels` and `targets`.

    Args:
        ratings: The site to plant them in. Default: a small generated marketplace.
        campaigns: Kinds by name, or dicts of `kind` and traits. Default: one of each kind.
        seed: Of every draw.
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
        site, _ = planted_in(spark, host, params._reading(), chosen, seed, workspace)
        return Simulation(**{name: workspace.keep(t) for name, t in tables_of(site, seed).items()})
