"""Deal campaigns out to the hosts, and write each site with its answers."""

from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from .campaigns import CAMPAIGNS, NEED_TIMES
from .hosts import COLUMNS, read_hosts
from .lookalikes import plant_lookalikes
from .planting import Site


def write_sites(data: Path, out: Path, seed: int) -> None:
    """Write <host>-1, <host>-2 and the fraud-free <host>-null for every host."""
    rng = np.random.default_rng(seed)
    dealt: Counter[str] = Counter()
    for host in read_hosts(data, rng):
        for suffix in ("1", "2", "null"):
            site = Site(host, rng)
            plant_lookalikes(site)
            if suffix != "null":
                _plant_campaigns(site, dealt)
            _write(site, out / f"{host.name}-{suffix}")


def _plant_campaigns(site: Site, dealt: Counter[str]) -> None:
    kinds = [kind for kind in CAMPAIGNS if site.host.tick or kind not in NEED_TIMES]
    # The least used kinds go first, so that every seed covers them all.
    for kind in sorted(site.sample(kinds, len(kinds)), key=dealt.__getitem__)[: site.between(4, 5)]:
        CAMPAIGNS[kind](site, kind, site.between(30, 75))
        dealt[kind] += 1


def _write(site: Site, folder: Path) -> None:
    ratings = pd.DataFrame([(*pair, *rest) for pair, rest in site.ratings.items()], columns=COLUMNS)
    ratings = ratings.astype({"rating": int, "time": int})
    tables = {
        "ratings": ratings if site.host.tick else ratings.drop(columns="time"),
        "labels": pd.DataFrame(list(site.labels.items()), columns=["user", "kind"]),
        "fakes": pd.DataFrame(site.fakes, columns=["user", "product", "kind"]),
        "targets": pd.DataFrame(
            [(product, *rest) for product, rest in site.targets.items()],
            columns=["product", "kind", "direction"],
        ),
    }
    # Ids are dealt afresh, so that an id cannot tell a planted account from a real one.
    users = list(ratings.user.unique())
    aliases = dict(zip(users, site.sample(users, len(users)), strict=True))
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        renamed = table.assign(user=table.user.map(aliases)) if "user" in table else table
        renamed.sample(frac=1, random_state=site.rng).to_csv(folder / f"{name}.csv", index=False)
    (folder / "scale.txt").write_text(f"{site.host.low} {site.host.high}\n")
