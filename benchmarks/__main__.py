"""Measure FairJudge beside plain baselines. Run it with nothing else running."""

import argparse
import json
import sys
from pathlib import Path

from benchmarks.parts import PARTS, Parts
from benchmarks.results import described, plot_growth

parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)} (default: all)")
parser.add_argument("--work", type=Path, default=Path("benchmark"), help="for data and results")
parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="the public sets")
parser.add_argument("--otc", type=Path, help="Bitcoin OTC's ratings, if they are not under --data")
parser.add_argument(
    "--rounds", type=int, default=3, help="beside the floor; one can be a fifth off"
)
args = parser.parse_args()
if unknown := set(args.parts) - set(PARTS):
    parser.error(f"there is no part {min(unknown)!r}")

args.work.mkdir(parents=True, exist_ok=True)
stored = args.work / "results.json"
results = json.loads(stored.read_text()) if stored.exists() else {}
parts = Parts(args.work.resolve(), args.data.resolve(), args.otc, args.rounds)
for part in args.parts or PARTS:
    print(f"Measuring: {part}", file=sys.stderr, flush=True)
    results[part] = getattr(parts, part)()
    stored.write_text(json.dumps(results, indent=2))
print(described(results))
if "fanout" in results:
    plot_growth(results, args.work / "growth.png")
