"""What verdicts cost: a folder of many downloads, and a night with a long ledger."""

from __future__ import annotations

import shutil
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.processes import fairjudge, measured
from fairjudge_spark.cli.flags import local_bytes
from fairjudge_spark.cli.session import spark_session
from fairjudge_spark.workflows.files import scratch_folder
from fairjudge_spark.workflows.verdict_files import VerdictFiles

_FILES, _RATINGS_IN_A_FILE = 2_000, 25
_ROWS, _STILL_THERE, _RATINGS_OF_A_FAKE, _RATINGS_IN_A_CASE = 1_000_000, 20_000, 4, 200
_DECIDED = pd.Timestamp("2026-01-01", tz="UTC")


def many_files(ratings: Path, run: Path, folder: Path) -> dict[str, float]:
    """The seconds of a job that only reads the folder, and of `summary` with it and without."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    judged = pd.read_parquet(ratings).sample(_FILES * _RATINGS_IN_A_FILE, random_state=0)
    for case, rows in _downloads(judged, _RATINGS_IN_A_FILE).groupby("case"):
        rows.to_csv(folder / f"{case}.csv", index=False)
    return {
        "reading alone": measured("-m", "benchmarks.ledger", folder)["seconds"],
        "with": fairjudge("summary", run, "--verdicts", folder)["seconds"],
        "without": fairjudge("summary", run)["seconds"],
    }


def long_ledger(ratings: Path, work: Path, rounds: int) -> dict[str, Any]:
    """The same night on two sites, each with one new download to read.

    One site has judged a million ratings before, and removed nearly all of them.
    """
    sites = {name: work / f"{name}-site" for name in ("plain", "judged")}

    def night(site: str, export: Path, day: int) -> float:
        flags = ["--site", sites[site], f"--night=2026-01-0{day}", "--rating-id-col=review"]
        return fairjudge("nightly", export, *flags)["seconds"]

    clean, attacked = work / "clean.parquet", work / "attacked.parquet"
    if not (sites["judged"] / "verdicts" / "all.csv").exists():
        judged = _write_exports(pd.read_parquet(ratings), clean, attacked)
        night("judged", attacked, 1)
        _downloads(judged, _RATINGS_IN_A_CASE).to_csv(
            sites["judged"] / "verdicts" / "all.csv", index=False
        )
    found: dict[str, Any] = {"rounds": []}
    if not (sites["plain"] / "takedown").exists():
        found["a million at once"] = fairjudge("takedown", sites["judged"])["seconds"]
        night("judged", clean, 2)
        found["a night with no verdict"] = night("plain", clean, 2)
    for _ in range(rounds):
        todays = _downloads(pd.read_parquet(clean).sample(_RATINGS_IN_A_CASE), _RATINGS_IN_A_CASE)
        for folder in sites.values():
            shutil.rmtree(folder / "runs" / "2026-01-03", ignore_errors=True)
            todays.to_csv(folder / "verdicts" / "today.csv", index=False)
        found["rounds"].append([night(site, clean, 3) for site in sites])
    return found


def _write_exports(honest: pd.DataFrame, clean: Path, attacked: Path) -> pd.DataFrame:
    """Gives the ratings to judge."""
    random, count = np.random.default_rng(0), _ROWS - _STILL_THERE
    honest = honest[["user", "product", "rating", "time"]]
    fakes = honest.sample(2 * count, replace=True, random_state=0).assign(
        user=[f"fake{n // _RATINGS_OF_A_FAKE}" for n in range(2 * count)],
        product=random.choice(honest["product"].unique(), 2 * count),
    )
    fakes = fakes.drop_duplicates(["user", "product"]).head(count)
    rows = pd.concat([honest, fakes], ignore_index=True)
    rows = rows.assign(review="r" + rows.index.astype(str))
    for path, export in ((clean, rows[: len(honest)]), (attacked, rows)):
        export.to_parquet(path, index=False, coerce_timestamps="us", row_group_size=200_000)
    return pd.concat(
        [rows[len(honest) :], rows[: len(honest)].sample(_STILL_THERE, random_state=0)]
    )


def _downloads(judged: pd.DataFrame, case_size: int) -> pd.DataFrame:
    case = pd.Series(np.arange(len(judged)) // case_size, judged.index)
    return judged[["user", "product"]].assign(
        label="unfair",
        alert="a" + case.astype(str),
        as_of=judged["time"].dt.strftime("%Y-%m-%dT%H:%M:%SZ"),
        picked="queue",
        case="c" + case.astype(str),
        kind="bomb",
        reason="Paid reviews",
        decided_by="Ann",
        decided_at=(_DECIDED + pd.to_timedelta(case, unit="s")).dt.strftime("%Y-%m-%dT%H:%M:%SZ"),
        downloaded_as="unfair",
    )


if __name__ == "__main__":
    with (
        spark_session(None, {}, None, local_bytes(sys.argv[1:])) as spark,
        scratch_folder(spark, None, sys.argv[1]) as scratch,
    ):
        VerdictFiles.read(spark, sys.argv[1], None, scratch)
