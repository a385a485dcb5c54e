"""Traits that unfair accounts have more often than others, on every site that has labels.

Honest people have each of them too, so a profile orders the queue but never passes CEILING.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from pyspark.sql import Column
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.context import Totals, is_at_an_end
from fairjudge_spark.detection.measures.likelihood import clipped
from fairjudge_spark.detection.site import Columns, Signal, Site

CEILING = 0.4
SPREAD_OF_THE_SUM = 1.5
_MOST_DEVIATIONS = 4  # So that one wild trait cannot outweigh all the others.
_NO_SPREAD = 1e-4  # Above the solver's tolerance, so that its noise is never standardised.
_FAINT_PRAISE = 0.2  # An account that praises nothing is judged by all that it rated.
# The same for every site. `scripts/measure-detection` fits them on the labelled networks.
_WEIGHTS = {
    "short life": 0.84,
    "low fairness": 0.02,
    "all or nothing": 0.36,
    "one note": 0.37,
    "harsh": 0.26,
    "praises the bad": 0.25,
    "extreme company": 0.45,
    "shared targets": 0.57,
}


class Trait(NamedTuple):
    name: str
    evidence: str
    value: Callable[[], Column]  # Higher is worse.
    is_relative: bool = True  # Measured in the site's own standard deviations.


TRAITS = (
    Trait(
        "short life",
        "It gave all its ratings within a short time.",
        lambda: -F.sqrt("lifespan_days"),
    ),
    Trait(
        "low fairness",
        "Its ratings are far from what the products deserve.",
        lambda: -F.col("fairness"),
    ),
    Trait(
        "all or nothing",
        "It gives the highest or the lowest rating, and little between.",
        lambda: F.col("extreme_share"),
    ),
    Trait("one note", "It gives everything much the same rating.", lambda: -F.col("score_spread")),
    Trait("harsh", "It rates lower than others do.", lambda: -F.col("mean_dissent")),
    Trait(
        "praises the bad",
        "It praises what others rate poorly.",
        lambda: -F.col("praised_consensus"),
    ),
    Trait(
        "extreme company",
        "What it rates draws mostly the highest or the lowest rating from others.",
        lambda: F.col("extreme_company"),
    ),
    Trait(
        "shared targets",
        "It praises products that have improbably many raters in common.",
        lambda: F.log1p(F.when(F.col("praise_bonds") > 0, F.col("praise_bonds"))),
        is_relative=False,  # On a site with hardly any bonds, one would be a hundred deviations.
    ),
)


def traits(site: Site) -> Columns:
    """Each trait of an account, before it is weighted. It is null where it says nothing."""

    def measured(trait: Trait) -> Column:
        if not trait.is_relative:
            return trait.value()
        mean, spread = site.norms[trait.name]
        if spread <= _NO_SPREAD:
            return F.lit(None).cast("double")
        return clipped((trait.value() - mean) / spread, -_MOST_DEVIATIONS, _MOST_DEVIATIONS)

    return {trait.name: measured(trait) for trait in TRAITS}


def _weighted(site: Site) -> Columns:
    weights = site.weights[SIGNAL.name]  # An earlier recipe has none for a later trait.
    return {name: weights[name] * value for name, value in traits(site).items() if name in weights}


def _leading_trait(site: Site) -> Column:
    weighted = (
        F.struct(value.alias("value"), F.lit(name).alias("name"))
        for name, value in _weighted(site).items()
    )
    first = F.array_max(F.array(*weighted))
    return F.when(first["value"].isNotNull(), first["name"]).otherwise(SIGNAL.name)


def _features(totals: Totals) -> Columns:
    score, consensus = F.col("score"), F.col("consensus")
    praise = F.greatest(score, F.lit(0.0))
    praised = F.sum(praise * consensus) + _FAINT_PRAISE * F.avg(consensus)
    return {
        "extreme_share": (F.count_if(is_at_an_end()) + totals.extreme_share) / (F.count("*") + 1),
        "score_spread": F.stddev_pop(score),
        "mean_dissent": F.avg(score - consensus),
        "praised_consensus": praised / (F.sum(praise) + _FAINT_PRAISE),
        "extreme_company": F.avg(totals.extreme_share_of_others()),
    }


def _norms() -> Columns:
    relative = {trait.name: trait.value() for trait in TRAITS if trait.is_relative}
    return {name: F.array(F.avg(value), F.stddev_pop(value)) for name, value in relative.items()}


def _of_accounts(site: Site) -> Column:
    zero = F.lit(0.0)
    total = sum((F.coalesce(value, zero) for value in _weighted(site).values()), zero)
    return CEILING / (1 + F.exp(-total / SPREAD_OF_THE_SUM))


SIGNAL = Signal(
    "profile",
    "It has the traits that unfair accounts tend to have.",
    features=_features,
    norms=_norms,
    of_accounts=_of_accounts,
    weights=_WEIGHTS,
    label=_leading_trait,
    only_orders=True,
)
