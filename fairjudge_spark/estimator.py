"""FairJudge as a Spark ML Estimator. Saved models name this module, so its classes must stay."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from pyspark import keyword_only
from pyspark.ml import Estimator, Model
from pyspark.ml.util import (
    DefaultParamsReadable,
    DefaultParamsWritable,
    MLReadable,
    MLReader,
    MLWritable,
    MLWriter,
)
from pyspark.sql import DataFrame, SparkSession

from fairjudge_spark.api.investigating import Investigating
from fairjudge_spark.api.params import ScoringParams
from fairjudge_spark.api.persistence import Reader, Writer, load_model, recounted_facts, save_model
from fairjudge_spark.detection.rings.finding import find_rings
from fairjudge_spark.detection.rings.graph import as_graph_frame
from fairjudge_spark.evaluation.assessment import DEFAULT_TOPS
from fairjudge_spark.ingest.columns.roles import PRODUCT, RATING, USER
from fairjudge_spark.ingest.labels import LabelOptions, read_labels
from fairjudge_spark.ingest.options import DEFAULT_MAX_REJECTS
from fairjudge_spark.ingest.sources import Source
from fairjudge_spark.result import Result, Rings
from fairjudge_spark.runs.additions import result_with_rings
from fairjudge_spark.runs.run import OPTIONAL_TABLES, TABLES, RunFolder
from fairjudge_spark.runtime.concurrency import side_by_side
from fairjudge_spark.solver.grid import PAPER_WEIGHTS
from fairjudge_spark.workflows.evaluate import evaluate
from fairjudge_spark.workflows.files import scratch_folder
from fairjudge_spark.workflows.nightly import NightlyJob, run_night
from fairjudge_spark.workflows.notify import Webhook
from fairjudge_spark.workflows.score import RunOutput, ScoreJob, publish_run
from fairjudge_spark.workflows.stack import stack
from fairjudge_spark.workflows.transform import with_reliability
from fairjudge_spark.workflows.verdict_files import VerdictFiles
from fairjudge_spark.workflows.verdicts import as_decided


class FairJudge(
    Estimator["FairJudgeModel"], ScoringParams, DefaultParamsReadable, DefaultParamsWritable
):
    """Scores users, products and ratings, averaged over a grid of settings.

    Args:
        userCol, productCol, ratingCol: The columns. Default: found by their usual names.
        timeCol: Likewise, or "none" to do without times.
        deletedCol, updatedCol: In a log of changes, what marks a deletion and orders the versions.
        scale: (low, high). Default: the smallest well-known scale that holds the ratings.
        alpha1, alpha2: Weights of the users' cold-start and normality priors, for the grid.
        beta1, beta2: The same for products.
        engine: "auto", "fanout" or "join".
        timeFormat: How times are written, where that is ambiguous.
        ignoreRating: A rating that means "not rated".
        maxRejects: The share of unusable rows that is tolerated.
        userNormalityCol, productNormalityCol: Columns with priors of your own, from 0 to 1.
        scratchDir: A shared folder for intermediate results. Set it on a cluster.
        outputCol: The column that the model's `transform` adds.
        ignoreUser, ignoreProduct: Ids whose ratings are left out.
        guestUser: Ids that many people share. Each of their ratings counts as a stranger's.
        approximate: Take the grid's mean from one solve, with fairness within about 0.003.
        ratingIdCol: The site's own id of each rating, which a takedown then lists.
        textCol, joinedCol: The review's text, and when its account was created.
        familyCol, sellerCol: Products that are one thing, and who gains from their rating.
        linkCols: Values that strangers seldom share: a device, an address, a card.
        featureCols: Other numbers, flags or categories. Only learning uses them.
        userTable, productTable: A DataFrame, or a catalog table's name, with an id and any of those
            columns that the ratings do not have.
        suspectWhere, trustWhere: Your own rules, in SQL, for doubtful and for trusted ratings.
        sensitivity: "low", "normal" or "high". At low, an alert needs more evidence.
        mute: Kinds of alert that go to the watchlist.

    >>> model = FairJudge(userCol="reviewer", productCol="asin", scale=(1, 5)).fit(reviews)
    >>> model.users.orderBy("rank").show(100)
    """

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
        ignoreUser: Sequence[str] = (),
        ignoreProduct: Sequence[str] = (),
        guestUser: Sequence[str] = (),
        approximate: bool = False,
        textCol: str | None = None,
        joinedCol: str | None = None,
        familyCol: str | None = None,
        sellerCol: str | None = None,
        linkCols: Sequence[str] = (),
        featureCols: Sequence[str] = (),
        userTable: DataFrame | str | None = None,
        productTable: DataFrame | str | None = None,
        ratingIdCol: str | None = None,
        deletedCol: str | None = None,
        updatedCol: str | None = None,
        suspectWhere: Sequence[str] = (),
        trustWhere: Sequence[str] = (),
        sensitivity: str = "normal",
        mute: Sequence[str] = (),
    ) -> None:
        super().__init__()
        self._set(**self._input_kwargs)  # type: ignore[attr-defined]

    def nightly(
        self,
        ratings: DataFrame,
        site: str,
        *,
        night: str | None = None,
        shares: int = 1,
        allowShrink: bool = False,
        learn: bool = False,
        format: str = "parquet",
        previous: str | None = None,
        notify: str | None = None,
    ) -> FairJudgeModel:
        """What `fairjudge nightly` does: score, find rings, write the reports and the takedown.

        Args:
            ratings: Tonight's export.
            site: The folder of runs, verdicts, ledger and takedown.
            night: The name of the run, such as "2026-01-31". Default: today, in UTC.
            shares: How many investigators get a report.
            allowShrink: Publish although the export has much less than the last one.
            learn: Order the queue by what is learnt from the verdicts.
            format: Of the run and the takedown: "parquet", "csv" or "delta".
            previous: On a site's first night, the run to go on from.
            notify: The URL of a webhook, to tell of each new case.

        >>> FairJudge(ratingIdCol="review_id").nightly(reviews, "/lake/site").cases.show()
        """
        spark, scratch = ratings.sparkSession, self.getOrDefault("scratchDir")
        output = RunOutput(
            str(site), scratch=scratch, format=format, previous=previous, allow_shrink=allowShrink
        )
        options, tables = self._score_options(ratings), self._side_tables(spark)
        job = ScoreJob(
            Source.of(ratings), output, self._reading(), options, side_tables=tables, learn=learn
        )
        with self._workspace(spark):  # It checks the session, and closes Spark's own folders.
            webhook = Webhook(notify) if notify else None
            run = run_night(
                spark, NightlyJob(job, night and str(night), shares, webhook=webhook)
            ).run
        return FairJudgeModel.fromRun(run.place.uri)

    def write(self) -> MLWriter:
        self._check_can_be_saved()
        return super().write()

    def _fit(self, dataset: DataFrame) -> FairJudgeModel:
        with self._scoring(dataset) as (result, _):
            model = self._copyValues(FairJudgeModel(**result.tables))
            model._detach()
        return model._described_by(result.facts)._resetUid(self.uid)


class FairJudgeModel(Model, Investigating, MLReadable["FairJudgeModel"], MLWritable):
    """The scores of one network. It comes from `FairJudge.fit`, `load` or `fromRun`.

    `transform` adds a reliability to each rating of a batch or streaming DataFrame. An unseen user
    has the prior fairness of 0.5, and an unseen product the prior goodness of 0.

    Args:
        users, products, ratings, rejects, alerts, cases, watchlist: A run's tables.
        ledger, applied_verdicts, replaced_verdicts: Every decision; those in force; the others.
        colleagues, unfair_links: What accounts that were judged unfair lead to.
        sellers, shared_links, user_features, superseded_ratings: Those of named columns.

    >>> model.transform(todays_reviews).where("reliability < 0.5").show()
    """

    def __init__(
        self,
        users: DataFrame,
        products: DataFrame,
        ratings: DataFrame,
        rejects: DataFrame,
        alerts: DataFrame | None = None,
        applied_verdicts: DataFrame | None = None,
        sellers: DataFrame | None = None,
        shared_links: DataFrame | None = None,
        user_features: DataFrame | None = None,
        cases: DataFrame | None = None,
        replaced_verdicts: DataFrame | None = None,
        superseded_ratings: DataFrame | None = None,
        ledger: DataFrame | None = None,
        watchlist: DataFrame | None = None,
        colleagues: DataFrame | None = None,
        unfair_links: DataFrame | None = None,
    ) -> None:
        super().__init__()
        self.users, self.products, self.ratings, self.rejects = users, products, ratings, rejects
        self.alerts, self.cases, self.superseded_ratings = alerts, cases, superseded_ratings
        self.applied_verdicts, self.replaced_verdicts = applied_verdicts, replaced_verdicts
        self.sellers, self.shared_links, self.user_features = sellers, shared_links, user_features
        self.ledger, self.watchlist, self.colleagues = ledger, watchlist, colleagues
        self.unfair_links = unfair_links
        self._facts: Mapping[str, Any] | None = None
        self._rings: Rings | None = None

    @classmethod
    def fromRun(cls, path: str) -> FairJudgeModel:
        """Open what `fairjudge score` or `publish` wrote, with its rings if it has any.

        Args:
            path: The run's folder. A site gives its latest run, with its ledger and new verdicts.

        >>> model = FairJudgeModel.fromRun("/lake/runs/monday")
        """
        run = RunFolder.open(spark := SparkSession.active(), path)
        result = result_with_rings(run)
        model = cls(**result.tables)._described_by(result.facts)
        model._rings = result.rings
        if run.site is None:
            return model
        with scratch_folder(spark, None, str(path)) as work, model._workspace(spark) as workspace:
            files = VerdictFiles.read(spark, None, run.site, work)
            return model._holding(as_decided(run, files, workspace))

    def publish(
        self,
        path: str,
        *,
        overwrite: bool = False,
        format: str = "parquet",
        previous: str | None = None,
        tables: str | None = None,
        allowShrink: bool = False,
    ) -> None:
        """Write a run, whole or not at all, as `fairjudge score` does.

        Args:
            path: The run's folder.
            overwrite: Whether an earlier run there may be replaced.
            format: "parquet", "csv" or "delta".
            previous: An earlier run's folder, to add its ledger and what has changed since.
            tables: A name such as "trust.fairjudge", under which the catalog lists the tables.
            allowShrink: Publish although `previous` has many more ratings, or newer ones.

        >>> model.publish("/lake/runs/tuesday", previous="/lake/runs/monday")
        """
        if overwrite:
            self._detach()  # It may read from the run that is about to be replaced.
        output = RunOutput(
            str(path),
            overwrite,
            format=format,
            previous=previous,
            tables=tables,
            allow_shrink=allowShrink,
        )
        with self._workspace(self.users.sparkSession) as workspace:
            publish_run(self._result(), output, workspace)

    def evaluate(
        self,
        labels: DataFrame,
        *,
        targets: DataFrame | None = None,
        top: Sequence[int] = DEFAULT_TOPS,
        idCol: str | None = None,
        labelCol: str | None = None,
        oneMeans: str | None = None,
    ) -> dict[str, Any]:
        """What `fairjudge evaluate --json` gives. It prints as the command's table.

        Args:
            labels: A user and a verdict on each row.
            targets: Those of a simulation, to measure the alerts and the clean ratings too.
            top: The lengths of queue to give a precision for.
            idCol, labelCol: The columns of `labels`. Default: found by their usual names.
            oneMeans: What 1, true or yes means there: "fair" or "unfair".

        >>> model.evaluate(verdicts, top=[50])["scores"]["risk"]["auc"]
        """
        verdicts = read_labels(Source.of(labels), LabelOptions(idCol, labelCol, oneMeans))
        return evaluate(self._tables(), verdicts, top, targets)

    def stackedScores(self, users: DataFrame | None = None) -> DataFrame:
        """`user, stack`: fairness under each setting. alpha1 changes slowest, beta2 fastest.

        Args:
            users: A DataFrame whose `user` column says for whom. Default: everybody.

        >>> model.stackedScores(model.users.where("rank <= 10")).show()
        """
        with self._workspace(self.users.sparkSession) as workspace:
            engine = self.getOrDefault("engine")
            return workspace.keep(stack(self._result(), users, engine, workspace))

    def findRings(self, *, sharedIds: bool = False) -> Rings:
        """Groups that act together, as the DataFrames `rings`, `members` and `targets`.

        Args:
            sharedIds: Whether the products are users too, so that accounts can rate each other up.

        >>> model.findRings().members.where("ring = 1").show()
        """
        with self._workspace(self.users.sparkSession) as workspace:
            found = find_rings(self._result(), sharedIds, workspace)
            self._rings = Rings(*map(workspace.keep, found))
        return self._rings

    def toGraphFrame(self) -> Any:
        """The scored network, with vertices `user:ID` and `product:ID`, and an edge a rating.

        >>> model.toGraphFrame().inDegrees.show()
        """
        return as_graph_frame(self._result())

    def save(self, path: str, *, overwrite: bool = False) -> None:
        """Store the model, whole or not at all, for `load`.

        Args:
            path: A folder on any file system that Spark reaches.
            overwrite: Whether an earlier model there may be replaced.

        >>> model.save("/lake/models/monday")
        >>> model = FairJudgeModel.load("/lake/models/monday")
        """
        if overwrite:
            self._detach()  # It may read from the folder that is about to be replaced.
        save_model(self, self._result(), str(path), overwrite)

    def write(self) -> MLWriter:
        return Writer(lambda path, overwrite: self.save(path, overwrite=overwrite))

    @classmethod
    def read(cls) -> MLReader[FairJudgeModel]:
        return Reader(partial(load_model, cls))

    def _transform(self, dataset: DataFrame) -> DataFrame:
        scale = self._scale()
        assert scale is not None
        return with_reliability(
            dataset,
            self._finder(USER, PRODUCT, RATING),
            scale,
            self.getOrDefault("ignoreRating"),
            self.users,
            self.products,
            self.getOrDefault("outputCol"),
        )

    def _described_by(self, facts: Mapping[str, Any]) -> FairJudgeModel:
        self._facts = facts
        layout = facts["read_as"]["layouts"][0]
        roles = ("user", "product", "rating") if layout.get("has_header", True) else ()
        return self._set(
            **{f"{role}Col": layout["columns"][role] for role in roles},
            scale=facts["read_as"]["scale"],
            ignoreRating=facts["options"]["ignore_rating"],
            **facts["grid"],
        )

    def _holding(self, result: Result) -> FairJudgeModel:
        model = self.copy()
        vars(model).update(result.tables, _facts=result.facts)
        model._detach()
        return model

    def _tables(self) -> dict[str, DataFrame]:
        tables = {name: getattr(self, name) for name in (*TABLES, *OPTIONAL_TABLES)}
        return {name: table for name, table in tables.items() if table is not None}

    def _result(self) -> Result:
        self._facts = self._facts or recounted_facts(self, self._tables())
        return Result(self._tables(), {**self._facts, "grid": vars(self._grid())}, self._rings)

    def _detach(self) -> None:
        """Hold the tables apart, so that they outlive whatever they were read from."""
        spark, tables = self.users.sparkSession, self._tables()
        with self._workspace(spark) as workspace:
            kept = side_by_side(spark, *(partial(workspace.keep, t) for t in tables.values()))
            vars(self).update(zip(tables, kept, strict=True))
            if self._rings:
                self._rings = Rings(*map(workspace.keep, self._rings))
