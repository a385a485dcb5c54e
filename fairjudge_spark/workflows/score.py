"""The nightly job: read ratings, score them and publish a run."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from datetime import datetime, timezone
from typing import Any

from pyspark.sql import DataFrame, SparkSession

from fairjudge_spark.ingest.columns import PRODUCT, USER, Role
from fairjudge_spark.ingest.dialect import TextOptions
from fairjudge_spark.ingest.priors import prior_columns, read_priors
from fairjudge_spark.ingest.ratings import Ingested, IngestOptions, ingest
from fairjudge_spark.ingest.sources import Source, locate, open_source
from fairjudge_spark.runs.catalog import check_registrable, register
from fairjudge_spark.runs.changes import with_changes
from fairjudge_spark.runs.publish import Draft, publishing
from fairjudge_spark.runs.run import RUN, TABLES, Run, write_manifest, write_tables
from fairjudge_spark.runtime.delta import require_delta
from fairjudge_spark.runtime.lineage import Workspace, workspace_for
from fairjudge_spark.runtime.progress import Stages
from fairjudge_spark.runtime.savepoints import SavePoints
from fairjudge_spark.runtime.storage import Location
from fairjudge_spark.solver.convergence import EPSILON
from fairjudge_spark.solver.grid import Grid
from fairjudge_spark.workflows.stages import ScoreOptions, Scores, score


@dataclass(frozen=True)
class ScoreJob:
    ratings: str | Source
    out: str
    text: TextOptions = field(default_factory=TextOptions)
    ingest: IngestOptions = field(default_factory=IngestOptions)
    grid: Grid = field(default_factory=Grid)
    engine: str = "auto"
    user_normality: str | None = None
    product_normality: str | None = None
    format: str = "parquet"
    overwrite: bool = False
    scratch: str | None = None
    previous: str | None = None
    tables: str | None = None  # The prefix of their names in the catalog.


def run_score_job(spark: SparkSession, job: ScoreJob) -> Run:
    names = (job.ratings, job.user_normality, job.product_normality)
    inputs = [place for name in names if isinstance(name, str) for place in locate(spark, name)]
    if job.format == "delta":
        require_delta(spark)
    if job.tables:
        check_registrable(spark, job.tables, TABLES, job.format, job.overwrite)
    with (
        publishing(Location(spark, job.out), RUN, job.overwrite, inputs) as draft,
        workspace_for(spark, inputs, job.scratch, draft.scratch) as workspace,
    ):
        _write_run(spark, job, draft, workspace)
    run = Run.open(spark, job.out)
    if job.tables:
        register(run, job.tables)
    return run


def _write_run(spark: SparkSession, job: ScoreJob, draft: Draft, workspace: Workspace) -> None:
    def own_priors(name: str | None, account: Role) -> DataFrame | None:
        if name is None:
            return None
        wanted = prior_columns(account)
        source = open_source(spark, name, wanted, TextOptions(), draft.scratch)
        return workspace.materialize(read_priors(source, wanted))

    stages = Stages()
    with stages.stage("read", f"Reading {job.ratings}"):
        previous = Run.open(spark, job.previous).table("users") if job.previous else None
        options = ScoreOptions(
            job.grid,
            job.engine,
            own_priors(job.user_normality, USER),
            own_priors(job.product_normality, PRODUCT),
            SavePoints(spark, draft.resume),
        )
        source = job.ratings
        if isinstance(source, str):
            source = open_source(spark, source, job.ingest.columns, job.text, draft.scratch)
        ingested = ingest(source, job.ingest, workspace)

    scores = score(ingested.ratings, ingested.has_times, options, workspace, stages)

    with stages.stage("write", f"Writing {job.out}"):
        users = scores.users if previous is None else with_changes(scores.users, previous)
        frames = (users, scores.products, scores.ratings, ingested.rejects)
        tables = dict(zip(TABLES, frames, strict=True))
        write_tables(draft.staged, tables, job.format)
    facts = _facts(job, ingested, scores, spark.version) | {"seconds": stages.seconds}
    write_manifest(draft.staged, tables, job.format, facts)


def _facts(job: ScoreJob, ingested: Ingested, scores: Scores, spark_version: str) -> dict[str, Any]:
    priors = {"users": scores.user_priors, "products": scores.product_priors}
    return {
        "spark_version": spark_version,
        "finished_at": datetime.now(timezone.utc).isoformat(timespec="seconds"),
        "input": str(job.ratings),
        "read_as": ingested.how,
        "rows": asdict(ingested.counts),
        "reject_reasons": ingested.reasons,
        "network": asdict(scores.size),
        "options": {
            **asdict(job.grid),
            **asdict(job.ingest.slice),
            "engine": job.engine,
            "previous": job.previous,
            "ignore_rating": job.ingest.ignore_rating,
            "max_rejects": job.ingest.max_rejects,
            "user_normality": job.user_normality,
            "product_normality": job.product_normality,
        },
        "grid": asdict(scores.grid),
        "priors": {
            side: {"source": of.source, "components": of.components} for side, of in priors.items()
        },
        "engine": scores.choice.engine,
        "engine_reason": scores.choice.reason,
        "convergence": {"converged": True, "epsilon": EPSILON, **asdict(scores.convergence)},
    }
