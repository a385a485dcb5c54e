"""What an earlier release stored, as today's. It is done once, where a run or a model is opened."""

from __future__ import annotations

from datetime import datetime
from typing import TYPE_CHECKING

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.cases import case_state, find_cases
from fairjudge_spark.detection.episodes import series_id, side, state
from fairjudge_spark.detection.measures.calendar import calendar_of, with_trusted_times
from fairjudge_spark.ingest.decisions import decisions
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.compat import to_arrow
from fairjudge_spark.runtime.lineage import LastingWorkspace, Workspace
from fairjudge_spark.runtime.sql import id_text, is_shared_name, with_columns
from fairjudge_spark.schema import ACCOUNT, CASE, FAMILY, LEDGER, PRODUCTS, RATING, WITHDRAWN
from fairjudge_spark.verdicts.importing import SeenRun, as_requests, new_rows, unread
from fairjudge_spark.verdicts.ledger import (
    empty_ledger,
    extended,
    precedence,
    thing,
    with_pair,
)
from fairjudge_spark.verdicts.states import REPEAT, in_words, is_suspect

if TYPE_CHECKING:
    import pandas as pd

_FILE = "an earlier release"


def upgraded(result: Result) -> Result:
    """The stored columns stay as they are, and those that a table lacks are added."""
    workspace, ratings = LastingWorkspace(), result.ratings
    if "alert" not in ratings.columns:
        alert = F.when(is_suspect(ratings), series_id())
        ratings = ratings.withColumn("side", side()).withColumn("alert", alert).drop("side")
        result = result.with_tables(ratings=ratings)
    if result.alerts is not None and "series" not in result.alerts.columns:
        result = _with_episodes(result, result.alerts)
    if result.alerts is not None and "cases" not in result.tables:
        trusted = result.with_tables(ratings=with_trusted_times(ratings))
        result = result.with_tables(**find_cases(trusted, workspace))
    if "applied_verdicts" in result.tables and result.ledger is None:
        result = result.with_tables(ledger=_ledger_of(result, workspace))
    return result


def _with_episodes(result: Result, alerts: DataFrame) -> Result:
    """Each side of a product had one alert, and a clean rating weighed ratings by suspicion."""
    own = result.products
    lacking = (name for name in PRODUCTS.types if name not in (*own.columns, FAMILY))
    products = with_columns(own, {n: F.lit(None).cast(str(PRODUCTS.types[n])) for n in lacking})
    added = {"state": state(calendar_of(result.ratings)), "series": F.col("alert")}
    added["strength"] = F.lit(None).cast("double")
    tables = {"alerts": (alerts := alerts.withColumns(added)), "products": products}
    if (cases := result.tables.get("cases")) is not None:
        states = alerts.groupBy("case").agg(case_state())
        tables["cases"] = cases.join(states, "case", "left").select(*cases.columns, "state")
    return result.with_tables(**tables)


def _ledger_of(result: Result, workspace: Workspace) -> DataFrame:
    """Before the ledger, a run kept the rows of its verdict files and not what they covered."""
    spark, ledger = result.spark, empty_ledger(result.spark)
    if (stored := _stored_rows(result)).empty:
        return ledger
    # Each opening must give the same rows, or a site would record them twice.
    then = datetime.fromisoformat(
        result.facts.get("finished_at", "2000-01-01T00:00:00+00:00")
    ).timestamp()
    rows, added = unread(decisions(stored, _FILE), ledger, then), LEDGER.select(ledger)
    for _, batch in rows.groupby(rows["scope"] != RATING):
        found, _ = new_rows(batch, added, [SeenRun(lambda: result)], workspace)
        added = added.union(_with_what_had_left(found, result.users))
    if len(cases := _rows_on_cases(stored)):
        marks = unread(decisions(cases, _FILE), ledger, then)
        added = added.union(LEDGER.select(as_requests(spark, marks)))
    return extended(ledger, workspace.materialize(_as_it_stood(added, result.ratings)), workspace)


def _stored_rows(result: Result) -> pd.DataFrame:
    """Their number was limited when they were read."""
    import pandas as pd

    tables = (result.tables.get(f"{state}_verdicts") for state in ("applied", "replaced"))
    parts = (to_arrow(table).to_pandas() for table in tables if table is not None)
    rows = pd.concat([part for part in parts if len(part)] or [pd.DataFrame()], ignore_index=True)
    subject = ["user", "product", "alert", "case", "as_of", "decided_at"]
    rows = rows.reindex(columns=list(dict.fromkeys([*rows, *subject, "label", "itemised"])))
    downloaded_as = rows["label"].where(rows["itemised"].eq(True))
    return rows.assign(downloaded_as=downloaded_as, file=_FILE).drop_duplicates(subject)


def _rows_on_cases(stored: pd.DataFrame) -> pd.DataFrame:
    """A row on a case was stored as one for each rating. The ledger must know it has been read."""
    import pandas as pd

    as_of, decided_at = (pd.to_datetime(stored[n], utc=True) for n in ("as_of", "decided_at"))
    has_no_end = (as_of == decided_at.dt.floor("s")) | (as_of.isna() & decided_at.isna())
    written_out = stored[has_no_end & stored["downloaded_as"].notna() & stored[CASE].notna()]
    return written_out[[CASE, "label", "decided_at", "file"]].drop_duplicates([CASE, "decided_at"])


def _with_what_had_left(rows: DataFrame, users: DataFrame) -> DataFrame:
    """A judged rating or account that was no longer in the export is known by its ids alone."""
    present = users.select(id_text(users, "user").alias("user_id"), F.lit(True).alias("is_here"))
    had_left = ~F.col("is_found") & F.col("scope").isin(RATING, ACCOUNT)
    suspends = F.col("is_here").isNotNull() & ~is_shared_name(F.col("user"))
    changed = {
        "suspends": F.when(had_left, suspends).otherwise(F.col("suspends")),
        "is_superseded": F.coalesce("is_superseded", F.lit(False)),
        "is_found": F.col("is_found") | had_left,
    }
    joined = with_pair(rows).join(present.distinct(), "user_id", "left")
    return LEDGER.select(joined.withColumns(changed))


def _as_it_stood(rows: DataFrame, ratings: DataFrame) -> DataFrame:
    """Those releases let an account's verdict beat later ones, and let verdicts lapse.

    An upgrade must accuse nobody new. So a row that would change the stored verdict of a rating is
    kept only as a record.
    """
    stood = F.when(F.col("verdict") != REPEAT, F.col("verdict"))
    stored = with_pair(ratings).select(thing(), F.coalesce(stood, F.lit(WITHDRAWN)).alias("stood"))
    joined = with_pair(rows).select("*", thing()).join(stored, "thing", "left")
    agreeing = F.when(in_words(F.col("label")) == F.col("stood"), precedence())
    last_agreeing = F.max(agreeing).over(Window.partitionBy("thing"))
    holds = F.isnull("stood") | (precedence() <= last_agreeing).eqNullSafe(True)
    return LEDGER.select(joined.withColumn("is_found", F.col("is_found") & holds))
