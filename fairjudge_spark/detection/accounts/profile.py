"""Traits that unfair accounts have more often than others, on every site that has labels.

Honest people have each of them too, so a profile orders the queue but never passes CEILING.
"""

from __future__ import annotations

from typing import NamedTuple

from pyspark.sql import Column
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.context import Totals, is_at_an_end
from fairjudge_spark.detection.measures.levels import PRAISE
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
    # One labelled set has the columns for these two, so they are round numbers that suit it.
    "young account": 1.5,
    "few words": 0.4,
}


class Trait(NamedTuple):
    name: str
    evidence: str
    value: str  # SQL over an account's features. Higher is worse.
    holds: str = "true"  # Where the evidence is true, of an account with more of it than usual.
    is_relative: bool = True  # Measured in the site's own standard deviations.


# It is known only after the solve, so its norm is measured apart.
_FAIRNESS = Trait("low fairness", "Its fairness is below the site's average.", value="-fairness")
TRAITS = (
    Trait(
        "short life",
        "It gave all its ratings within four weeks.",
        value="-sqrt(lifespan_days)",
        holds="lifespan_days <= 28",
    ),
    _FAIRNESS,
    Trait(
        "all or nothing",
        "Most of what it gives is the highest or the lowest rating.",
        value="extreme_share",
        holds="2 * at_an_end > ratings",
    ),
    Trait(
        "one note",
        "It gives everything much the same rating.",
        value="-score_spread",
        holds="ratings > 1 AND score_spread <= 0.2",
    ),
    Trait(
        "harsh",
        "It rates lower than others do.",
        value="-mean_dissent",
        holds="mean_dissent < 0",
    ),
    Trait(
        "praises the bad",
        "It praises something that others rate below the site's average.",
        value="-praised_consensus",
        holds="praised_poor > 0",
    ),
    Trait(
        "extreme company",
        "What it rates draws the highest or the lowest rating from others more often than usual.",
        value="extreme_company",
    ),
    Trait(
        "shared targets",
        "It praises products that have improbably many raters in common.",
        value="log1p(nullif(praised_partners, 0))",
        is_relative=False,  # On a site with hardly any partners, one would be a hundred deviations.
    ),
    Trait(
        "young account",
        "Its account was under a year old when it first rated.",
        value="-sqrt(age_days)",
        holds="age_days < 365 AND first_second IS NOT NULL",
    ),
    Trait(
        "few words",
        "Its reviews are shorter than is usual.",
        value="-ln(text_length)",
    ),
)


def traits(site: Site) -> dict[str, str]:
    """SQL for each trait of an account, before it is weighted. It is null where it says nothing."""

    def measured(trait: Trait) -> str:
        if not trait.is_relative:
            return trait.value
        mean, spread = site.norms[trait.name]
        if spread is None or spread <= _NO_SPREAD:
            return "double(NULL)"
        deviations, most = f"(({trait.value}) - ({mean}d)) / {spread}d", _MOST_DEVIATIONS
        return f"nvl2({trait.value}, least(greatest({deviations}, -{most}), {most}), NULL)"

    return {trait.name: measured(trait) for trait in TRAITS}


def _weighted(site: Site) -> dict[Trait, str]:
    weights, values = site.weights[SIGNAL.name], traits(site)
    used = (trait for trait in TRAITS if trait.name in weights)  # Not all, in an earlier recipe.
    return {trait: f"{float(weights[trait.name])}d * {values[trait.name]}" for trait in used}


def _leading_trait(site: Site) -> Column:
    """The weightiest that the account has more of than usual, and whose sentence is true of it."""
    weighted = ", ".join(
        f"named_struct('value', if({trait.holds}, {value}, NULL), 'name', '{trait.name}')"
        for trait, value in _weighted(site).items()
    )
    none = f"named_struct('value', {_NO_SPREAD}d, 'name', '{SIGNAL.name}')"
    return F.expr(f"array_max(array({weighted}, {none})).name")


def _features(totals: Totals) -> Columns:
    score, consensus = F.col("score"), F.col("consensus")
    praise = F.greatest(score, F.lit(0.0))
    praised = F.sum(praise * consensus) + _FAINT_PRAISE * F.avg(consensus)
    return {
        "extreme_share": (F.count_if(is_at_an_end()) + totals.extreme_share) / (F.count("*") + 1),
        "at_an_end": F.count_if(is_at_an_end()),
        "praised_poor": F.count_if((score >= PRAISE) & (consensus < totals.mean - _NO_SPREAD)),
        "score_spread": F.stddev_pop(score),
        "mean_dissent": F.avg(score - consensus),
        "praised_consensus": praised / (F.sum(praise) + _FAINT_PRAISE),
        "extreme_company": F.avg(totals.extreme_share_of_others()),
    }


def _norms() -> Columns:
    relative = (trait for trait in TRAITS if trait.is_relative and trait is not _FAIRNESS)
    return {t.name: F.expr(f"array(avg({t.value}), stddev_pop({t.value}))") for t in relative}


def _of_accounts(site: Site) -> Column:
    total = F.expr(" + ".join(f"coalesce({value}, 0)" for value in _weighted(site).values()))
    return CEILING / (1 + F.exp(-total / SPREAD_OF_THE_SUM))


SIGNAL = Signal(
    "profile",
    "No trait of it stands out.",
    features=_features,
    norms=_norms,
    of_accounts=_of_accounts,
    weights=_WEIGHTS,
    label=_leading_trait,
)
