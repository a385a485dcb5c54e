"""The parts of the benchmark. Each gives what it measured."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks import ledger, page, streams, tasks
from benchmarks.networks import SKEWED, WITH_EXTRAS
from benchmarks.processes import fairjudge, measured
from fairjudge_spark.cli.flags import local_bytes
from fairjudge_spark.cli.tuning import cluster_settings, launch_settings

_OF_THE_JOB = ("real", "jobs", "executor", "passes", "approximate", "extras", "skew", "huge")
PARTS = (*_OF_THE_JOB, "fanout", "cores", "join", "page", "ledger", "advice", "screen")
_PAPER_SIZES = ("amazon", "epinions", "flipkart")
_REAL = {"otc": "bitcoin_otc/ratings.csv", "yelp_nyc": "yelp_nyc/ratings.csv.gz"}
_ON_JOIN = ("--engine=join", "--approximate")
_EXTRAS = ("--text-col=text", "--link-col=device", "--seller-col=seller")
_QUEUE = 1_000
_SEPARATE_EXECUTOR = {
    "spark.master": "local-cluster[1,2,8192]",
    "spark.executor.memory": "6g",
    "spark.driver.memory": "4g",
}
_OF_THE_JVM = ("spark.driver.memory", "spark.driver.defaultJavaOptions")
_SKEW_PARTITIONS = 16


def _as_flags(settings: Mapping[str, object]) -> list[str]:
    return [f"--conf={key}={value}" for key, value in settings.items()]


@dataclass(frozen=True)
class Parts:
    work: Path
    data: Path
    otc: Path | None
    rounds: int

    def real(self) -> dict[str, Any]:
        flags = {"otc": ["--scale=-10:10"]}
        return {
            name: self._beside_the_floor(name, *flags.get(name, ()))
            for name in _REAL
            if self._source(name).exists()
        }

    def jobs(self) -> dict[str, Any]:
        names = ("amazon", "tenth", "epinions")
        self._generate(*names)
        return {name: self._beside_the_floor(name) for name in names}

    def executor(self) -> dict[str, Any]:
        self._generate("epinions")
        found = self._beside_the_floor("epinions", settings=_SEPARATE_EXECUTOR)
        return {"epinions, separate executor": found}

    def passes(self) -> dict[str, Any]:
        self._generate("amazon")
        events = self.work / "events"
        job = self._score("amazon", *_as_flags(tasks.logging_to(events) | _SEPARATE_EXECUTOR))
        return tasks.passes(events, job["network"]["ratings"])

    def approximate(self) -> dict[str, Any]:
        self._generate("amazon")
        jobs = {"fanout": self._score("amazon"), "join": self._score("amazon", *_ON_JOIN, out="on")}
        exact, near = (
            pd.read_parquet(self.work / run / "users").set_index("user")
            for run in ("amazon-run", "on-run")
        )
        first = [set(users.index[users["rank"] <= _QUEUE]) for users in (exact, near)]
        return jobs | {
            "largest_error": float((exact["fairness"] - near["fairness"]).abs().max()),
            "queue_kept": len(first[0] & first[1]) / _QUEUE,
        }

    def extras(self) -> dict[str, Any]:
        self._generate(*WITH_EXTRAS)
        rounds = [
            [self._score("amazon-extras", *flags)["seconds"] for flags in ((), _EXTRAS)]
            for _ in range(self.rounds)
        ]
        return {"rounds": rounds, "tenfold": self._score("tenfold-extras", *_EXTRAS)}

    def skew(self) -> dict[str, Any]:
        self._generate("flipkart", *SKEWED)
        events = self.work / "events"
        # In local mode the driver would run the kernels, and no task would show them.
        settings = tasks.logging_to(events) | tasks.spread_over(_SKEW_PARTITIONS)
        flags = _as_flags(settings | _SEPARATE_EXECUTOR)
        flags.append("--approximate")  # The solve is spread by setting, and knows no skew.
        return {
            name: self._score(name, *flags) | {"spark_stages": tasks.largest_tasks(events)}
            for name in ("flipkart", *SKEWED)
        }

    def huge(self) -> dict[str, Any]:
        self._generate("huge")
        heap = "--conf=spark.driver.memory=4g"
        found = {"score": self._score("huge", *_ON_JOIN, heap)}
        return found | {c: fairjudge(c, self.work / "huge-run", heap) for c in ("rings", "report")}

    def fanout(self) -> dict[str, Any]:
        self._scored("tenth", "third", *_PAPER_SIZES)
        return self._solves("fanout")

    def cores(self) -> dict[str, Any]:
        self._scored("epinions")
        return {str(cores): self._solves("cores_used", cores)["epinions"] for cores in (1, 2)}

    def join(self) -> dict[str, Any]:
        self._scored("tenth", "epinions")
        return self._solves("join")

    def page(self) -> dict[str, Any]:
        page.write_bombed_site(self._source("bombed"))
        score, report = self._score("bombed"), fairjudge("report", self.work / "bombed-run")
        file = self.work / "bombed-run" / "report.html"
        return {
            "seconds": {"score": score["seconds"], "report": report["seconds"]},
            "MiB": round(file.stat().st_size / 2**20, 1),
            "in_the_browser": [page.browser_seconds(file) for _ in range(self.rounds)],
        }

    def ledger(self) -> dict[str, Any]:
        self._scored("amazon")
        ratings, run = self._source("amazon"), self.work / "amazon-run"
        files = ledger.many_files(ratings, run, self.work / "downloads")
        return {"files": files, **ledger.long_ledger(ratings, self.work, self.rounds)}

    def advice(self) -> dict[str, Any]:
        """The seconds of a plain job, of one with two rules, and of one with memory."""
        self._scored("amazon")
        rules = [f"--suspect-where=rating = {n} AND pmod(hash(user), 10) = 0" for n in (1, 5)]
        kinds = {"plain": [], "rules": rules, "memory": [f"--previous={self.work}/amazon-run"]}
        return {
            f"{name} {number}": self._score("amazon", *flags, out=name)["seconds"]
            for number in range(self.rounds)
            for name, flags in kinds.items()
        }

    def screen(self) -> dict[str, Any]:
        self._scored("epinions")
        source, run = self._source("epinions"), self.work / "epinions-run"
        new = pd.read_parquet(source).sample(10_000, random_state=0)
        new = new.assign(time=new["time"].max() + pd.to_timedelta(range(len(new)), unit="s"))
        new.to_parquet(self.work / "new.parquet", index=False, coerce_timestamps="us")
        out = ["--out", self.work / "table", "--overwrite"]
        known = [f"--user={user}" for user in new["user"].unique()[:10]]
        chosen = launch_settings(local_bytes([str(source)]))
        given = [f"{key}={chosen[key]}" for key in _OF_THE_JVM]
        jobs = {
            "floor": measured("-m", "benchmarks.floor", source, self.work / "floor", *given),
            "batch": fairjudge("screen", run, self.work / "new.parquet", *out),
            "trace": fairjudge("trace", run, *known, *out),
        }
        return {name: job["seconds"] for name, job in jobs.items()} | streams.measure(run)

    def _source(self, name: str) -> Path:
        if name == "otc" and self.otc:
            return self.otc
        return self.data / _REAL[name] if name in _REAL else self.work / name

    def _generate(self, *names: str) -> None:
        if missing := [name for name in names if not (self.work / name / "_SUCCESS").exists()]:
            measured("-m", "benchmarks.networks", self.work, *missing)

    def _scored(self, *names: str) -> None:
        self._generate(*names)
        for name in names:
            if not (self.work / f"{name}-run").exists():
                self._score(name)

    def _score(self, name: str, *flags: str, out: str | None = None) -> dict[str, Any]:
        run = self.work / f"{out or name}-run"
        job = fairjudge("score", self._source(name), "--out", run, "--overwrite", *flags)
        facts = json.loads((run / "run.json").read_text())
        return job | {"stages": facts["seconds"], "network": facts["network"]}

    def _beside_the_floor(
        self, name: str, *flags: str, settings: dict[str, str] | None = None
    ) -> dict[str, Any]:
        """The round with the middle ratio, and the ratios of all. The floor gets the job's JVMs."""
        source = self._source(name)
        if settings:
            flags += tuple(_as_flags(settings))
            settings = settings | cluster_settings(settings)
        else:
            chosen = launch_settings(local_bytes([str(source)]))
            settings = {"spark.master": "local[*]"} | {key: chosen[key] for key in _OF_THE_JVM}
        given = [f"{key}={value}" for key, value in settings.items()]
        rounds = []
        for _ in range(self.rounds):
            floor = measured("-m", "benchmarks.floor", source, self.work / "floor", *given)
            job = self._score(name, *flags) | {"floor": floor["seconds"]}
            rounds.append((job["seconds"] / job["floor"], job))
        rounds.sort(key=lambda each: each[0])
        return rounds[self.rounds // 2][1] | {"ratios": [round(ratio, 2) for ratio, _ in rounds]}

    def _solves(self, part: str, cores: int | None = None) -> dict[str, Any]:
        measured("-m", "benchmarks.solves", self.work, part, cores or len(os.sched_getaffinity(0)))
        found: dict[str, Any] = json.loads((self.work / "solves.json").read_text())
        return found
