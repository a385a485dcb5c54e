"""Which verdicts stand, in a record that several downloads and edits by hand have made.

A verdict on a case is a row for each of its alerts and accounts. All have one `of_case`, such as
"fake a3f9": what was decided, and on which case. A row whose label says otherwise was edited.
"""

from __future__ import annotations

import logging
from typing import TYPE_CHECKING

from fairjudge_spark.errors import InputError, excerpt
from fairjudge_spark.runtime.sql import plain_id
from fairjudge_spark.words import counted

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)

_SUBJECT = ["id", "alert", "wave"]
_LATEST_LAST = ["decided_at", "as_of", "ratings"]
_EDIT = 0.001  # Seconds. An edit is later than the download that it was made in.


def standing(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """The latest of `labelled_rows` on each account, and on each wave of an alert.

    Times become seconds, and `id` is the user in its plain form, or "". So is `alert`.
    """
    import pandas as pd

    counts = pd.to_numeric(rows["ratings"], errors="coerce")
    _check_read(rows["ratings"], counts.where(counts.between(0, 1e15)), "a count", name)
    rows = rows.assign(
        id=rows["user"].fillna("").map(plain_id),
        alert=rows["alert"].where(rows["user"].isna(), ""),
        ratings=counts.astype(float),
        **{column: _seconds(rows[column], name) for column in ("as_of", "decided_at")},
    )
    rows = _following_their_alerts(rows.assign(wave=rows["as_of"].where(rows["id"] == "")))
    rows = rows.round({"decided_at": 3}).drop_duplicates([*_SUBJECT, *_LATEST_LAST, "unfair"])
    rows = rows.sort_values(_LATEST_LAST, na_position="first", kind="stable")
    latest = rows.drop_duplicates(_SUBJECT, keep="last")
    overruled = rows.merge(latest.assign(unfair=~latest["unfair"])[[*_SUBJECT, "unfair"]])
    if len(tied := overruled.merge(latest[[*_SUBJECT, *_LATEST_LAST]])):
        raise InputError(f"{name} has opposite verdicts on {_first(tied)}. Keep one of them.")
    if len(overruled):
        log.warning(
            "%s reverses the verdict on %s, such as %s. The latest counts, and one with no time "
            "is the earliest.",
            *(name, f"{len(overruled.drop_duplicates(_SUBJECT)):,}", _first(overruled)),
        )
    return latest


def _following_their_alerts(rows: pd.DataFrame) -> pd.DataFrame:
    """An edit to a case's alerts is one to the case. An edit to an account makes an exception."""
    import pandas as pd

    if rows["of_case"].isna().all():
        return rows
    rows = rows.reset_index(drop=True)
    was, _, case = (rows["of_case"].fillna("").str.partition(" ")[part] for part in range(3))
    is_alert, is_edited = rows["id"] == "", (was != "") & (rows["unfair"] != (was == "fake"))
    edited = rows.assign(decided_at=rows["decided_at"] + _EDIT * is_edited)
    alerts = edited[is_alert].sort_values(_LATEST_LAST, na_position="first", kind="stable")
    now = alerts.drop_duplicates(_SUBJECT, keep="last")[[*_SUBJECT, "unfair"]]

    # For each decision on a case, the share of its alerts that now say otherwise.
    of_cases = rows.assign(at=rows["decided_at"].fillna(0), was_fake=was == "fake")[was != ""]
    decided = of_cases.drop(columns="unfair").merge(now, on=_SUBJECT)
    shares = (decided["unfair"] != decided["was_fake"]).groupby([decided["of_case"], decided["at"]])
    # An account's row is later than its case's if an exception was undone.
    changed = pd.merge_asof(
        of_cases[["of_case", "at"]].reset_index().sort_values("at"),
        shares.mean()
        .reset_index(name="share")
        .astype(of_cases[["of_case"]].dtypes)
        .sort_values("at"),
        on="at",
        by="of_case",
    )
    share = changed.set_index("index")["share"].reindex(rows.index)
    follows = ~is_alert & ~is_edited & (share > 0)
    # If only some of the alerts were changed, each rating goes by its own alert.
    if (is_dropped := follows & (share < 1)).any():
        log.warning(
            "Only some alerts of a case were changed, so its verdict on %s is withdrawn.",
            counted(rows["id"][is_dropped].nunique(), "account"),
        )
    is_reversed = (share == 1) & (follows | (is_alert & is_edited))
    opposite = was.map({"fake": "genuine "}).fillna("fake ") + case
    return rows.assign(
        unfair=rows["unfair"] ^ follows,
        decided_at=rows["decided_at"] + _EDIT * (is_edited | follows),
        of_case=rows["of_case"].mask(is_edited).mask(is_reversed, opposite),
    )[~is_dropped]


def _seconds(texts: pd.Series, name: str) -> pd.Series:
    import pandas as pd

    times = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
    _check_read(texts, times, "a time such as 2026-01-31T08:00:00Z", name)
    return (times - pd.Timestamp(0, tz="UTC")).dt.total_seconds().astype(float)


def _first(rows: pd.DataFrame) -> str:
    return excerpt(rows["id"].iloc[0] or rows["alert"].iloc[0])


def _check_read(texts: pd.Series, values: pd.Series, wanted: str, name: str) -> None:
    unread = texts[texts.notna() & values.isna()]
    if len(unread):
        raise InputError(
            f"{name} has {excerpt(unread.iloc[0])} under {texts.name}. "
            f"Write {wanted}, or leave it blank."
        )
