"""The parameters of the Spark ML stages, and the options that they stand for."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from pyspark.ml.param import Param, Params, TypeConverters
from pyspark.sql import DataFrame, SparkSession

from fairjudge_spark.detection.dial import Dial
from fairjudge_spark.errors import InputError, Option
from fairjudge_spark.ingest.columns.changes import CHANGE_ROLES
from fairjudge_spark.ingest.columns.extra import KINDS, named_extras, option_of
from fairjudge_spark.ingest.columns.guessing import checked_columns
from fairjudge_spark.ingest.columns.roles import PRODUCT, RATING_ROLES, USER, ColumnFinder, Role
from fairjudge_spark.ingest.options import DEFAULT_MAX_REJECTS, IngestOptions
from fairjudge_spark.ingest.priors import prior_columns, read_priors
from fairjudge_spark.ingest.rules import Rules
from fairjudge_spark.ingest.sources import Source
from fairjudge_spark.ingest.table import Table
from fairjudge_spark.ingest.values.id_checks import SIDES
from fairjudge_spark.ingest.values.scale import Scale
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.compat import can_checkpoint, check_arrow, is_connect, is_local
from fairjudge_spark.runtime.lineage import (
    ExecutorWorkspace,
    ParquetWorkspace,
    Workspace,
    needs_scratch,
)
from fairjudge_spark.runtime.locations import location_of
from fairjudge_spark.runtime.scratch import close_local_folders
from fairjudge_spark.solver.grid import Grid, Setting
from fairjudge_spark.workflows.score import score_source
from fairjudge_spark.workflows.stages import ScoreOptions

log = logging.getLogger(__name__)

Stage = TypeVar("Stage", bound=Params)


def param(name: str, doc: str, convert: Any) -> Param:
    def unless_none(value: Any) -> Any:
        return None if value is None else convert(value)

    return Param(Params._dummy(), name, doc, unless_none)


def _numbers(value: Any) -> list[float]:
    return [float(value)] if isinstance(value, int | float) else [float(each) for each in value]


def _ids(value: Any) -> list[str]:
    return [str(value)] if isinstance(value, str | int) else [str(each) for each in value]


def _table(value: Any) -> Any:
    if hasattr(value, "sparkSession") or isinstance(value, str):
        return value
    raise TypeError("It needs a Spark DataFrame, or the name of a table in the catalog.")


class ModelParams(Params):
    """What a fitted model needs."""

    userCol = param("userCol", "Who rated. Default: found by its usual names.", str)
    productCol = param("productCol", "What was rated. Default: found by its usual names.", str)
    ratingCol = param("ratingCol", "The rating. Default: found by its usual names.", str)
    scale = param("scale", "(low, high). Default: the smallest well-known one.", _numbers)
    ignoreRating = param("ignoreRating", 'A rating that means "not rated".', float)
    alpha1 = param("alpha1", "Weights of the users' cold-start prior.", _numbers)
    alpha2 = param("alpha2", "Weights of the users' normality prior.", _numbers)
    beta1 = param("beta1", "Weights of the products' cold-start prior.", _numbers)
    beta2 = param("beta2", "Weights of the products' normality prior.", _numbers)
    engine = param("engine", "auto, fanout or join.", str)
    scratchDir = param("scratchDir", "A shared folder for intermediate results.", str)
    outputCol = param("outputCol", "The column that transform adds.", TypeConverters.toString)

    def __init__(self) -> None:
        super().__init__()
        self._setDefault(**dict.fromkeys(each.name for each in self.params))
        self._setDefault(**vars(Grid()), engine="auto", outputCol="reliability")

    def setParams(self: Stage, **params: Any) -> Stage:
        """Change this stage, and give it back.

        Args:
            params: Any that `explainParams()` lists.

        >>> model.setParams(outputCol="trust")
        """
        if unknown := [name for name in params if not self.hasParam(name)]:
            raise TypeError(f"There is no parameter {unknown[0]!r}. See explainParams().")
        return self._set(**params)

    def _finder(self, *roles: Role) -> ColumnFinder:
        return ColumnFinder(
            roles, {role.name: self.getOrDefault(f"{role.name}Col") for role in roles}
        )

    def _scale(self) -> Scale | None:
        bounds = self.getOrDefault(self.scale)
        if bounds is not None and len(bounds) != 2:
            raise InputError(Option("scale"), " needs (low, high), such as (1, 5).")
        return None if bounds is None else Scale(*bounds)

    def _grid(self) -> Grid:
        return Grid(*map(self.getOrDefault, Setting._fields))

    def _workspace(self, spark: SparkSession) -> Workspace:
        return session_workspace(spark, self.getOrDefault("scratchDir"))


class ScoringParams(ModelParams):
    """What it takes to score a DataFrame of ratings."""

    timeCol = param("timeCol", 'When. Default: found by its usual names; "none" for none.', str)
    deletedCol = param("deletedCol", 'What marks deleted rows. Default: found; or "none".', str)
    updatedCol = param("updatedCol", "What orders the versions of one rating. Likewise.", str)
    timeFormat = param("timeFormat", "How times are written, where that is ambiguous.", str)
    maxRejects = param("maxRejects", "The share of unusable rows that is tolerated.", float)
    guestUser = param("guestUser", "Ids that many people share.", _ids)
    ignoreUser = param("ignoreUser", "Ids that stand for no one user.", _ids)
    ignoreProduct = param("ignoreProduct", "Ids that stand for no one product.", _ids)
    userNormalityCol = param("userNormalityCol", "Your own prior, 0 to 1, for the user.", str)
    productNormalityCol = param("productNormalityCol", "Your own prior for the product.", str)
    approximate = param("approximate", "The grid's mean from one solve.", TypeConverters.toBoolean)
    ratingIdCol = param("ratingIdCol", "The site's own id of each rating.", str)
    textCol = param("textCol", "The review's text.", str)
    joinedCol = param("joinedCol", "When the account was created.", str)
    familyCol = param("familyCol", "Products that are one thing: sizes, colours, editions.", str)
    sellerCol = param("sellerCol", "Who gains from a product's rating.", str)
    linkCols = param("linkCols", "Values that strangers seldom share, such as a device.", _ids)
    featureCols = param("featureCols", "Other numbers, flags or categories, for learning.", _ids)
    suspectWhere = param("suspectWhere", "Your own rules for a doubtful rating, in SQL.", _ids)
    trustWhere = param("trustWhere", "Your own rules for a rating that you vouch for.", _ids)
    sensitivity = param("sensitivity", '"low", "normal" or "high".', str)
    mute = param("mute", "Kinds of alert that go to the watchlist.", _ids)
    userTable = param("userTable", "A DataFrame or table name, with a row for each user.", _table)
    productTable = param("productTable", "The same for each product.", _table)

    def __init__(self) -> None:
        super().__init__()
        self._setDefault(timeFormat="auto", maxRejects=DEFAULT_MAX_REJECTS, approximate=False)

    def _reading(self) -> IngestOptions:
        value = self.getOrDefault
        return IngestOptions(
            columns=self._finder(*RATING_ROLES),
            scale=self._scale(),
            time_format=value("timeFormat"),
            ignore_rating=value("ignoreRating"),
            max_rejects=value("maxRejects"),
            ignore_users=tuple(value("ignoreUser") or ()),
            ignore_products=tuple(value("ignoreProduct") or ()),
            guests=tuple(value("guestUser") or ()),
            changes={r.name: c for r in CHANGE_ROLES if (c := value(f"{r.name}Col"))},
            rules=Rules(tuple(value("suspectWhere") or ()), tuple(value("trustWhere") or ())),
            extras=named_extras({n: value(str(Option(n))) for n in map(option_of, KINDS)}),
        )

    def _side_tables(self, spark: SparkSession) -> dict[str, Source]:
        given = {side: self.getOrDefault(f"{side}Table") for side in SIDES}
        return {
            side: Source.of(spark.table(table) if isinstance(table, str) else table)
            for side, table in given.items()
            if table is not None
        }

    def _check_can_be_saved(self) -> None:
        for side in SIDES:
            if not isinstance(self.getOrDefault(f"{side}Table"), str | None):
                raise InputError(
                    Option(f"{side}_table"),
                    " is a DataFrame, which cannot be saved with a stage. Set it to the name of a "
                    "table or view, or to None.",
                )

    def _score_options(self, ratings: DataFrame) -> ScoreOptions:
        if ratings.isStreaming:
            raise InputError(
                "Scoring needs a batch DataFrame. Only FairJudgeModel.transform takes a stream."
            )
        value, source, reading = self.getOrDefault, Source.of(ratings), self._reading()

        def own_priors(account: Role) -> DataFrame | None:
            if (name := value(f"{account.name}NormalityCol")) is None:
                return None
            named = {
                account.name: checked_columns(Table.typed(ratings), reading.columns)[account.name]
            }
            return read_priors(source, prior_columns(account, normality=name, **named))

        return ScoreOptions(
            self._grid(),
            engine=value("engine"),
            user_normality=own_priors(USER),
            product_normality=own_priors(PRODUCT),
            approximate=bool(value("approximate")),
            dial=Dial(value("sensitivity") or "normal", tuple(value("mute") or ())),
        )

    @contextmanager
    def _scoring(self, ratings: DataFrame) -> Iterator[tuple[Result, Workspace]]:
        options, source, reading = self._score_options(ratings), Source.of(ratings), self._reading()
        with self._workspace(ratings.sparkSession) as workspace:
            tables = self._side_tables(ratings.sparkSession)
            yield score_source(source, reading, options, workspace, None, tables), workspace


def session_workspace(spark: SparkSession, scratch: str | None) -> Workspace:
    check_arrow(spark)
    if not is_connect(spark):
        close_local_folders(spark)
        scratch = scratch or spark.sparkContext.getCheckpointDir()
    if scratch:
        return ParquetWorkspace(location_of(spark, scratch))
    if not can_checkpoint(spark):
        raise needs_scratch()
    if not is_local(spark):
        log.warning("Without %s, a lost executor fails the job.", Option("scratch_dir"))
    return ExecutorWorkspace()
