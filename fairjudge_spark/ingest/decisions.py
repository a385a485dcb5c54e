"""The rows of verdict files, as decisions. Nothing here knows a run.

A row's *scope* is what it names: one rating (`user` and `product`), an account, an alert or a case.
The report writes a case's verdict as a row for each rating that it showed and one for each alert,
and repeats each label under `downloaded_as`. A label that differs from that was edited afterwards.
"""

from __future__ import annotations

import hashlib
import re
from typing import TYPE_CHECKING

from fairjudge_spark.errors import InputError, excerpt
from fairjudge_spark.runtime.sql import PADDING, plain_id
from fairjudge_spark.schema import ACCOUNT, ALERT, CASE, RATING, SCOPES, UNFAIR, WITHDRAWN

if TYPE_CHECKING:
    import pandas as pd

_TEXTS = ["user", "product", "alert", "case", "kind", "picked", "decided_by", "reason", "file"]
_TIMES = ["as_of", "decided_at", "scored_at"]


def decisions(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """From `labelled_rows`: each decision once, with times in seconds and "" for a blank.

    Rows with one `verdict_id` are the same row of a file, whose label may have been edited. The
    label from before such an edit `is_original`. Of rows on one subject that were decided at the
    same time, the one with the higher `step` is the later.
    """
    import pandas as pd

    rows = rows.reindex(columns=[*_TEXTS, *_TIMES, "label", "downloaded_as"])
    rows = rows.assign(
        **{column: rows[column].astype(object).fillna("") for column in _TEXTS},
        **{column: _seconds(rows, column, name) for column in _TIMES},
        is_downloaded=rows["downloaded_as"].notna(),
    )
    rows = _with_alerts_edits(_with_scope(rows))
    is_edited = rows["is_downloaded"] & (rows["downloaded_as"] != rows["label"])
    rows = rows.assign(verdict_id=_verdict_ids(rows), is_edited=is_edited)
    originals = rows[is_edited].assign(label=lambda each: each["downloaded_as"], is_edited=False)
    rows = pd.concat([rows, originals]).drop_duplicates(["verdict_id", "label"])
    has_edit = rows.groupby("verdict_id")["is_edited"].transform("any")
    rows = rows.assign(is_original=has_edit & ~rows["is_edited"])
    rows = rows.sort_values(["as_of", "is_edited"], na_position="first", ignore_index=True)
    same_time = rows.groupby(["subject", "decided_at"], dropna=False)
    return rows.assign(step=same_time.cumcount(), after=_earlier_wave(rows), saved_at=float("nan"))


def account_labels(rows: pd.DataFrame) -> pd.DataFrame:
    """`user, label` from `decisions` alone, by the ledger's rule: the latest decision counts."""
    import pandas as pd

    order = [rows["decided_at"].fillna(0), rows["scope"].map(SCOPES.index), rows["step"]]
    rows = rows.assign(
        place=pd.concat(order, axis=1).groupby(["decided_at", "scope", "step"]).ngroup()
    )
    judged = rows[rows["user"] != ""]
    ends = judged["as_of"].groupby(judged["subject"]).transform("min")
    judged = judged.assign(time=ends)[["subject", "user", ALERT, CASE, "time"]]
    covering = [judged.merge(rows[["subject", "label", "place"]], on="subject")]
    for scope, key in ((ACCOUNT, "user"), (ALERT, ALERT), (CASE, CASE)):
        wider = rows.loc[rows["scope"] == scope, [key, "label", "place", "as_of"]]
        met = judged.drop_duplicates().merge(wider, on=key)
        covering.append(met[~(met["time"] > met["as_of"]) | (scope == ACCOUNT)])
    latest = pd.concat(covering).sort_values("place").drop_duplicates("subject", keep="last")
    latest = latest[latest["label"] != WITHDRAWN].assign(unfair=lambda r: r["label"] == UNFAIR)
    return latest.sort_values("unfair").drop_duplicates("user", keep="last")[["user", "label"]]


def _with_scope(rows: pd.DataFrame) -> pd.DataFrame:
    import numpy as np

    has_user, has_alert = rows["user"] != "", rows["alert"] != ""
    is_rating = has_user & (rows["product"] != "")
    scope = np.select([is_rating, has_user, has_alert], [RATING, ACCOUNT, ALERT], CASE)
    rows = rows.assign(
        scope=scope,
        product=rows["product"].where(is_rating, ""),
        alert=rows["alert"].where(scope != ACCOUNT, ""),
    )
    pair = rows["user"].map(_spelling) + "\0" + rows["product"].map(_spelling)
    named = pair.where(has_user, rows["alert"].where(has_alert, rows["case"]))
    return rows.assign(subject=rows["scope"] + "\0" + named)


def _spelling(name: str) -> str:
    return plain_id(re.sub("\r\n?", "\n", name))


def _with_alerts_edits(rows: pd.DataFrame) -> pd.DataFrame:
    """A download's row on an alert adds nothing to its ratings' rows. Editing it edits them all."""
    is_summary = rows["is_downloaded"] & (rows["scope"] == ALERT)
    is_as_downloaded = rows["downloaded_as"] == rows["label"]
    keys = ["alert", "decided_at"]
    edits = rows.loc[is_summary & ~is_as_downloaded, [*keys, "label"]].drop_duplicates(keys)
    edited = rows[keys].merge(edits, how="left", on=keys)["label"].set_axis(rows.index)
    follows = is_as_downloaded & (rows["scope"] == RATING) & edited.notna()
    return rows.assign(label=rows["label"].mask(follows, edited))[~is_summary]


def _verdict_ids(rows: pd.DataFrame) -> list[str]:
    def verdict_id(subject: str, decided_at: float, as_of: float) -> str:
        if decided_at != decided_at:  # A report repeats an undated row without its padding.
            subject = "\0".join(part.strip(PADDING) for part in subject.split("\0"))
        text = f"{subject}\0{decided_at:.3f}\0{as_of:.0f}"
        return "v" + hashlib.sha256(text.encode()).hexdigest()[:20]

    return list(map(verdict_id, rows["subject"], rows["decided_at"], rows["as_of"]))


def _earlier_wave(rows: pd.DataFrame) -> pd.Series:
    """Rows on one alert with different `as_of` judge successive waves. Each begins here."""
    waves = rows.loc[rows["scope"] == ALERT, ["subject", "as_of"]].dropna().drop_duplicates()
    waves = waves.assign(after=waves.groupby("subject")["as_of"].shift())
    return rows[["subject", "as_of"]].merge(waves, how="left")["after"]


def _seconds(rows: pd.DataFrame, column: str, name: str) -> pd.Series:
    import pandas as pd

    times = pd.to_datetime(rows[column], format="ISO8601", utc=True, errors="coerce")
    for text, file in rows.loc[rows[column].notna() & times.isna(), [column, "file"]].to_numpy():
        raise InputError(
            f"{file if isinstance(file, str) else name} has {excerpt(text)} under {column}. "
            "Write a time such as 2026-01-31T08:00:00Z, or leave it blank."
        )
    return (times - pd.Timestamp(0, tz="UTC")).dt.total_seconds().astype(float).round(3)
