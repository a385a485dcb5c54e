"""Which labelled accounts are of one case. One verdict may have labelled them all."""

from __future__ import annotations

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import Window
from pyspark.sql import functions as F
from scipy.sparse import csr_matrix, diags
from scipy.sparse.csgraph import connected_components

from fairjudge_spark.detection.leads import LEAST_OVERLAP, bridges
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.compat import from_arrow, to_arrow
from fairjudge_spark.runtime.sql import id_text

_LEADS_OF_AN_ACCOUNT = 8  # So many reach the driver with each label.


def cases_of(result: Result, ids: pd.Series, campaigns: pd.Series | None = None) -> np.ndarray:
    """A number from 0 for each id. Alerts are joined as the report joins them."""
    leads = _leads(result, ids)
    if campaigns is not None:
        named = pd.DataFrame({"id": ids, "lead": "campaign " + campaigns.astype("string")})
        leads = pd.concat([named[named["lead"].str.len() > len("campaign ")], leads])
    case = np.arange(len(ids))
    if leads.empty:
        return case
    user, lead = pd.Index(ids).get_indexer(leads["id"]), pd.factorize(leads["lead"])[0]
    holds = csr_matrix((np.ones(len(user)), (user, lead)))
    unit = holds @ diags(np.bincount(lead) ** -0.5)
    joined = connected_components(unit.T @ unit >= LEAST_OVERLAP, directed=False)[1]
    users, first = np.unique(user, return_index=True)
    case[users] = len(ids) + joined[lead[first]]
    return np.unique(case, return_inverse=True)[1]


def _leads(result: Result, ids: pd.Series) -> pd.DataFrame:
    """`id, lead`, with each account's largest lead first."""
    suspects = result.ratings.dropna(subset="alert").select("user", "alert")
    if (joining := bridges(result)) is not None:
        suspects = suspects.union(joining)
    labelled = from_arrow(result.spark, pa.table({"id": pa.array(ids, pa.string())}))
    own = suspects.select(id_text(suspects, "user").alias("id"), F.col("alert").alias("lead"))
    if result.ledger is not None:  # It knows the cases of ratings that have left the site.
        judged = result.ledger.dropna(subset=["user", "case"])
        own = own.union(judged.select(id_text(judged, "user"), "case"))
    sized = own.join(labelled, "id", "left_semi").distinct()
    sized = sized.withColumn("size", F.count("*").over(Window.partitionBy("lead")))
    place = F.row_number().over(Window.partitionBy("id").orderBy(F.desc("size"), "lead"))
    kept = sized.withColumn("place", place).where(F.col("place") <= _LEADS_OF_AN_ACCOUNT)
    return to_arrow(kept).to_pandas().sort_values(["id", "place"])[["id", "lead"]]
