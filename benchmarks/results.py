"""Measurements as ratios, tables and a plot."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from fairjudge_spark.runtime.kernels import PEAK_BYTES
from fairjudge_spark.solver.grid import Grid
from fairjudge_spark.solver.network import Size
from fairjudge_spark.solver.selection import driver_bytes, task_bytes
from fairjudge_spark.words import table

Results = dict[str, Any]


def described(results: Results) -> str:
    ratios = [[what, top, bottom, top / bottom] for what, top, bottom in _ratios(results)]
    jobs = _jobs(results)
    stages = ["read", "keys", "priors", "solve", "risk", "alerts", "write"]
    seconds = [
        [name, job["seconds"], *(job["stages"][stage] for stage in stages), job["memory"]]
        for name, job in jobs.items()
    ]
    rounds = [[name, str(job.get("ratios"))] for name, job in jobs.items()]
    memory = [[name, *_memory(job)] for name, job in jobs.items()]
    skew = [
        [name, stage["tasks"], stage["seconds"], stage["share"]]
        for name, job in results.get("skew", {}).items()
        for stage in job["spark_stages"]
    ]
    return "\n\n".join(
        (
            table(["what", "this", "against", "ratio"], ratios),
            table(["job", "against the floor, in each round"], rounds),
            table(["job", "seconds", *stages, "peak GiB"], seconds),
            table(["Python's GiB", "driver", "formula", "task", "formula"], memory),
            table(["Spark's stages in", "tasks", "seconds", "the largest task's share"], skew),
            f"Passes at Amazon-size: {results.get('passes', 'not run')}",
            f"--approximate on join: {results.get('approximate', 'not run')}",
            f"A report of thousands of cases: {results.get('page', 'not run')}",
            f"Verdicts, in seconds: {results.get('ledger', 'not run')}",
            f"Rules and memory, in seconds: {results.get('advice', 'not run')}",
            f"Screening and tracing, in seconds: {results.get('screen', 'not run')}",
            f"50 million ratings: {results.get('huge', 'not run')}",
        )
    )


def _jobs(results: Results) -> Results:
    return {
        n: job for part in ("real", "jobs", "executor") for n, job in results.get(part, {}).items()
    }


def _memory(job: Results) -> list[float]:
    size = Size(**job["network"])
    driver = driver_bytes(size) + PEAK_BYTES * size.ratings
    return [job["driver"], driver / 2**30, job["task"], task_bytes(size) / 2**30]


def _ratios(results: Results) -> Iterator[tuple[str, float, float]]:
    fanout, join = results.get("fanout", {}), results.get("join", {})
    for name, found in fanout.items():
        yield f"plain compiled loop / fanout, {name}", found["plain_seconds"], found["seconds"]
    for name in filter(fanout.get, join):
        plain = join[name]["plain_round"] * fanout[name]["plain_rounds"]
        yield f"plain DataFrame loop / join, {name}", plain, join[name]["seconds"] / len(Grid())
    for name, job in (jobs := _jobs(results)).items():
        yield f"whole job / Spark's floor, {name}", job["seconds"], job["floor"]
    if "tenth" in jobs:
        large, small = jobs["epinions"], jobs["tenth"]
        for measure in ("seconds", "memory"):
            yield f"10 times the ratings, whole job's {measure}", large[measure], small[measure]
    if pair := results.get("approximate"):
        yield "join --approximate / fanout", pair["join"]["seconds"], pair["fanout"]["seconds"]
    if extras := results.get("extras"):
        for without, named in extras["rounds"]:
            yield "text, a link and a seller / none, amazon", named, without
        fastest = min(named for _, named in extras["rounds"])
        yield "with those, 10 times the ratings and two hubs", extras["tenfold"]["seconds"], fastest
    for without, judged in results.get("ledger", {}).get("rounds", ()):
        yield "a night with a ledger of a million rows / a short one, amazon", judged, without
    for engine, found in (("fanout", fanout), ("join", join)):
        if found:
            larger, smaller = (found[name]["seconds"] for name in ("epinions", "tenth"))
            yield f"10 times the ratings, {engine}", larger, smaller
    if cores := results.get("cores"):
        yield "one core / two cores, fanout", cores["1"], cores["2"]
    skew = results.get("skew", {})
    for name in skew.keys() - {"flipkart"}:
        yield f"{name} / even network", skew[name]["seconds"], skew["flipkart"]["seconds"]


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
