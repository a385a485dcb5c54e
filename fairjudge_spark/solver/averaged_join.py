"""The averaged solve of `averaged`, on the `join` engine."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence

from pyspark.sql import DataFrame

from fairjudge_spark.runtime.countdown import Countdown
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.sql import aggregated
from fairjudge_spark.solver.averaged import TYPICAL_RELIABILITY, Band, alpha_bands, beta_pairs
from fairjudge_spark.solver.convergence import (
    APPROXIMATE_EPSILON,
    NEWTON_PASSES,
    Convergence,
    is_finished,
)
from fairjudge_spark.solver.grid import Grid, Setting
from fairjudge_spark.solver.join_engine import Layout, laid_out, largest_steps, stepped
from fairjudge_spark.solver.network import Network, Solution

_LEVEL = ("product_key", "score")
_USUAL_PASSES = 4


def solve(network: Network, grid: Grid, workspace: Workspace) -> Solution:
    """The state has `g0, g1, ...` for the pairs of betas, and `shift0, ...` for the bands."""
    pairs, bands = beta_pairs(grid), alpha_bands(grid)
    with laid_out(network, by=_LEVEL) as layout:
        state = workspace.materialize(_first_guess(layout, pairs, bands))
        countdown = Countdown(_USUAL_PASSES + 1)  # The last means take about a pass.
        for passes in itertools.count(1):
            step = _step(layout, state, pairs, bands, newton=passes <= NEWTON_PASSES)
            state = workspace.advance(state, step)
            steps = largest_steps(state)
            if is_finished(steps, passes, APPROXIMATE_EPSILON):
                break
            countdown.total = max(countdown.total, passes + 2)
            countdown.update(passes, f"pass {passes}")
        convergence = Convergence.of_averaged(pairs, steps, passes, len(grid))

        deviations = workspace.materialize(_deviations(layout, state, pairs, bands))
        fairness = _fairness(layout, deviations, bands)
        users = fairness.selectExpr("user_key", f"{_over_bands('f{}', bands)} AS fairness")
        return Solution(
            workspace.materialize(users),
            state.selectExpr(
                "product_key", f"{_mean(f'g{i}' for i in range(len(pairs)))} AS goodness"
            ),
            deviations.selectExpr(*_LEVEL, f"{_over_bands('deviation{}', bands)} AS deviation"),
            convergence,
        )


def _first_guess(layout: Layout, pairs: Sequence[Setting], bands: Sequence[Band]) -> DataFrame:
    totals = aggregated(layout.levels, "product_key", "sum(ratings * score) AS total")
    return layout.products.join(totals, "product_key", "inner").selectExpr(
        *layout.products.columns,
        *(
            f"({beta2}d * normality + {TYPICAL_RELIABILITY}d * total)"
            f" / ({beta1 + beta2}d + ratings) AS g{i}"
            for i, (_, _, beta1, beta2) in enumerate(pairs)
        ),
        *(f"0d AS shift{k}" for k in range(len(bands))),
    )


def _step(
    layout: Layout, state: DataFrame, pairs: Sequence[Setting], bands: Sequence[Band], newton: bool
) -> DataFrame:
    fairness = _fairness(layout, _deviations(layout, state, pairs, bands), bands)
    raters = aggregated(
        layout.by_user.join(fairness, "user_key", "inner"),
        "product_key",
        *(f"sum(score * f{k}) AS raters{k}" for k in range(len(bands))),
    ).selectExpr("*", f"{_over_bands('raters{}', bands)} AS raters")
    response = _mean(
        f"1 / ({beta1 + beta2}d + ratings - slope{i} / 4)"
        for i, (_, _, beta1, beta2) in enumerate(pairs)
    )
    shifts = [f"(raters{k} - raters) / 2 * {response} AS shift{k}" for k in range(len(bands))]
    return stepped(layout, state, pairs, raters, "raters", newton, also=shifts)


def _deviations(
    layout: Layout, state: DataFrame, pairs: Sequence[Setting], bands: Sequence[Band]
) -> DataFrame:
    def deviation(band: int) -> str:
        return _mean(f"abs(score - shift{band} - g{i})" for i in range(len(pairs)))

    return layout.levels.join(state, "product_key", "inner").selectExpr(
        *_LEVEL, *(f"{deviation(k)} AS deviation{k}" for k in range(len(bands)))
    )


def _fairness(layout: Layout, deviations: DataFrame, bands: Sequence[Band]) -> DataFrame:
    sums = aggregated(
        layout.by_product.join(deviations, list(_LEVEL), "inner"),
        "user_key",
        "count(*) / 2 AS half_count",
        "max(normality) AS normality",
        *(f"sum(deviation{k}) AS deviation{k}" for k in range(len(bands))),
    )

    def fairness(band: int) -> str:
        return " + ".join(
            f"{share}d * ({0.5 * (total - alpha2)}d + {alpha2}d * normality + half_count"
            f" - deviation{band} / 4) / ({total}d + half_count)"
            for total, share, alpha2 in bands[band].terms
        )

    return sums.selectExpr("user_key", *(f"{fairness(k)} AS f{k}" for k in range(len(bands))))


def _over_bands(column: str, bands: Sequence[Band]) -> str:
    return " + ".join(f"{band.share}d * {column.format(k)}" for k, band in enumerate(bands))


def _mean(terms: Iterable[str]) -> str:
    listed = list(terms)
    return f"({' + '.join(listed)}) / {len(listed)}"
