"""`risk`: the largest of four signals, so that honest cover cannot dilute it.

Each signal is put on one scale, of standard deviations, and then squeezed into 0..1.
"""

from __future__ import annotations

from pyspark.sql import DataFrame

from fairjudge_spark.legacy.context import excess
from fairjudge_spark.legacy.habits import DISSENTS, RHYTHMS, SIDES

SIGNALS = ("profile", "contrarian", "lockstep", "clockwork")
TRAITS = {  # The parts of `profile`. Higher is worse.
    "low fairness": "-fairness",
    "short life": "-sqrt(lifespan_days)",
    "praises the bad": "-praised_goodness",
    "obscure targets": "-log_popularity",
    "all or nothing": "extreme_share",
}
_TRAIT_WEIGHTS = {"low fairness": 0.5}  # It overlaps with "praises the bad".
_CHANCE_NATS = 6  # Honest accounts reach this much evidence by chance.
_LOCKSTEP_WEIGHT, _CLOCKWORK_WEIGHT = 1.5, 0.5
# One person's ratings are not independent trials: without this, the most prolific would lead.
_CORRELATION = 0.02
_NO_SPREAD = 1e-4  # Above the solver's tolerance, so that its noise is never standardised.


def with_risk(users: DataFrame) -> DataFrame:
    """Add `risk` and the SIGNALS to `fairness`, `ratings` and the columns of `habits`."""
    trials = {f"{name}_runs": "runs" for name in RHYTHMS} | {"in_crowds": "ratings"}
    trials |= {f"{name}_{side}": "ratings" for name in (*DISSENTS, "mild") for side in SIDES}
    site = users.selectExpr(
        *(f"(sum({hits}) + 1) / (sum({of}) + 2) AS {hits}" for hits, of in trials.items()),
        *(f"array(avg({sql}), stddev_pop({sql})) AS `{name}`" for name, sql in TRAITS.items()),
    ).collect()[0]
    traits = {name: _standardised(sql, *site[name]) for name, sql in TRAITS.items()}
    together = " + ".join(
        f"{_TRAIT_WEIGHTS.get(name, 1)}d * nvl({sql}, 0d)" for name, sql in traits.items()
    )
    spread = users.selectExpr(f"stddev_pop({together})").collect()[0][0]

    def evidence(hits: str, allowance: str = "1") -> str:
        rate = f"least(0.9d, {site[hits]}d * {allowance})"
        damping = f"(1 + {_CORRELATION}d * ({trials[hits]} - 1))"
        return f"{excess(hits, trials[hits], rate)} / {damping}"

    def temperament(side: str) -> str:
        """A harsh critic also dissents mildly, and is allowed more extreme dissent for it."""
        return f"greatest(1d, (mild_{side} + 1) / (ratings * {site[f'mild_{side}']}d + 1))"

    contrarian = (evidence(f"{n}_{side}", temperament(side)) for n in DISSENTS for side in SIDES)
    clockwork = (evidence(f"{name}_runs") for name in RHYTHMS)
    levels = users.selectExpr(
        *users.columns,
        f"nvl({_standardised(together, 0, spread)}, 0d) AS profile",
        f"greatest({', '.join(contrarian)}) - {_CHANCE_NATS} AS contrarian",
        f"{_LOCKSTEP_WEIGHT}d * {evidence('in_crowds')} - {_CHANCE_NATS} AS lockstep",
        f"{_CLOCKWORK_WEIGHT}d * greatest({', '.join(clockwork)}) - {_CHANCE_NATS} AS clockwork",
    )
    highest = f"greatest({', '.join(SIGNALS)})"
    return levels.selectExpr(
        *users.columns,
        f"{_squeezed(highest)} AS risk",
        *(f"{_squeezed(name)} AS {name}" for name in SIGNALS),
    )


def _standardised(value: str, mean: float, spread: float | None) -> str:
    """Null for a trait that the account has no value of, or in which all accounts are alike."""
    if spread is None or spread <= _NO_SPREAD:
        return "double(NULL)"
    return f"({value} - {float(mean)}d) / {spread}d"


def _squeezed(level: str) -> str:
    """Two deviations give 0.5. The tails are heavy, so the worst accounts do not tie at 1."""
    return f"0.5d + atan({level} - 2) / pi()"
