"""FairJudge as a Spark ML Estimator. Saved models name this module, so it must not move."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from pyspark import keyword_only
from pyspark.ml import Estimator, Model
from pyspark.ml.param import Param, Params, TypeConverters
from pyspark.ml.util import (
    DefaultParamsReadable,
    DefaultParamsReader,
    DefaultParamsWritable,
    DefaultParamsWriter,
    MLReadable,
    MLReader,
    MLWritable,
    MLWriter,
)
from pyspark.sql import DataFrame, SparkSession

from fairjudge_spark.detection.graph import as_graph_frame
from fairjudge_spark.detection.rings import Rings, find_rings
from fairjudge_spark.errors import InputError
from fairjudge_spark.ingest.columns import PRODUCT, RATING_ROLES, USER, ColumnFinder, Role
from fairjudge_spark.ingest.priors import prior_columns, read_priors
from fairjudge_spark.ingest.ratings import DEFAULT_MAX_REJECTS, IngestOptions, ingest
from fairjudge_spark.ingest.scale import Scale
from fairjudge_spark.ingest.sources import Source
from fairjudge_spark.runs.run import TABLES, Run, check_format_version
from fairjudge_spark.runtime.compat import is_connect, is_local, side_by_side
from fairjudge_spark.runtime.lineage import ExecutorWorkspace, ParquetWorkspace, Workspace
from fairjudge_spark.runtime.progress import Stages
from fairjudge_spark.runtime.storage import Location, literal_pattern
from fairjudge_spark.solver.grid import PAPER_WEIGHTS, Grid, Setting
from fairjudge_spark.solver.scored import Scored
from fairjudge_spark.solver.stack import stacked_scores
from fairjudge_spark.workflows.stages import ScoreOptions, score
from fairjudge_spark.workflows.transform import with_reliability

log = logging.getLogger(__name__)

_FORMAT_VERSION = 1


def _param(name: str, doc: str, convert: Any) -> Param:
    def unless_none(value: Any) -> Any:
        return None if value is None else convert(value)

    return Param(Params._dummy(), name, doc, unless_none)


def _numbers(value: Any) -> list[float]:
    return [float(value)] if isinstance(value, int | float) else [float(each) for each in value]


class _ModelParams(Params):
    userCol = _param("userCol", "Who rated. Default: found by its usual names.", str)
    productCol = _param("productCol", "What was rated. Default: found by its usual names.", str)
    ratingCol = _param("ratingCol", "The rating. Default: found by its usual names.", str)
    scale = _param("scale", "(low, high). Default: the smallest well-known one.", _numbers)
    ignoreRating = _param("ignoreRating", 'A rating that means "not rated".', float)
    alpha1 = _param("alpha1", "Weights of the users' cold-start prior.", _numbers)
    alpha2 = _param("alpha2", "Weights of the users' normality prior.", _numbers)
    beta1 = _param("beta1", "Weights of the products' cold-start prior.", _numbers)
    beta2 = _param("beta2", "Weights of the products' normality prior.", _numbers)
    engine = _param("engine", "auto, fanout or join.", str)
    scratchDir = _param("scratchDir", "A shared folder for intermediate results.", str)
    outputCol = _param("outputCol", "The column that transform adds.", TypeConverters.toString)

    def __init__(self) -> None:
        super().__init__()
        self._setDefault(**dict.fromkeys(param.name for param in self.params))
        self._setDefault(**vars(Grid()), engine="auto", outputCol="reliability")

    def _columns(self, *roles: str) -> dict[str, str | None]:
        return {role: self.getOrDefault(f"{role}Col") for role in roles}

    def _scale(self) -> Scale | None:
        bounds = self.getOrDefault(self.scale)
        if bounds is not None and len(bounds) != 2:
            raise InputError("scale needs (low, high), such as (1, 5).")
        return None if bounds is None else Scale(*bounds)

    def _grid(self) -> Grid:
        return Grid(*map(self.getOrDefault, Setting._fields))

    @contextmanager
    def _naming_params(self, *arguments: str) -> Iterator[None]:
        """Messages name the command line's flags; here the fix is a parameter."""

        def as_param(flag: re.Match[str]) -> str:
            name = re.sub(r"-(\w)", lambda letter: letter[1].upper(), flag[1])
            value = f"=({flag[2].lower()}, {flag[3].lower()})" if flag[2] else ""
            return name + value if self.hasParam(name) or name in arguments else flag[0]

        try:
            yield
        except InputError as error:
            flags = r"--([a-z][a-z0-9-]+)(?:=([-\w.]+):(-?\w+(?:\.\d+)?))?"
            raise InputError(re.sub(flags, as_param, str(error))) from None


class FairJudge(
    Estimator["FairJudgeModel"], _ModelParams, DefaultParamsReadable, DefaultParamsWritable
):
    """Scores users, products and ratings, averaged over a grid of settings.

    >>> model = FairJudge(userCol="reviewer", productCol="asin", scale=(1, 5)).fit(reviews)
    >>> model.users.orderBy("rank").show(100)

    `explainParams()` describes every parameter.
    """

    timeCol = _param("timeCol", 'When. Default: found by its usual names; "none" for none.', str)
    timeFormat = _param("timeFormat", "How times are written, where that is ambiguous.", str)
    maxRejects = _param("maxRejects", "The share of unusable rows that is tolerated.", float)
    userNormalityCol = _param("userNormalityCol", "Your own prior, 0 to 1, for the user.", str)
    productNormalityCol = _param("productNormalityCol", "Your own prior for the product.", str)

    @keyword_only
    def __init__(
        self,
        *,
        userCol: str | None = None,
        productCol: str | None = None,
        ratingCol: str | None = None,
        timeCol: str | None = None,
        scale: tuple[float, float] | None = None,
        alpha1: Sequence[float] = PAPER_WEIGHTS,
        alpha2: Sequence[float] = PAPER_WEIGHTS,
        beta1: Sequence[float] = PAPER_WEIGHTS,
        beta2: Sequence[float] = PAPER_WEIGHTS,
        engine: str = "auto",
        timeFormat: str = "auto",
        ignoreRating: float | None = None,
        maxRejects: float = DEFAULT_MAX_REJECTS,
        userNormalityCol: str | None = None,
        productNormalityCol: str | None = None,
        scratchDir: str | None = None,
        outputCol: str = "reliability",
    ) -> None:
        super().__init__()
        self._setDefault(timeFormat="auto", maxRejects=DEFAULT_MAX_REJECTS)
        self._set(**self._input_kwargs)  # type: ignore[attr-defined]

    def setParams(self, **params: Any) -> FairJudge:
        return self._set(**params)

    def _fit(self, dataset: DataFrame) -> FairJudgeModel:
        spark, value = dataset.sparkSession, self.getOrDefault
        with self._naming_params(), _workspace(spark, value("scratchDir")) as workspace:
            if dataset.isStreaming:
                raise InputError("fit needs a batch DataFrame. Only transform takes a stream.")
            reading = IngestOptions(
                ColumnFinder(RATING_ROLES, self._columns("user", "product", "rating", "time")),
                self._scale(),
                value("timeFormat"),
                value("ignoreRating"),
                value("maxRejects"),
            )
            source = Source.of(dataset)

            def own_priors(account: Role) -> DataFrame | None:
                if (name := value(f"{account.name}NormalityCol")) is None:
                    return None
                named = {account.name: reading.columns.find(dataset.columns)[account.name]}
                return read_priors(source, prior_columns(account, normality=name, **named))

            options = ScoreOptions(
                self._grid(), value("engine"), own_priors(USER), own_priors(PRODUCT)
            )
            ingested = ingest(source, reading, workspace)
            scores = score(ingested.ratings, ingested.has_times, options, workspace, Stages())
            tables = (scores.users, scores.products, scores.ratings, ingested.rejects)
            kept = side_by_side(spark, *(table.localCheckpoint for table in tables))

        model = self._copyValues(FairJudgeModel(*kept))
        found = ingested.how["layouts"][0]["columns"]
        columns = {f"{role}Col": found[role] for role in ("user", "product", "rating")}
        model._set(scale=(ingested.scale.low, ingested.scale.high), **columns, **vars(scores.grid))
        return model._resetUid(self.uid)


class FairJudgeModel(Model, _ModelParams, MLReadable["FairJudgeModel"], MLWritable):
    """The scores of one network. It comes from `FairJudge.fit`, `load` or `fromRun`.

    `transform` adds a reliability to each rating of a batch or streaming DataFrame. An unseen user
    has the prior fairness of 0.5, and an unseen product the prior goodness of 0.
    """

    def __init__(
        self, users: DataFrame, products: DataFrame, ratings: DataFrame, rejects: DataFrame
    ) -> None:
        super().__init__()
        self.users, self.products, self.ratings, self.rejects = users, products, ratings, rejects

    def setParams(self, **params: Any) -> FairJudgeModel:
        return self._set(**params)

    @classmethod
    def fromRun(cls, path: str) -> FairJudgeModel:
        """Open what `fairjudge score` published."""
        run = Run.open(SparkSession.active(), path)
        layout = run.manifest["read_as"]["layouts"][0]
        roles = ("user", "product", "rating") if layout.get("has_header", True) else ()
        return cls(*map(run.table, TABLES))._set(
            **{f"{role}Col": layout["columns"][role] for role in roles},
            scale=run.manifest["read_as"]["scale"],
            ignoreRating=run.manifest["options"]["ignore_rating"],
            **run.manifest["grid"],
        )

    def stackedScores(self, users: DataFrame | None = None) -> DataFrame:
        """`user, stack`: fairness under each setting. alpha1 changes slowest, beta2 fastest.

        A DataFrame with a `user` column limits it to those users.
        """
        with self._working() as workspace:
            network, settings = self._scored().network(), self._grid().settings()
            only = None if users is None else users.select("user")
            engine = self.getOrDefault("engine")
            return stacked_scores(network, settings, only, engine, workspace).localCheckpoint()

    def findRings(self, *, sharedIds: bool = False) -> Rings:
        """Groups that act together, as the DataFrames `rings`, `members` and `targets`."""
        with self._working() as workspace:
            found = find_rings(self._scored(), sharedIds, workspace)
            return Rings(*(table.localCheckpoint() for table in found))

    def toGraphFrame(self) -> Any:
        """The scored network, with vertices `user:ID` and `product:ID`, and an edge a rating."""
        return as_graph_frame(self._scored())

    def _scored(self) -> Scored:
        return Scored(self.users, self.products, self.ratings, self._grid())

    @contextmanager
    def _working(self, *arguments: str) -> Iterator[Workspace]:
        scratch = self.getOrDefault("scratchDir")
        with self._naming_params(*arguments), _workspace(self.users.sparkSession, scratch) as space:
            yield space

    def _transform(self, dataset: DataFrame) -> DataFrame:
        with self._naming_params():
            scale = self._scale()
            assert scale is not None
            return with_reliability(
                dataset,
                ColumnFinder(RATING_ROLES[:3], self._columns("user", "product", "rating")),
                scale,
                self.getOrDefault("ignoreRating"),
                self.users,
                self.products,
                self.getOrDefault("outputCol"),
            )

    def write(self) -> MLWriter:
        return _ModelWriter(self)

    @classmethod
    def read(cls) -> MLReader[FairJudgeModel]:
        return _ModelReader()


class _ModelWriter(MLWriter):
    def __init__(self, model: FairJudgeModel) -> None:
        super().__init__()
        self._model = model

    def save(self, path: str) -> None:
        if self.shouldOverwrite:
            # A loaded model reads from its folder, which may be the one about to be deleted.
            for name in TABLES:
                setattr(self._model, name, getattr(self._model, name).localCheckpoint())
        super().save(str(path))

    def saveImpl(self, path: str) -> None:
        for name in TABLES:
            getattr(self._model, name).write.parquet(f"{path}/{name}")
        version = {"format_version": _FORMAT_VERSION}
        DefaultParamsWriter.saveMetadata(self._model, path, _metadata_handle(self), version)


class _ModelReader(MLReader[FairJudgeModel]):
    def load(self, path: str) -> FairJudgeModel:
        pattern = literal_pattern(str(path))
        metadata = DefaultParamsReader.loadMetadata(pattern, _metadata_handle(self))
        if not metadata["class"].endswith(".FairJudgeModel"):
            raise InputError(f"{path} holds a {metadata['class']}. Load it with that class.")
        check_format_version(metadata.get("format_version"), _FORMAT_VERSION, str(path))
        tables = (self.sparkSession.read.parquet(f"{pattern}/{name}") for name in TABLES)
        model = FairJudgeModel(*tables)._resetUid(metadata["uid"])
        DefaultParamsReader.getAndSetParams(model, metadata)
        return model


def _metadata_handle(io: MLReader[Any] | MLWriter) -> Any:
    return io.sc if io.sparkSession.version < "4" else io.sparkSession


def _workspace(spark: SparkSession, scratch: str | None) -> Workspace:
    if not is_connect(spark):
        if scratch := scratch or spark.sparkContext.getCheckpointDir():
            return ParquetWorkspace(Location(spark, scratch))
        if not is_local(spark):
            log.warning("Without scratchDir, a lost executor fails the job.")
    return ExecutorWorkspace()
