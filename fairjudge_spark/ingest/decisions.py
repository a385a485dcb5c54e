"""The rows of verdict files, as decisions. Nothing here knows a run.

A row's *scope* is what it names: one rating (by its id, or by `user` and `product`), an account,
an alert or a case.

The report writes a case's verdict as a row for each rating that it showed and one for each alert,
and repeats each label under `downloaded_as`. A label that differs from that was edited afterwards.
"""

from __future__ import annotations

import hashlib
import re
from typing import TYPE_CHECKING

from fairjudge_spark.errors import InputError, excerpt
from fairjudge_spark.runtime.sql import PADDING, plain_id
from fairjudge_spark.schema import (
    ACCOUNT,
    ALERT,
    CASE,
    RATING,
    RATING_ID,
    SCOPES,
    UNFAIR,
    WITHDRAWN,
)

if TYPE_CHECKING:
    import pandas as pd

_TEXTS = ["user", "product", "alert", "case", "kind", "picked", "decided_by", "reason", "file"]
_TEXTS += [RATING_ID]
_TIMES = ["as_of", "decided_at", "scored_at"]


def decisions(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """From `labelled_rows`: each decision once, with times in seconds and "" for a blank.

    Rows with one `verdict_id` are the same row of a file, whose label may have been edited. The
    label from before such an edit `is_original`. Of rows on one subject that were decided at the
    same time, the one with the higher `step` is the later.
    """
    import pandas as pd

    rows = rows.reindex(columns=[*_TEXTS, *_TIMES, "label", "downloaded_as", "is_bare_id"])
    rows = rows.assign(
        **{column: rows[column].astype(object).fillna("") for column in _TEXTS},
        **_seconds(rows, name),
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
    has_id = rows[RATING_ID] != ""
    is_rating = has_id | (has_user & (rows["product"] != ""))
    scope = np.select([is_rating, has_user, has_alert], [RATING, ACCOUNT, ALERT], CASE)
    rows = rows.assign(
        scope=scope,
        product=rows["product"].where(is_rating, ""),
        alert=rows["alert"].where(scope != ACCOUNT, ""),
    )
    pair = rows["user"].map(_spelling) + "\0" + rows["product"].map(_spelling)
    named = pair.where(has_user, rows["alert"].where(has_alert, rows["case"]))
    named = named.mask(has_id, "\0\0" + rows[RATING_ID].map(_spelling))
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


def _seconds(rows: pd.DataFrame, name: str) -> dict[str, pd.Series]:
    """Each of `_TIMES`. A spreadsheet saves them its own way, and a day above 12 tells which."""
    import pandas as pd

    texts = rows[_TIMES].astype("string").stack().dropna()
    files = rows["file"].fillna(name).reindex(texts.index, level=0)
    times = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
    seconds = (times - pd.Timestamp(0, tz="UTC")).dt.total_seconds().astype(float)
    for file, own in texts[times.isna()].groupby(files):
        parts = own.str.extract(r"^(\d\d?)([./-])(\d\d?)\2(?:\d\d){1,2}\b")[[0, 2]].astype(float)
        is_day = (parts > 12).any()
        is_day[0] |= own.str.match(r"\d+\.").all()  # Nobody writes the month first with dots.
        read = pd.to_datetime(
            own.where(parts[0].notna()),
            dayfirst=is_day[0],
            format="mixed",
            errors="coerce",
            utc=True,
        )
        is_open = (parts[0] != parts[2]) & (is_day[0] == is_day[2])
        for (_, column), text in own[read.isna() | is_open].items():
            raise InputError(
                f"{file} has {excerpt(text)} under {column}, which is no clear time. Write one "
                "such as 2026-01-31T08:00:00Z, or leave it blank."
            )
        # A time that has lost its seconds stands for the end of its minute.
        lost = 59.999 * (own.str.count(":") == 1)
        seconds.update((read - pd.Timestamp(0, tz="UTC")).dt.total_seconds() + lost)
    table = seconds.unstack().reindex(index=rows.index, columns=_TIMES).astype(float).round(3)
    return {**table, "as_of": table["as_of"] // 1}
