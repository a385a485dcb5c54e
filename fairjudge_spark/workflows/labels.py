"""Make a label file by one of the paper's ground-truth rules."""

from __future__ import annotations

import csv
import io
import logging

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError, Option
from fairjudge_spark.evaluation.label_rules import FounderRule, HelpfulnessRule, TrustRule
from fairjudge_spark.ingest.labels import MAX_LABELS
from fairjudge_spark.ingest.sources import locate
from fairjudge_spark.runtime.lineage import workspace_for
from fairjudge_spark.runtime.locations import location_of
from fairjudge_spark.runtime.spreadsheets import as_spreadsheet_text
from fairjudge_spark.workflows.files import RatingsFile, scratch_folder

log = logging.getLogger(__name__)

Rule = FounderRule | HelpfulnessRule | TrustRule
_HEADER = b"user,label\n"


def labels_as_csv(spark: SparkSession, rule: Rule, file: RatingsFile, scratch: str | None) -> str:
    with (
        scratch_folder(spark, scratch, file.path) as work,
        workspace_for(spark, locate(spark, file.path), None, work) as workspace,
    ):
        if isinstance(rule, HelpfulnessRule):
            return _as_csv(rule.labels(file.open(spark, work), file.options))
        return _as_csv(rule.labels(file.read(spark, work, workspace).ratings))


def save_labels(
    spark: SparkSession,
    rule: Rule,
    file: RatingsFile,
    scratch: str | None,
    path: str,
    overwrite: bool,
) -> None:
    out = location_of(spark, path)
    if out.exists() and (out.is_folder() or out.head(len(_HEADER)) not in (_HEADER, b"")):
        raise InputError(
            f"{out} exists and is not a label file from here. Choose another ", Option("out"), "."
        )
    if out.exists() and not overwrite:
        raise InputError(f"{out} exists. Give ", Option("overwrite", True), " to replace it.")
    out.replace_text(labels_as_csv(spark, rule, file, scratch))


def _as_csv(labels: DataFrame) -> str:
    guarded = labels.select(as_spreadsheet_text(F.col("user").cast("string")), "label")
    rows = guarded.head(MAX_LABELS + 1)
    if len(rows) > MAX_LABELS:
        raise InputError(
            f"The rule labels over {MAX_LABELS:,} users. Make its thresholds stricter."
        )
    fair = sum(label > 0 for _, label in rows)
    log.info("Labelled %s users fair and %s unfair", f"{fair:,}", f"{len(rows) - fair:,}")
    text = io.StringIO()
    verdicts = sorted((user, "fair" if label > 0 else "unfair") for user, label in rows)
    csv.writer(text, lineterminator="\n").writerows(verdicts)
    return _HEADER.decode() + text.getvalue()
