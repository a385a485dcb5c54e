"""What the site should do: the ratings to remove, the accounts to suspend, and what to put back.

Each row is a row of the ledger. The table is the whole state, so that acting on it twice does no
harm, and a night that was missed is made up by the next.
"""

from __future__ import annotations

import logging

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError, Option, excerpt
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.sql import (
    as_the_site_has_it,
    broadcast_if_few,
    id_text,
    is_shared_name,
)
from fairjudge_spark.schema import RATING_ID, TAKEDOWN, UNFAIR
from fairjudge_spark.verdicts.ledger import DECISION, PAIR, accounts, beside_the_run, with_pair
from fairjudge_spark.words import counted

log = logging.getLogger(__name__)

ACTIONS = REMOVE, SUSPEND, RESTORE, REINSTATE = "remove", "suspend", "restore", "reinstate"


def takedown(ledger: DataFrame, ratings: DataFrame, workspace: Workspace) -> DataFrame:
    """TAKEDOWN. The run's `ratings` show what was edited since, and give the ids their types."""
    rows = _on_ratings(ledger, ratings, workspace).unionByName(
        _on_accounts(ledger), allowMissingColumns=True
    )
    rows, types = rows.withColumn("user", as_the_site_has_it(F.col("user"))), dict(ratings.dtypes)
    for name in {"user", "product", RATING_ID}.intersection(types):
        if types[name] != "string":
            rows = rows.withColumn(name, id_text(rows, name))
            rows = rows.withColumn(name, F.expr(f"try_cast({name} AS {types[name]})"))
    return rows.select([name for name in TAKEDOWN.types if name != RATING_ID or name in types])


def _on_ratings(ledger: DataFrame, ratings: DataFrame, workspace: Workspace) -> DataFrame:
    is_fake = F.col("label") == UNFAIR
    listed = ledger.where(F.col("is_last_version") & F.col("product").isNotNull())
    listed = listed.where(F.when(is_fake, F.col("rating").isNotNull()).otherwise(F.col("was_fake")))

    # Where no id tells two versions apart, the site would remove one that nobody has judged.
    has_its_own_id = F.expr("rating_id != now.rating_id").eqNullSafe(True)
    is_another = F.when(is_shared_name(F.col("user")), F.col("is_edit")).otherwise(
        ~F.col("is_same")
    )
    is_withheld = is_fake & is_another & ~has_its_own_id
    # The site may have named its ids, or changed them, since the verdict.
    is_renamed = F.col("is_same") & ~F.col("is_superseded") & ~F.expr("rating_id <=> now.rating_id")
    row = F.xxhash64(*PAIR, "time", "rating", RATING_ID).alias("row")
    changes = beside_the_run(listed, ratings).where(
        is_withheld | (is_renamed & (is_fake | F.isnull(RATING_ID)))
    )
    changes = workspace.materialize(
        changes.select(
            row, is_withheld.alias("is_withheld"), F.col("now.rating_id").alias("new_id")
        )
    )
    rows = with_pair(listed).select("*", row).join(broadcast_if_few(changes), "row", "left")
    return rows.where(~F.col("is_withheld").eqNullSafe(True)).select(
        F.when(is_fake, REMOVE).otherwise(RESTORE).alias("action"),
        F.coalesce("new_id", RATING_ID).alias(RATING_ID),
        *("user", "product", "time", "rating", "alert", *DECISION),
    )


def _on_accounts(ledger: DataFrame) -> DataFrame:
    decided = accounts(ledger).select(
        F.when(F.isnull("suspended_by"), REINSTATE).otherwise(SUSPEND).alias("action"),
        "user",
        F.coalesce("suspended_by", "cleared_by").alias("by"),
    )
    return decided.dropna(subset="by").select("action", "user", *(f"by.{n}" for n in DECISION))


def check_ids(table: DataFrame, result: Result) -> None:
    """An id that is to be removed must be on no other row of the export."""
    if RATING_ID not in table.columns:
        return
    own_id = F.col(RATING_ID).cast("string").alias(RATING_ID)
    pair = F.xxhash64(as_the_site_has_it(F.col(PAIR[0])), PAIR[1])
    holders = with_pair(result.ratings).select(own_id, pair.alias("holder"))
    if (older := result.tables.get("superseded_ratings")) is not None:
        holders = holders.union(with_pair(older).select(own_id, pair))
    if RATING_ID in (rejects := result.tables["rejects"]).columns:
        holders = holders.union(rejects.select(own_id, F.lit(None)))
    removed = with_pair(table.where(F.col("action") == REMOVE)).select(own_id, pair.alias("pair"))
    is_shared = F.col("is_held") & ~F.expr("holder <=> pair")
    shared, lacking = (
        removed.join(holders.withColumn("is_held", F.lit(True)), RATING_ID, "left")
        .agg(F.min(F.when(is_shared, F.col(RATING_ID))), F.count_if(F.isnull(RATING_ID)))
        .collect()[0]
    )
    if shared is not None:
        raise InputError(
            f"The id {excerpt(shared)} is on a rating that was judged fake, and also on another "
            "rating or a rejected row, so removing it could hit the wrong one. Score the ratings "
            "again, with a unique id as ",
            *(Option("rating_id_col"), "."),
        )
    if lacking:
        log.warning(
            "No id is known for %s to remove. Go by the user, product and time.",
            counted(lacking, "rating"),
        )
