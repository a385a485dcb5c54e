"""What an investigator does with a model: verdicts, the report, explanations and the takedown."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from pyspark.sql import DataFrame

from fairjudge_spark.api.params import ModelParams
from fairjudge_spark.errors import InputError, Option
from fairjudge_spark.ingest.names import read_names
from fairjudge_spark.ingest.sources import Source
from fairjudge_spark.ingest.streams import as_table
from fairjudge_spark.learning.description import lessons, thresholds
from fairjudge_spark.report.rendering import DEFAULT_AUDIT, DEFAULT_QUEUE, ReportOptions
from fairjudge_spark.report.selection import Share
from fairjudge_spark.result import Result
from fairjudge_spark.words import Findings
from fairjudge_spark.workflows.explain import explain
from fairjudge_spark.workflows.report import save_report
from fairjudge_spark.workflows.score import following
from fairjudge_spark.workflows.screen import screened
from fairjudge_spark.workflows.takedown import summary_of, takedown_of
from fairjudge_spark.workflows.trace import trace
from fairjudge_spark.workflows.verdict_files import VerdictFiles
from fairjudge_spark.workflows.verdicts import applied, history, with_new_verdicts

Decided = TypeVar("Decided", bound="Investigating")


class Investigating(ModelParams):
    users: DataFrame
    _facts: Mapping[str, Any] | None

    def withVerdicts(self: Decided, verdicts: DataFrame, *, learn: bool = False) -> Decided:
        """A copy with these verdicts added to its ledger, and applied.

        Args:
            verdicts: The report's export, or any DataFrame of `user` and `label`.
            learn: Give each user an `unfair_probability` too, as `learning` then describes.

        >>> model.withVerdicts(verdicts).products.select("product", "clean_rating").show()
        """
        file = _verdicts_in(verdicts)
        result = self._result()
        with self._workspace(spark := result.spark) as workspace:
            ledger = with_new_verdicts(spark, result.ledger, file, history(result), workspace, True)
            return self._holding(
                result if ledger is None else applied(result, ledger, learn, workspace)
            )

    def withPrevious(self: Decided, path: str, *, allowShrink: bool = False) -> Decided:
        """A copy with an earlier run's ledger and the ids of its cases, and what has changed.

        Args:
            path: That run's folder, or a site.
            allowShrink: Go on, and publish later, although the ratings are much fewer, or others.

        >>> model.withPrevious("/lake/runs/monday").cases.where("is_new").show()
        """
        with self._workspace(self.users.sparkSession) as workspace:
            return self._holding(following(self._result(), str(path), allowShrink, workspace))

    @property
    def learning(self) -> dict[str, Any] | None:
        """What was learnt from verdicts, and how well it held. It prints as the command's words."""
        if (facts := (self._facts or {}).get("learning")) is None:
            return None
        return Findings(facts, "\n".join(filter(None, (*lessons(facts), thresholds(facts)))))

    def explain(
        self,
        *,
        user: Any = None,
        product: Any = None,
        shareable: bool = False,
        userNames: DataFrame | None = None,
        productNames: DataFrame | None = None,
    ) -> dict[str, Any]:
        """What `fairjudge explain --json` gives. It prints as the command's words.

        Args:
            user, product: The id to explain. Give one of the two.
            shareable: Name no other account, so that it can be sent to the person concerned.
            userNames, productNames: DataFrames of id and name, to show beside the ids.

        >>> print(model.explain(user="u1"))
        """
        if (user is None) == (product is None):
            raise InputError("Give either ", Option("user"), " or ", Option("product"), ".")
        side, account = ("product", product) if user is None else ("user", user)
        with self._workspace(self.users.sparkSession) as workspace:
            names = _names(userNames, productNames)
            return explain(self._result(), side, account, names, shareable, workspace)

    def trace(self, users: Sequence[Any]) -> DataFrame:
        """What `fairjudge trace` gives: the accounts that work with these, each with its evidence.

        Args:
            users: The ids of the known accounts.

        >>> model.trace(["u1", "u2", "u3"]).where("stands_out").show()
        """
        ids = [users] if isinstance(users, str | int) else users
        with self._workspace(self.users.sparkSession) as workspace:
            return workspace.keep(trace(self._result(), ids, workspace))

    def screen(self, ratings: DataFrame) -> DataFrame:
        """What `fairjudge screen` gives: a `decision` on each new rating, and its `reason`.

        A row that cannot be read has no decision. Its `row` is then as it came.

        Args:
            ratings: A batch or a streaming DataFrame, with the columns that were scored.

        >>> model.screen(todays_reviews).where("decision = 'hold'").show()
        """
        with self._workspace(ratings.sparkSession) as workspace:
            rows = screened(self._result(), [as_table(ratings)], workspace)
            return rows if rows.isStreaming else workspace.keep(rows)

    def writeReport(
        self,
        path: str,
        *,
        top: int = DEFAULT_QUEUE,
        audit: int = DEFAULT_AUDIT,
        share: str | None = None,
        products: Sequence[Any] = (),
        users: Sequence[Any] = (),
        userNames: DataFrame | None = None,
        productNames: DataFrame | None = None,
    ) -> None:
        """Write the report as one HTML file. It has rings if `findRings` was called.

        Args:
            path: The file. Only an earlier report is replaced.
            top: How many accounts its queue lists.
            audit: How many more it draws at random.
            share: One investigator's part of the cases, such as "2/3".
            products, users: Ids to put on the page as cases that are opened by hand.
            userNames, productNames: DataFrames of id and name, to show beside the ids.

        >>> model.writeReport("/lake/report.html", top=50)
        """
        opened = (tuple(map(str, ids)) for ids in (products, users))
        options = ReportOptions(top, audit, Share.parse(share), *opened)
        with self._workspace(self.users.sparkSession) as workspace:
            names = _names(userNames, productNames)
            save_report(self._result(), str(path), options, names, workspace)

    def takedown(
        self, verdicts: DataFrame | None = None, *, previous: DataFrame | None = None
    ) -> DataFrame:
        """What `fairjudge takedown` gives: the `action` to take on each rating and account.

        Args:
            verdicts: The report's download, to add to the model's ledger for this call.
            previous: An earlier takedown, whose decisions still count.

        >>> model.takedown(verdicts).where("action = 'remove'").select("rating_id").show()
        """
        file = _verdicts_in(verdicts)
        with self._workspace(self.users.sparkSession) as workspace:
            return workspace.keep(takedown_of(self._result(), file, previous, workspace))

    def summary(self, verdicts: DataFrame | None = None) -> dict[str, Any]:
        """What `fairjudge summary --json` gives. It prints as the command's table.

        Args:
            verdicts: The report's download, to add to the model's ledger for this call.

        >>> model.summary(verdicts)["total"]["reversed"]
        """
        file = _verdicts_in(verdicts)
        with self._workspace(self.users.sparkSession) as workspace:
            return summary_of(self._result(), file, workspace)

    @abstractmethod
    def _result(self) -> Result: ...

    @abstractmethod
    def _holding(self: Decided, result: Result) -> Decided: ...


def _verdicts_in(verdicts: DataFrame | None) -> VerdictFiles:
    return VerdictFiles() if verdicts is None else VerdictFiles.of(Source.of(verdicts))


def _names(users: DataFrame | None, products: DataFrame | None) -> dict[str, DataFrame]:
    tables = {"user": users, "product": products}
    return {side: read_names(Source.of(t), side) for side, t in tables.items() if t is not None}
