"""Measurements as ratios, tables and a plot."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from benchmarks.networks import SKEWED
from fairjudge_spark.solver.grid import Grid
from fairjudge_spark.solver.network import Size
from fairjudge_spark.solver.selection import driver_bytes, task_bytes
from fairjudge_spark.words import table

Results = dict[str, Any]


def described(results: Results) -> str:
    ratios = [[what, top, bottom, top / bottom] for what, top, bottom in _ratios(results)]
    jobs = results.get("otc", {}) | results.get("jobs", {})
    stages = ["read", "priors", "solve", "risk", "write"]
    seconds = [
        [name, job["seconds"], *(job["stages"][stage] for stage in stages), job["memory"]]
        for name, job in jobs.items()
    ]
    memory = [
        [name, job["driver"], driver_bytes(size) / 2**30, job["task"], task_bytes(size) / 2**30]
        for name, job in jobs.items()
        if (size := Size(**job["network"]))
    ]
    return "\n\n".join(
        (
            table(["what", "seconds", "against", "ratio"], ratios),
            table(["job", "seconds", *stages, "peak GiB"], seconds),
            table(["Python's GiB", "driver", "formula", "task", "formula"], memory),
            f"50 million ratings on join: {results.get('huge', 'not run')}",
        )
    )


def _ratios(results: Results) -> Iterator[tuple[str, float, float]]:
    fanout, join = results.get("fanout", {}), results.get("join", {})
    for name, found in fanout.items():
        yield f"plain compiled loop / fanout, {name}", found["plain_seconds"], found["seconds"]
    for name in filter(fanout.get, join):
        plain = join[name]["plain_round"] * fanout[name]["plain_rounds"]
        yield f"plain DataFrame loop / join, {name}", plain, join[name]["seconds"] / len(Grid())
    for name, job in (results.get("otc", {}) | results.get("jobs", {})).items():
        yield f"whole job / Spark's floor, {name}", job["seconds"], job["floor"]
        if "rings" in job:
            yield f"rings and report / score, {name}", job["rings"] + job["report"], job["seconds"]
            risk = job["stages"]["risk"]
            yield f"risk / the rest of score, {name}", risk, job["seconds"] - risk
    for engine, found in (("fanout", fanout), ("join", join)):
        if found:
            larger, smaller = (found[name]["seconds"] for name in ("epinions", "tenth"))
            yield f"10 times the ratings, {engine}", larger, smaller
    if cores := results.get("cores"):
        yield "one core / two cores, fanout", cores["1"], cores["2"]
    skew = results.get("skew", {})
    for name in SKEWED if skew else ():
        uneven, even = (skew["job"][each]["seconds"] for each in (name, "flipkart"))
        yield f"{name} / even network, whole job", uneven, even
        yield f"{name} / even network, join", skew["join"][name], skew["join"]["flipkart"]


def plot_growth(results: Results, path: Path) -> None:
    figure = Figure(figsize=(7, 4), dpi=110, layout="constrained")
    axes = figure.subplots()
    for label, engine, measure in (
        ("join (two batches, scaled up)", "join", "seconds"),
        ("plain compiled loop (16 settings, scaled up)", "fanout", "plain_seconds"),
        ("fanout", "fanout", "seconds"),
    ):
        found = results.get(engine, {})
        points = [found[name] for name in ("tenth", "third", "epinions") if name in found]
        axes.loglog([p["ratings"] for p in points], [p[measure] for p in points], "o-", label=label)
    axes.set(xlabel="Ratings, in networks of Epinions' shape", ylabel="Seconds for the whole grid")
    axes.grid(which="both", alpha=0.2)
    figure.legend(loc="outside upper center", ncols=3, frameon=False, fontsize="small")
    figure.savefig(path)
