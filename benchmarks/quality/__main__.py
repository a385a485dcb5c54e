"""The tables of the manual, and the weights that the recipe ships."""

import argparse
import tempfile
from collections.abc import Iterable
from pathlib import Path

from benchmarks.quality import (
    advice,
    baselines,
    extras,
    folders,
    hiding,
    nights,
    real,
    screening,
    traits,
    trials,
    verdicts,
)
from benchmarks.unseen.sites import write_sites
from fairjudge_spark.cli.session import spark_session

SEEDED = {
    part.__name__.rpartition(".")[2]: part
    for part in (hiding, extras, verdicts, nights, advice, screening)
}
PARTS = ("real", "labelled", "baselines", "planted", "unseen", *SEEDED)

parser = argparse.ArgumentParser(prog="scripts/measure-detection", description=__doc__)
parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)} (default: all)")
parser.add_argument("--data", type=Path, default=Path("../shared/data"))
parser.add_argument("--seed", type=int, default=2027, help="of the planted campaigns")
args = parser.parse_args()
if unknown := set(args.parts) - set(PARTS):
    parser.error(f"there is no part {min(unknown)!r}")
if not args.data.is_dir():
    parser.error(f"the public data sets are not in {args.data}; name their folder with --data")

found: Iterable[str]
settings = {"spark.sql.codegen.cache.maxEntries": "2000"}  # Every site runs the same plans.
with spark_session(None, settings, None, input_bytes=0) as spark:
    spark.sparkContext.setLogLevel("ERROR")
    for part in args.parts or PARTS:
        print(f"\n{part}\n", flush=True)
        if part == "real":
            found = real.described(spark, args.data)
        elif part in SEEDED:
            found = SEEDED[part].described(spark, args.data, args.seed)
        elif part == "labelled":
            found = [traits.described(traits.labelled_users(spark, args.data))]
        elif part == "baselines":
            found = [baselines.described(args.data)]
        elif part == "planted":
            sites = trials.simulated(args.data, args.seed)
            found = [trials.described(trials.measured(spark, site) for site in sites)]
        else:
            with tempfile.TemporaryDirectory() as folder:
                write_sites(args.data, Path(folder), args.seed)
                sites = folders.trials_in(Path(folder))
                found = [trials.described(trials.measured(spark, site) for site in sites)]
        for text in found:
            print(text, flush=True)
