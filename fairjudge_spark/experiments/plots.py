"""A picture of each experiment's table."""

from __future__ import annotations

import io

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

_MEASURES = {
    "ap_unfair": "Average precision, unfair",
    "ap_fair": "Average precision, fair",
    "auc": "Cross-validated AUC",
}
_BARS = {
    "unsupervised": ("ap_unfair", "ap_fair"),
    "supervised": ("auc",),
    "ablation": ("ap_unfair", "ap_fair", "auc"),
}


def plot(experiment: str, table: pd.DataFrame) -> bytes:
    """A PNG file."""
    figure = Figure(figsize=(8, 4.5), dpi=110, layout="constrained")
    axes = figure.subplots()
    axes.spines[["top", "right"]].set_visible(False)
    if experiment in _BARS:
        _bars(axes, table, _BARS[experiment])
    elif experiment == "training_share":
        _curves(axes, table)
    else:
        axes.loglog(table["ratings"], table["seconds"], "o-", label="The whole grid, on fanout")
        proportional = table["ratings"] * table["seconds"].iloc[-1] / table["ratings"].iloc[-1]
        axes.loglog(table["ratings"], proportional, ":", color="grey", label="Linear growth")
        axes.set(xlabel="Ratings", ylabel="Seconds")
    figure.legend(loc="outside right upper", frameon=False, fontsize="small")
    file = io.BytesIO()
    figure.savefig(file, format="png")
    return file.getvalue()


def _bars(axes: Axes, table: pd.DataFrame, measures: tuple[str, ...]) -> None:
    height = 0.8 / len(measures)
    for number, measure in enumerate(measures):
        rows = table.index + (number + 0.5) * height - 0.4
        spread = table["deviation"] if measure == "auc" else None
        bars = axes.barh(rows, table[measure], height, xerr=spread, label=_MEASURES[measure])
        axes.bar_label(bars, fmt="%.2f", padding=3, fontsize="x-small")
    axes.set_yticks(table.index, table["method"])
    axes.set_xlim(0, 1.08)
    axes.invert_yaxis()


def _curves(axes: Axes, table: pd.DataFrame) -> None:
    for method, rows in table.groupby("method", sort=False):
        style = "o-" if method.startswith("FairJudge") else "--"
        color = {"FairJudge": "black", "FairJudge, all features": "navy"}.get(method)
        axes.plot(100 * rows["share"], rows["auc"], style, color=color, label=method)
    axes.set(xlabel="Labels used for training (%)", ylabel="AUC on the rest")
