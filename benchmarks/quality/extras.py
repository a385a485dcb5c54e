"""What a site's own columns add: on real ratings, and with drips planted among honest sharing."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from benchmarks.quality import sites
from benchmarks.quality.judging import in_spark, scored
from benchmarks.quality.real import Seen, seen_in
from benchmarks.quality.sites import RatedSite
from fairjudge_spark.detection.scoring import SUSPECT
from fairjudge_spark.evaluation.metrics import auc, average_precision
from fairjudge_spark.ingest.values.scale import Scale
from fairjudge_spark.runtime.compat import to_arrow
from fairjudge_spark.simulation.campaigns import KINDS, PLAIN_KINDS, Campaign
from fairjudge_spark.simulation.extra_columns import OPTIONS, with_extra_columns
from fairjudge_spark.simulation.tables import simulated

_NEW_SIGNALS = ["batch", "copied", "linked", "spread"]
_HOSTS = ("shop", "films", "restaurants")
_DRIP, _LENGTHS, _CHANGED = 45, (15, 30, 60), (0.1, 0.25)  # Accounts; words; and their share.


def described(spark: SparkSession, data: Path, seed: int) -> Iterator[str]:
    def judged(site: RatedSite, **columns: Any) -> Seen:
        with scored(spark, site, **columns) as result:
            return seen_in(result)

    hotels, unfair = sites.labelled(data / "yelp_hotels_evidence")
    seen = judged(hotels, text_col="text", joined_col="account_created")
    found = auc(unfair.to_numpy(), seen.users["risk"][unfair.index].to_numpy())
    yield f"hotels, with text and joined: AUC {found:.3f}; {_accused(seen)}"
    beauty = sites.dated(data / "everyday" / "amazon_beauty.csv.gz", (1, 5))
    yield f"beauty, with text: {_accused(judged(beauty, text_col='text'))}"

    # No public set has exact sign-ups. At their worst, everybody signs up in order to rate.
    games = sites.dated(data / "games" / "ratings.csv.gz", (0, 10))
    developers = pd.read_csv(data / "games" / "products.csv").set_index("product")["developer"]
    rows = games.ratings.assign(
        seller=games.ratings["product"].map(developers),
        joined=games.ratings.groupby("user")["seconds"].transform("min"),
    )
    for columns in ({"seller_col": "seller"}, {"joined_col": "joined"}):
        seen = judged(replace(games, ratings=rows), **columns)
        yield f"games, with {next(iter(columns.values()))}: {_accused(seen)}"
        new = seen.alerts[seen.alerts["kind"].isin(_NEW_SIGNALS)].head(20)
        yield from (f"  {row.product} ({row.kind}): {row.evidence}" for row in new.itertuples())

    for name, site in (("hotels", hotels), ("beauty", beauty)):
        rows, campaigns = _with_rewordings(site.ratings, np.random.default_rng(seed))
        seen = judged(replace(site, ratings=rows), text_col="text")
        yield f"rewordings in {name}: {_precisions(seen, campaigns)}"

    hosts = sites.hosts(data)
    drips = [Campaign(kind) for kind in KINDS if kind not in PLAIN_KINDS]
    for name in _HOSTS:
        planted = simulated(in_spark(spark, hosts[name]).localCheckpoint(), drips, seed)
        made = with_extra_columns(planted, Scale(*hosts[name].scale), seed).ratings
        rows = to_arrow(made.withColumn("seconds", F.unix_seconds("time")).drop("time")).to_pandas()
        campaigns = planted.planting.labels.set_index("user")["campaign"]
        for title, named in (("without", {}), ("with", OPTIONS)):
            seen = judged(replace(hosts[name], ratings=rows), **named)
            honest = seen._replace(users=seen.users.drop(campaigns.index))
            yield f"{name}, {title} the columns: {_precisions(seen, campaigns)}"
            yield f"  {_accused(honest)}, of the honest"


def _accused(seen: Seen) -> str:
    own = (seen.users.filter(_NEW_SIGNALS) > SUSPECT).sum().to_dict()
    return f"{seen.accused} (by each new signal: {own})"


def _precisions(seen: Seen, campaigns: pd.Series) -> str:
    """The average precision of each campaign, against the site's own users."""
    found, risk = {}, seen.users["risk"]
    for name in sorted(set(campaigns)):
        ranked = risk.drop(campaigns.index[campaigns != name])
        is_member = ranked.index.isin(campaigns.index)
        found[name] = round(100 * average_precision(is_member, ranked.to_numpy()))
    return f"AP {found}"


def _with_rewordings(
    rows: pd.DataFrame, random: np.random.Generator
) -> tuple[pd.DataFrame, pd.Series]:
    """Slow drips on two products each. Each copy swaps some of a script's words for the site's."""
    words = np.array(" ".join(rows["text"].dropna()).split())
    products = random.permutation(rows["product"].value_counts().index[:40])
    drips = []
    for number, (length, changed) in enumerate((n, c) for n in _LENGTHS for c in _CHANGED):
        script, name = random.choice(words, length), f"{length} words, {changed:.0%} changed"
        targets = np.resize(products[2 * number : 2 * number + 2], _DRIP)
        for member, product in enumerate(targets):
            is_changed = random.random(length) < changed
            text = " ".join(np.where(is_changed, random.choice(words, length), script))
            second = random.choice(rows["seconds"][rows["product"] == product])
            drips.append((f"drip{number}-{member}", product, 5.0, second, text, name))
    added = pd.DataFrame(drips, columns=["user", "product", "rating", "seconds", "text", "name"])
    return pd.concat([rows, added.drop(columns="name")]), added.set_index("user")["name"]
