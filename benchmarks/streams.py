"""How long a streamed rating waits for its decision, beside a query that decides nothing."""

from __future__ import annotations

import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

_A_SECOND, _WARM_UP, _SECONDS = 500, 40, 100
_MANY_PRODUCTS, _FILES_OF_THEM = 1_000_000, 5
_HEAP = "--conf=spark.driver.memory=2g"
_EMPTY = """
import sys
from pyspark.sql import SparkSession
folder, out = sys.argv[1:]
spark = SparkSession.builder.config("spark.ui.enabled", "false").getOrCreate()
rows = spark.readStream.schema(spark.read.parquet(folder).schema).parquet(folder)
write = lambda batch, number: batch.coalesce(1).write.parquet(f"{out}/batch={number}")
writer = rows.writeStream.option("checkpointLocation", f"{out}/_checkpoint")
writer.foreachBatch(write).start().awaitTermination()
"""


def measure(run: Path) -> dict[str, float]:
    """The 95th percentiles of the wait, and the time to see a million products in a 2 GiB heap."""
    folder, out = run.parent / "arrivals", run.parent / "decisions"
    products = pd.read_parquet(run / "products")["product"].to_numpy()
    screen = ["-m", "fairjudge_spark", "screen", run, folder, "--follow", "--out", out, _HEAP]
    found, random = {}, np.random.default_rng(0)
    for name, command in (("empty", ["-c", _EMPTY, folder, out]), ("stream", screen)):
        with _following(command, folder, out, products[:1]):
            arrived = {}
            for number in range(1, _SECONDS):
                arrived[number] = _arrive(folder, number, random.choice(products, _A_SECOND))
                time.sleep(max(0, arrived[1] + number - time.time()))
            decided = _decided(out, _SECONDS - 1)
            waits = [decided[number] - arrived[number] for number in range(_WARM_UP, _SECONDS)]
            found[name] = round(float(np.percentile(waits, 95)), 2)
    with _following(screen, folder, out, products[:1]):
        started, parts = time.time(), np.arange(_MANY_PRODUCTS).reshape(_FILES_OF_THEM, -1)
        for number, part in enumerate(parts, 1):
            _arrive(folder, number, part.astype(str) if products.dtype == object else part)
        found["a million products"] = round(max(_decided(out, len(parts)).values()) - started)
    return found


@contextmanager
def _following(command: list[object], folder: Path, out: Path, first: np.ndarray) -> Iterator[None]:
    for each in (folder, out):
        shutil.rmtree(each, ignore_errors=True)
    folder.mkdir()
    _arrive(folder, 0, first)
    with subprocess.Popen([sys.executable, *map(str, command)]) as job:
        try:
            _decided(out, 0)
            yield
        finally:
            job.terminate()


def _arrive(folder: Path, number: int, products: np.ndarray) -> float:
    """The file's number is its ratings' second, by which their decisions are found."""
    moment = pd.Timestamp(1_700_000_000 + number, unit="s", tz="UTC")
    rows = pd.DataFrame({"user": products[::-1], "product": products, "rating": 4, "time": moment})
    rows.to_parquet(draft := folder.parent / "draft", index=False, coerce_timestamps="us")
    draft.rename(folder / f"{number}.parquet")
    return time.time()


def _decided(out: Path, last: int, patience: float = 900) -> dict[int, float]:
    """When each file's decisions were written, once all up to the `last` have been."""
    found: dict[int, float] = {}
    read: set[Path] = set()
    deadline = time.time() + patience
    while len(found) <= last:
        if time.time() > deadline:
            raise TimeoutError(f"{out} has the decisions of only {len(found)} files.")
        time.sleep(1)
        for mark in set(out.glob("batch=*/_SUCCESS")) - read:
            times = pd.to_datetime(pd.read_parquet(mark.parent)["time"].unique(), utc=True)
            found |= {int(t.timestamp()) - 1_700_000_000: mark.stat().st_mtime for t in times}
            read.add(mark)
    return found
