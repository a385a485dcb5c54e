"""The tables of docs/risk.md: python -m benchmarks.detection DATA_FOLDER."""

from __future__ import annotations

import io
import sys
import tempfile
from contextlib import redirect_stdout
from pathlib import Path

import pandas as pd

from fairjudge_spark.cli.main import main
from fairjudge_spark.cli.session import spark_session
from fairjudge_spark.detection.risk import SIGNALS
from fairjudge_spark.evaluation.metrics import Ranking

_COVERS, _SEEDS = (0, 0.5, 0.667, 0.85), (101, 102)
_LABELLED = {
    "bitcoin_otc": ["--scale=-10:10"],
    "bitcoin_alpha": ["--scale=-10:10"],
    "yelp_hotels": ["--user-col=3", "--product-col=4", "--rating-col=9", "--time-col=1"],
}


def _run(*words: object) -> None:
    with redirect_stdout(io.StringIO()):
        if status := main([*map(str, words), "--overwrite"]):
            sys.exit(status)


def _measures(users: pd.DataFrame, **tags: object) -> list[dict[str, object]]:
    scores = {"fairness": -users["fairness"], "risk": users["risk"]}
    for signal in SIGNALS:
        scores[f"without {signal}"] = users[[s for s in SIGNALS if s != signal]].max(axis=1)
    return [
        {**tags, "score": name, **Ranking(users["unfair"].to_numpy(), score.to_numpy()).measures()}
        for name, score in scores.items()
    ]


def labelled(data: Path, work: Path) -> pd.DataFrame:
    rows = []
    for name, flags in _LABELLED.items():
        _run("score", next((data / name).glob("ratings.*")), "--out", work / "run", *flags)
        labels = pd.read_csv(data / name / "labels.csv", names=["user", "label"], dtype=str)
        users = pd.read_parquet(work / "run" / "users").merge(labels.drop_duplicates())
        rows += _measures(users.assign(unfair=users["label"] == "-1"), data=name)
    return pd.DataFrame(rows).set_index(["data", "score"])


def planted(data: Path, work: Path) -> pd.DataFrame:
    rows, site = [], work / "site"
    films = data / "everyday" / "movietweetings.dat"
    for cover in _COVERS:
        for seed in _SEEDS:
            _run("simulate", "--into", films, "--out", site, "--cover", cover, "--seed", seed)
            _run("score", site / "ratings", "--out", work / "run")
            users = pd.read_parquet(work / "run" / "users").merge(pd.read_parquet(site / "labels"))
            users["unfair"] = users["label"] == "unfair"
            for name in users["campaign"][users["unfair"]].unique():
                compared = users[~users["unfair"] | (users["campaign"] == name)]
                rows += _measures(compared, kind=name.rstrip("0123456789"), cover=cover)
    table = pd.DataFrame(rows)
    return table.pivot_table("ap_unfair", ["kind", "score"], "cover", ["mean", "min"])


if __name__ == "__main__":
    with spark_session(None, {}, None, input_bytes=0), tempfile.TemporaryDirectory() as folder:
        for part in (labelled, planted):
            print((100 * part(Path(sys.argv[1]), Path(folder))).round(1).to_string(), flush=True)
