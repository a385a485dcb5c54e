"""Write the held-out sites: python -m benchmarks.unseen DATA OUT [--seed N]."""

import argparse
from pathlib import Path

from .sites import write_sites

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.unseen", description=__doc__)
    parser.add_argument("data", type=Path, help="folder that holds everyday/ and yelp_nyc/")
    parser.add_argument("out", type=Path, help="folder to write the sites to")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    write_sites(arguments.data, arguments.out, arguments.seed)
