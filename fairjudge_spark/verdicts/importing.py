"""Adding the rows of verdict files to the ledger. A row that was read before adds nothing."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from pyspark.sql import DataFrame, SparkSession, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.calendar import DAY
from fairjudge_spark.errors import InputError, Option, excerpt
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.compat import from_arrow, to_arrow
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.sql import broadcast_if_few
from fairjudge_spark.schema import LEDGER, RATING, RATING_ID, UNFAIR
from fairjudge_spark.verdicts.ledger import decisions, thing, with_pair
from fairjudge_spark.verdicts.resolving import BY_ID, REQUESTS, judged_in, resolved, shown_in
from fairjudge_spark.words import counted

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

log = logging.getLogger(__name__)

_MILLISECOND = 0.001
_CONFLICTS_SHOWN = 5
# The ratings of an account that protested do not all take its label.
_HAS_THE_FILES_LABEL = "product IS NULL OR scope != 'account'"
# Gives `user` as text and `features`, for those of a run's users that the DataFrame lists.
Describe = Callable[[Result, DataFrame], DataFrame]


@dataclass(frozen=True)
class SeenRun:
    """A run that people may have looked at. Its times are in seconds."""

    open: Callable[[], Result]
    finished: float = np.inf  # Nobody has seen tonight's yet.
    night: float = np.inf


def unread(rows: pd.DataFrame, ledger: DataFrame, now: float) -> pd.DataFrame:
    """Those `ingest.decisions` that the ledger lacks, with the times that order them."""
    earlier = _earlier_readings(rows, ledger)
    said = rows["verdict_id"] + rows["label"]
    last = earlier.sort_values("recorded").drop_duplicates("verdict_id", keep="last")
    last = last.set_index("verdict_id").reindex(rows["verdict_id"]).set_axis(rows.index)
    is_still_said = (rows["verdict_id"] + last["label"].fillna("")).isin(said[~rows["is_original"]])
    is_same_file = _names(last["file"]) == _names(rows["file"])
    # A download that is saved again over its edited copy must not accuse anybody again.
    is_saved_again = rows["is_downloaded"] & (rows["label"] == UNFAIR)
    is_changed_back = is_same_file & ~is_still_said & ~rows["is_original"] & ~is_saved_again
    is_new = ~said.isin(earlier["verdict_id"] + earlier["label"]) | is_changed_back
    is_repeated = ~is_new & ~is_same_file & last["is_overruled"].eq(True)
    _refuse_undated(rows[is_repeated], "as an earlier file did, which was overruled")
    rows = rows[is_new]
    if rows.empty:
        return rows
    stated = rows[~rows["is_original"]]
    for row in stated[stated["verdict_id"].duplicated()].head(1).itertuples():
        raise InputError(
            f"{row.file} has opposite verdicts on {_about(row)}. Give each a decided_at."
        )

    latest = (F.max(name).cast("double") for name in ("counts_from", "recorded_at"))
    decided, recorded_at = (value or 0.0 for value in ledger.agg(*latest).collect()[0])
    now = max(now, recorded_at + _MILLISECOND)  # Two machines' clocks may differ.
    counts_from = rows["decided_at"].fillna(min(decided + _MILLISECOND, now))
    # An appeal that is dated with a day alone came after that day's verdict, not at midnight.
    has_no_clock = (rows["decided_at"] % DAY == 0) & (rows["label"] != UNFAIR)
    end_of_day = (counts_from + DAY - _MILLISECOND).clip(upper=now).clip(lower=counts_from)
    return rows.assign(
        counts_from=counts_from.mask(has_no_clock, end_of_day),
        recorded_at=now + _MILLISECOND * rows["step"],
    )


def _earlier_readings(rows: pd.DataFrame, ledger: DataFrame) -> pd.DataFrame:
    """`verdict_id, label, recorded, file, is_overruled`, for the `rows` that the ledger has."""
    ids = from_arrow(ledger.sparkSession, _as_table(rows[["verdict_id"]].drop_duplicates()))
    read = ledger.join(broadcast_if_few(ids, len(rows)), "verdict_id", "left_semi")
    is_overruled = F.bool_or(F.col("is_found") & ~F.col("in_force")).over(
        Window.partitionBy("verdict_id", "label")
    )
    recorded = F.max(
        F.struct(F.unix_millis("recorded_at").alias("recorded"), "file", "is_overruled")
    )
    known = read.withColumn("is_overruled", is_overruled).where(_HAS_THE_FILES_LABEL)
    known = known.groupBy("verdict_id", "label").agg(recorded.alias("last"))
    return to_arrow(known.select("verdict_id", "label", "last.*")).to_pandas()


def _names(files: pd.Series) -> pd.Series:
    return files.fillna("").astype(str).str.replace(".*/", "", regex=True)


def _typed_clearings(rows: pd.DataFrame) -> pd.DataFrame:
    """Those with no date. A report repeats old undated rows too, but gives each a `picked`."""
    is_typed = rows["decided_at"].isna() & rows["as_of"].isna() & (rows["picked"] == "")
    return rows[is_typed & (rows["label"] != UNFAIR)]


def _refuse_undated(rows: pd.DataFrame, doubt: str) -> None:
    for row in _typed_clearings(rows).head(1).itertuples():
        raise InputError(
            f"{row.file} clears {_about(row)} with no decided_at, {doubt}. Give the row a "
            "decided_at, so that the later decision can count."
        )


def new_rows(
    rows: pd.DataFrame,
    ledger: DataFrame,
    runs: Iterable[SeenRun],
    workspace: Workspace,
    describe: Describe | None = None,
) -> tuple[DataFrame, pd.DataFrame]:
    """LEDGER rows for all the `unread` rows, and those of them that cover nothing.

    `runs` are the latest first. A row is resolved against the one that its author saw. If that
    lacks what it names, its time was too rough to tell, and the latest are tried.
    """
    spark, pending = ledger.sparkSession, rows.iloc[:0]
    history, seen = _runs_seen(rows, runs)
    added = LEDGER.select(ledger).limit(0)
    for number in sorted({*seen, *range(min(2, min(seen) + 1))}, reverse=True):
        pending = rows[(seen == number) | rows.index.isin(pending.index)]
        if pending.empty:
            continue
        result, found = history[number].open(), []
        _check_bare_ids(pending, result)
        shown = shown_in(result, workspace)
        # Rows on single ratings go first, so that a reversal of their case finds them.
        for _, batch in pending.groupby(pending["scope"] != RATING):
            candidates = shown.union(judged_in(ledger)).union(judged_in(added))
            scopes = {*batch["scope"], *[BY_ID] * bool((batch[RATING_ID] != "").any())}
            covered = resolved(as_requests(spark, batch), candidates, scopes)
            found.append(workspace.materialize(covered))
            added = added.union(found[-1])
            said = found[-1].where(_HAS_THE_FILES_LABEL)
            matched = to_arrow(said.select(F.concat("verdict_id", "label")).distinct())[0]
            is_matched = (pending["verdict_id"] + pending["label"]).isin(matched.to_pylist())
            pending = pending[~is_matched]
        if describe is not None:
            added = _with_features(added, found, result, describe, workspace)
    if len(pending):
        added = added.union(LEDGER.select(as_requests(spark, pending)))
    return workspace.materialize(added), pending


def _check_bare_ids(rows: pd.DataFrame, result: Result) -> None:
    """Where ratings have ids too, a column `id` may hold either kind."""
    layouts = result.facts.get("read_as", {}).get("layouts", ())
    names = {
        *result.ratings.columns,
        *(n.lower() for each in layouts for n in each.get("names", ())),
    }
    if names & {"id", RATING_ID, "review_id", "reviewid"}:
        for file in rows.loc[rows["is_bare_id"].eq(True), "file"][:1]:
            raise InputError(
                f"The column id of {file} may hold ratings' ids or users'. Call it {RATING_ID} or "
                "user."
            )


def _runs_seen(rows: pd.DataFrame, runs: Iterable[SeenRun]) -> tuple[list[SeenRun], np.ndarray]:
    """The runs as far back as is needed, and the place among them of each row's own.

    A download says when its run was scored. Any other row belongs to the run that was the latest
    when it was decided or, failing that, when its file was saved.
    """
    history: list[SeenRun] = []
    earliest = rows[["scored_at", "decided_at", "saved_at"]].min(axis=None)
    for run in runs:
        history.append(run)
        if run.finished <= earliest or (run.finished < np.inf and np.isnan(earliest)):
            break
    seen = np.full(len(rows), -1)
    clues = ("scored_at", "finished"), ("decided_at", "finished"), ("decided_at", "night")
    for column, start in (*clues, ("saved_at", "finished")):
        for number, run in enumerate(history):
            seen[(seen < 0) & (rows[column] >= getattr(run, start))] = number
    # With no clue at all, it is the latest that anybody has seen.
    published = next((n for n, run in enumerate(history) if run.finished < np.inf), 0)
    fallback = np.where(
        rows[["decided_at", "saved_at"]].isna().all(axis=1), published, len(history) - 1
    )
    return history, np.where(seen < 0, fallback, seen)


def _with_features(
    added: DataFrame,
    found: list[DataFrame],
    result: Result,
    describe: Describe,
    workspace: Workspace,
) -> DataFrame:
    """One row of each account in `found` gets its statistics as that run has them."""
    users = workspace.materialize(found[0].union(found[-1]).select("user").distinct())
    features = describe(result, users).withColumnRenamed("features", "described")
    last = Window.partitionBy("user").orderBy(F.desc("counts_from"), "product", "time")
    rows = added.join(features, "user", "left").withColumn("place", F.row_number().over(last))
    kept = F.coalesce(F.when(F.col("place") == 1, F.col("described")), "features")
    return workspace.materialize(LEDGER.select(rows.withColumn("features", kept)))


def as_requests(spark: SparkSession, rows: pd.DataFrame) -> DataFrame:
    names = [name for name in REQUESTS.types if name in rows.columns]
    frame = from_arrow(spark, _as_table(rows[names]))
    times = (name for name in names if REQUESTS.types[name] == "timestamp")
    milliseconds = {name: F.rint(1_000 * F.nanvl(name, F.lit(None))) for name in times}
    typed = {name: F.timestamp_millis(value.cast("long")) for name, value in milliseconds.items()}
    texts = (name for name in names if REQUESTS.types[name] == "string")
    typed |= {name: F.when(F.col(name) != "", F.col(name)) for name in texts}
    typed["picked"] = F.when(F.lower("picked") == "audit", "audit").otherwise("queue")
    return REQUESTS.filled(frame.withColumns(typed | {"is_found": F.lit(False)}))


def _as_table(rows: pd.DataFrame) -> pa.Table:
    import pyarrow as pa

    return pa.Table.from_pandas(rows, preserve_index=False)


def check_matches(rows: pd.DataFrame, missed: pd.DataFrame) -> None:
    """A file of which most rows name nothing is another site's, or its ids were damaged."""
    sizes = rows["file"].value_counts()
    for file, own in missed.groupby("file"):
        example = _about(next(own.itertuples()))
        lacking = f"{len(own):,} of the {counted(sizes[file], 'row')} in {file} name nothing"
        lacking += f" that the run or the ledger had by then, such as {example}."
        if 2 * len(own) > sizes[file]:
            raise InputError(
                *(Option("verdicts"), f": {lacking} The file may be another site's, or a "),
                "spreadsheet may have changed its ids. If the site has removed these ratings, ",
                *("give the run in which they were judged as ", Option("previous"), "."),
            )
        log.warning("%s They decide nothing.", lacking)


def check_order(rows: pd.DataFrame, added: DataFrame) -> None:
    """An undated row that clears a rating may have come before or after a dated one against it."""
    undated = _typed_clearings(rows)
    if undated.empty or not (rows["decided_at"].notna() & (rows["label"] == UNFAIR)).any():
        return
    is_against = F.col("decided_at").isNotNull() & (F.col("label") == UNFAIR)
    against = F.max(F.when(is_against, F.col("counts_from"))).over(Window.partitionBy(thing()))
    lost = with_pair(added.where("is_found")).withColumn("against", against)
    lost = lost.where("decided_at IS NULL AND against > counts_from").select("verdict_id")
    is_lost = undated["verdict_id"].isin(to_arrow(lost.distinct())[0].to_pylist())
    _refuse_undated(undated[is_lost], "and another row calls it fake")


def report_conflicts(ledger: DataFrame, added: DataFrame) -> None:
    """Where one person's decision reverses another's, on something that `added` judges."""
    reversals = with_pair(ledger.where("in_force").dropna(subset="overrules")).select("*", thing())
    conflicts = decisions(reversals.join(with_pair(added).select(thing()), "thing", "left_semi"))
    if first := conflicts.orderBy(F.desc("decided_at"), "about").head(_CONFLICTS_SHOWN):
        said = (map(excerpt, (row.about, row.decided_by, row.overrules)) for row in first)
        log.warning(
            "The new verdicts have %s, in which the latest decision counts. %s.",
            counted(conflicts.count(), "conflict"),
            "; ".join("On {}, {} overrules {}".format(*each) for each in said),
        )


def _about(row: object) -> str:
    return excerpt(
        next(filter(None, (getattr(row, n) for n in ("user", RATING_ID, "alert", "case"))))
    )
