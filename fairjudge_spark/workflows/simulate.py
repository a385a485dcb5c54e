"""Plant campaigns in a site's ratings, or in a generated marketplace, and publish the result."""

from __future__ import annotations

import json
import logging
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field

from pyspark.sql import SparkSession

from fairjudge_spark.errors import InputError
from fairjudge_spark.ingest.dialect import TextOptions
from fairjudge_spark.ingest.ratings import IngestOptions, ingest
from fairjudge_spark.ingest.scale import Scale
from fairjudge_spark.ingest.sources import Source, locate, open_source
from fairjudge_spark.runs.marker import OutputKind, write_marker
from fairjudge_spark.runs.publish import publishing
from fairjudge_spark.runs.run import write_tables
from fairjudge_spark.runtime.lineage import Workspace, workspace_for
from fairjudge_spark.runtime.storage import Location
from fairjudge_spark.simulation.campaigns import KINDS, Campaign
from fairjudge_spark.simulation.marketplace import SCALE, Marketplace, honest_ratings
from fairjudge_spark.simulation.planting import Planting
from fairjudge_spark.simulation.tables import Simulated, renumbered, shuffled, simulated

log = logging.getLogger(__name__)

_FORMAT_VERSION = 1
# A run inside it describes the earlier ratings, so it goes with them.
SIMULATION = OutputKind(
    "simulation",
    "simulation.json",
    ("ratings", "labels", "targets"),
    additions=("run",),
    has_unique_files=True,
)


@dataclass(frozen=True)
class SimulateJob:
    host: str | Source | Marketplace
    out: str
    campaigns: Sequence[Campaign] = tuple(map(Campaign, KINDS))
    seed: int = 0
    text: TextOptions = field(default_factory=TextOptions)
    ingest: IngestOptions = field(default_factory=IngestOptions)
    overwrite: bool = False
    scratch: str | None = None


def run_simulate_job(spark: SparkSession, job: SimulateJob) -> tuple[Planting, Scale]:
    """Publish `ratings`, `labels` and `targets` as Parquet folders in `job.out`."""
    inputs = locate(spark, job.host) if isinstance(job.host, str) else []
    _check_unplanted(inputs)
    # The output may sit inside a run, which is never read as a whole folder.
    guarded = [place / "run.json" if (place / "run.json").exists() else place for place in inputs]
    with (
        publishing(Location(spark, job.out), SIMULATION, job.overwrite, guarded) as draft,
        workspace_for(spark, inputs, job.scratch, draft.scratch) as workspace,
    ):
        if isinstance(job.host, Marketplace):
            log.info("Generating %s ratings", f"{job.host.ratings:,}")
            site = generated(spark, job.host, job.campaigns, job.seed, workspace)
            scale = SCALE
        else:
            source = job.host
            if isinstance(source, str):
                source = open_source(spark, source, job.ingest.columns, job.text, draft.scratch)
            ingested = ingest(source, job.ingest, workspace)
            log.info("Planting the campaigns")
            site, scale = simulated(ingested.ratings, job.campaigns, job.seed), ingested.scale
        tables = {
            "ratings": shuffled(site.ratings, job.seed),
            "labels": shuffled(site.labels, job.seed),
            "targets": site.targets.coalesce(1),
        }
        write_tables(draft.staged, tables, "parquet")
        facts = {
            "seed": job.seed,
            "base": asdict(job.host) if isinstance(job.host, Marketplace) else str(job.host),
            "scale": str(scale),
            "campaigns": [
                asdict(plan) | {"cover": plan.covers / (plan.covers + plan.pushes)}
                for plan in site.planting.plans
            ],
        }
        write_marker(draft.staged, SIMULATION, _FORMAT_VERSION, facts)
    return site.planting, scale


def generated(
    spark: SparkSession,
    market: Marketplace,
    campaigns: Sequence[Campaign],
    seed: int,
    workspace: Workspace,
) -> Simulated:
    honest = workspace.materialize(honest_ratings(spark, market))
    return renumbered(simulated(honest, campaigns, seed), market.users)


def _check_unplanted(inputs: Sequence[Location]) -> None:
    """Accounts that an earlier simulation planted would be labelled fair."""
    for place in inputs:
        marker = place.parent / SIMULATION.marker
        is_simulated = place.name == "ratings" and SIMULATION.is_at(place.parent)
        if is_simulated and json.loads(marker.read_text()).get("campaigns"):
            raise InputError(f"{place} has planted accounts. Start from the original.")
