"""Read ratings, score them and publish a run."""

from __future__ import annotations

import json
import logging
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime, timezone
from typing import Any

from pyspark.sql import DataFrame, SparkSession

from fairjudge_spark.errors import InputError, Option
from fairjudge_spark.ingest.columns.extra import as_options, link_secret_check
from fairjudge_spark.ingest.columns.roles import PRODUCT, USER, Role
from fairjudge_spark.ingest.extras.reading import ingest_with_extras
from fairjudge_spark.ingest.formats.dialect import TextOptions
from fairjudge_spark.ingest.options import IngestOptions
from fairjudge_spark.ingest.priors import prior_columns, read_priors
from fairjudge_spark.ingest.ratings import Ingested
from fairjudge_spark.ingest.sources import Source, locate, open_source
from fairjudge_spark.ingest.values.id_checks import SIDES, check_some_match
from fairjudge_spark.result import Result
from fairjudge_spark.runs.catalog import check_registrable, register
from fairjudge_spark.runs.formats import FORMATS
from fairjudge_spark.runs.publish import Draft, publishing
from fairjudge_spark.runs.run import (
    RUN,
    TABLES,
    RunFolder,
    check_holds_no_namesake,
    write_manifest,
    write_tables,
)
from fairjudge_spark.runs.site import Site
from fairjudge_spark.runtime.delta import require_delta
from fairjudge_spark.runtime.lineage import Workspace, workspace_for
from fairjudge_spark.runtime.locations import location_of
from fairjudge_spark.runtime.progress import Stages
from fairjudge_spark.runtime.savepoints import SavePoints
from fairjudge_spark.runtime.sizing import sized_for
from fairjudge_spark.runtime.storage import Location
from fairjudge_spark.schema import OWN_TABLES, RATING_ID, SELLER, SUPERSEDED_RATINGS
from fairjudge_spark.solver.grid import Grid
from fairjudge_spark.solver.selection import warm_up
from fairjudge_spark.verdicts.muting import by_the_site, muted
from fairjudge_spark.words import for_json
from fairjudge_spark.workflows.continuing import Past, continued
from fairjudge_spark.workflows.export_checks import check_size
from fairjudge_spark.workflows.files import Output, side_tables_in
from fairjudge_spark.workflows.stages import ScoreOptions, score
from fairjudge_spark.workflows.verdict_files import VerdictFiles
from fairjudge_spark.workflows.verdicts import store_in_site

log = logging.getLogger(__name__)

_UNCHECKED = "is_size_unchecked"  # A fact of a result that is not yet published.


@dataclass(frozen=True)
class RunOutput(Output):
    format: str = "parquet"
    previous: str | None = None  # The run to compare with.
    tables: str | None = None  # The prefix of their names in the catalog.
    allow_shrink: bool = False

    def __post_init__(self) -> None:
        if self.format not in FORMATS:
            raise InputError(Option("format"), f" must be one of {', '.join(FORMATS)}.")


@dataclass(frozen=True)
class ScoreJob:
    ratings: str | Source
    output: RunOutput
    reading: IngestOptions = field(default_factory=IngestOptions)
    options: ScoreOptions = field(default_factory=lambda: ScoreOptions(Grid()))
    text: TextOptions = field(default_factory=TextOptions)
    user_normality: str | None = None
    product_normality: str | None = None
    verdicts: str | None = None
    side_tables: Mapping[str, str | Source] = field(
        default_factory=dict
    )  # By side: user or product.
    learn: bool = False


def score_source(
    source: Source,
    reading: IngestOptions,
    options: ScoreOptions,
    workspace: Workspace,
    check_count: Callable[[int], None] | None = None,
    side_tables: Mapping[str, Source] | None = None,
) -> Result:
    """From raw rows to every table. The tables stand on the workspace, and end with it."""
    stages = Stages()
    with stages.stage("read", f"Reading {source}"):
        ingested, extras = ingest_with_extras(source, reading, side_tables or {}, workspace)
        for side, given in zip(
            SIDES, (options.user_normality, options.product_normality), strict=True
        ):
            if given is not None:
                check_some_match(ingested.ratings.select(side), given, Option(f"{side}_normality"))
    if check_count:
        check_count(ingested.counts.used)
    with sized_for(ingested.ratings.sparkSession, ingested.counts.used):
        rules = reading.rules.suspect_where
        result = score(ingested.ratings, extras, options, workspace, stages, rules)
    facts = {
        **_facts(source, reading, options, ingested),
        **result.facts,
        "seconds": stages.seconds,
    }
    tables = {**result.tables, "rejects": ingested.rejects}
    if RATING_ID in ingested.ratings.columns:
        tables["superseded_ratings"] = SUPERSEDED_RATINGS.select(ingested.superseded)
    result = Result(tables, json.loads(json.dumps(facts, default=for_json)))
    return muted(result, by_the_site(options.dial), workspace)


def run_score_job(spark: SparkSession, job: ScoreJob, site: Site | None = None) -> RunFolder:
    """With a `site`, which the caller has claimed, its new verdicts are read into its ledger."""
    if job.learn and not (job.verdicts or job.output.previous or site):
        raise InputError(Option("learn"), " needs ", Option("verdicts"), " to learn from.")
    prior_files = {"user_normality": job.user_normality, "product_normality": job.product_normality}
    names = (job.ratings, *prior_files.values(), *job.side_tables.values())
    inputs = [place for name in names if isinstance(name, str) for place in locate(spark, name)]
    kinds = {each.kind for each in job.reading.extras}
    tables = [
        *TABLES,
        *("alerts", "cases", "watchlist", "ledger", "applied_verdicts", "replaced_verdicts"),
        *("colleagues", "unfair_links"),
        *(OWN_TABLES[k] for k in kinds & {*OWN_TABLES}),
    ]
    tables += ["sellers"] * (SELLER in kinds) + ["superseded_ratings"] * (RATING_ID in kinds)
    with (
        _publishing_run(spark, job.output, tables, inputs) as (draft, past),
        workspace_for(spark, inputs, job.output.scratch, draft.scratch) as workspace,
    ):
        warm_up(spark, job.options.engine)

        def own_priors(
            name: str | None, account: Role, given: DataFrame | None
        ) -> DataFrame | None:
            if name is None:
                return given
            finder = prior_columns(account)
            source = open_source(spark, name, finder, TextOptions(), draft.scratch)
            return workspace.materialize(read_priors(source, finder))

        source_site = site or (past.previous.site if past.previous else None)
        verdicts = VerdictFiles.read(spark, job.verdicts, source_site, draft.scratch)
        known = replace(past, files=verdicts)
        options = replace(
            job.options,
            past=known.of_ratings,
            user_normality=own_priors(job.user_normality, USER, job.options.user_normality),
            product_normality=own_priors(
                job.product_normality, PRODUCT, job.options.product_normality
            ),
            save_points=SavePoints(spark, draft.resume),
        )
        source = job.ratings
        if isinstance(source, str):
            source = open_source(spark, source, job.reading.columns, job.text, draft.scratch)
        sides = side_tables_in(spark, job.side_tables, job.reading.extras, draft.scratch)
        result = score_source(source, job.reading, options, workspace, side_tables=sides)
        if site is not None:
            result = result.with_facts(night=location_of(spark, job.output.path).name)
        result = continued(result, known, job.learn, workspace)
        if site is not None:
            store_in_site(spark, result.ledger, verdicts)
        files = prior_files | {f"{side}_table": str(name) for side, name in job.side_tables.items()}
        result = _with_options(result, **files, verdicts=job.verdicts, previous=job.output.previous)
        _write(result, draft, job.output)
    return RunFolder.open(spark, job.output.path)


def publish_run(result: Result, output: RunOutput, workspace: Workspace) -> RunFolder:
    with _publishing_run(result.spark, output, result.tables, []) as (draft, _):
        if output.previous:
            result = following(result, output.previous, output.allow_shrink, workspace)
        if (
            result.facts.get(_UNCHECKED)
            and not output.allow_shrink
            and (previous := RunFolder.previous_of(result.spark, result.facts, None))
        ):
            check_size(result, previous.result, str(previous.place), result.ledger)
        facts = {name: fact for name, fact in result.facts.items() if name != _UNCHECKED}
        _write(replace(result, facts=facts), draft, output)
    return RunFolder.open(result.spark, output.path)


def following(result: Result, path: str, allow_shrink: bool, workspace: Workspace) -> Result:
    """As the successor of a run, or of a site's latest. Its size is checked if it is published."""
    previous = RunFolder.open(result.spark, path)
    past = Past(previous, None, VerdictFiles(site=previous.site), allow_shrink)
    result = continued(result, past, "learning" in result.facts, workspace, checks_size=False)
    return _with_options(result, previous=path).with_facts(**{_UNCHECKED: not allow_shrink})


@contextmanager
def _publishing_run(
    spark: SparkSession, output: RunOutput, names: Collection[str], inputs: list[Location]
) -> Iterator[tuple[Draft, Past]]:
    """Everything that can be refused is refused before the block's work starts."""
    if output.format == "delta":
        require_delta(spark)
    if output.tables:
        check_registrable(spark, output.tables, names, output.format, output.overwrite)
    folder = location_of(spark, output.path)
    if output.overwrite:
        check_holds_no_namesake(folder.for_publishing())
    with publishing(folder, RUN, output.overwrite, inputs, output.in_site) as draft:
        previous = RunFolder.open(spark, output.previous) if output.previous else None
        replaced = RunFolder.whole_at(spark, folder) if output.overwrite else None
        yield draft, Past(previous, replaced, allow_shrink=output.allow_shrink)
    if output.tables:
        register(RunFolder.open(spark, output.path), output.tables)


def _write(result: Result, draft: Draft, output: RunOutput) -> None:
    tables, stages = dict(result.tables), Stages()
    with stages.stage("write", f"Writing {output.path.removeprefix('file:')}"):
        write_tables(draft.staged, tables, output.format)
    seconds = result.facts["seconds"] | stages.seconds
    write_manifest(draft.staged, tables, output.format, {**result.facts, "seconds": seconds})


def _with_options(result: Result, **options: object) -> Result:
    return result.with_facts(options=result.facts["options"] | options)


def _facts(
    source: Source, reading: IngestOptions, options: ScoreOptions, ingested: Ingested
) -> dict[str, Any]:
    return {
        "spark_version": ingested.ratings.sparkSession.version,
        "finished_at": datetime.now(timezone.utc).isoformat(timespec="seconds"),
        "input": str(source),
        "read_as": ingested.how,
        "rows": asdict(ingested.counts),
        "newest_rating": ingested.newest,
        "link_secret_check": link_secret_check(),
        "reject_reasons": ingested.reasons,
        "options": {
            **asdict(options.grid),
            **asdict(reading.slice),
            **asdict(reading.rules),
            **asdict(options.dial),
            **as_options(reading.extras),
            "engine": options.engine,
            "approximate": options.approximate,
            "ignore_rating": reading.ignore_rating,
            "ignore_user": reading.ignore_users,
            "ignore_product": reading.ignore_products,
            "guest_user": reading.guests,
            "max_rejects": reading.max_rejects,
            **dict.fromkeys(("previous", "user_normality", "product_normality")),
        },
    }
