"""Verdicts on users, as people keep them."""

from __future__ import annotations

import logging
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError, Option, excerpt
from fairjudge_spark.ingest.columns.cells import columns_of, fault_of, id_of, type_of, value_of
from fairjudge_spark.ingest.columns.roles import PRODUCT, USER, ColumnFinder, Role, simplified
from fairjudge_spark.ingest.decisions import account_labels, decisions
from fairjudge_spark.ingest.sources import Source
from fairjudge_spark.ingest.table import OPEN_QUOTE, Table, union_of
from fairjudge_spark.runtime.compat import to_arrow
from fairjudge_spark.runtime.spreadsheets import from_spreadsheet_text
from fairjudge_spark.runtime.sql import plain_id
from fairjudge_spark.schema import PROTEST, RATING_ID, WITHDRAWN

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)

MAX_LABELS = 5_000_000  # They are held on the driver.
MEANINGS = ("fair", "unfair")
_WORDS = {
    "fair": "fair honest genuine legit legitimate benign good trusted trustworthy ok clean real "
    "normal ham",
    "unfair": "unfair fraud fraudulent fraudster fake spam spammer scam scammer malicious bad "
    "shill bot abusive dishonest untrustworthy",
}
_MEANING_OF = {word: meaning for meaning, words in _WORDS.items() for word in words.split()}
_MEANING_OF |= {no + word: "fair" for no in ("not", "non") for word in _WORDS["unfair"].split()}
_MEANING_OF |= {no + word: "unfair" for no in ("not", "non") for word in _WORDS["fair"].split()}
_TELLING_HEADERS = {
    f"{before}{word}{after}": meaning
    for word, meaning in _MEANING_OF.items()
    for before in ("", "is")
    for after in ("", "flag", "label", "user")
}
_MEANING_OF |= {PROTEST: PROTEST, WITHDRAWN: WITHDRAWN}
_SWITCHES = {"true": 1, "yes": 1, "y": 1, "t": 1, "false": 0, "no": 0, "n": 0, "f": 0}

_USER = replace(USER, usual_names=(*USER.usual_names, "id"), option=Option("id_col"))
_LABEL = Role(
    "label",
    (" ".join(("label verdict decision status class groundtruth", *_TELLING_HEADERS)), "target y"),
    option=Option("label_col"),
)
_RATING_ID = Role(RATING_ID, ("ratingid reviewid commentid",), is_required=False)
_CAMPAIGN = Role("campaign", ("campaign",), is_required=False)
# The report writes these beside `user` and `label`. Any other label file may have a `product` or a
# `kind` with a meaning of its own, so each of those counts only beside an `alert` or a `case`.
_EXPORTED = {
    **dict.fromkeys(("alert", "case", "as_of", "picked", "reason"), ()),
    **dict.fromkeys(("decided_at", "decided_by", "scored_at"), ()),
    **dict.fromkeys(("product", "kind", "downloaded_as"), ("alert", "case")),
}


@dataclass(frozen=True)
class LabelOptions:
    id_column: str | None = None
    label_column: str | None = None
    one_means: str | None = None

    def __post_init__(self) -> None:
        if self.one_means not in (None, *MEANINGS):
            raise InputError(
                Option("one_means"), f" must be fair or unfair, not {self.one_means!r}."
            )

    @property
    def columns(self) -> ColumnFinder:
        named = {"user": self.id_column, "label": self.label_column}
        return ColumnFinder((_USER, _LABEL, _CAMPAIGN), named, _holds_a_verdict)


def read_labels(source: Source, options: LabelOptions) -> pd.DataFrame:
    """`user, unfair, campaign`: one row for each user, in the order of their ids, as text."""
    rows = labelled_rows(source, options)
    is_reversed = rows[["user", "label"]].dropna().drop_duplicates()["user"].duplicated().any()
    is_dated = rows[["as_of", "decided_at"]].notna().any(axis=None)
    is_exported = rows[["product", "downloaded_as"]].notna().any(axis=None)
    if is_exported or (is_reversed and is_dated):
        rows = account_labels(decisions(rows, source.name)).assign(campaign=None)
    else:
        rows = rows.assign(user=rows["trimmed_user"])
    rows = rows[rows["user"].notna() & (rows["label"] != WITHDRAWN)]
    if rows.empty:
        raise InputError(f"{source.name} holds no labels. It needs a user and a label on each row.")
    rows = rows.assign(id=rows["user"].map(plain_id), unfair=rows["label"] == "unfair")
    distinct = rows.sort_values(["user", "campaign"]).drop_duplicates(["id", "unfair"])
    if len(conflicts := distinct["user"][distinct["id"].duplicated()]):
        raise InputError(
            f"{source.name} labels {len(conflicts):,} of its users both fair and unfair, such as "
            f"{excerpt(conflicts.iloc[0])}. Keep one verdict for each."
        )
    return distinct[["user", "unfair", "campaign"]].reset_index(drop=True)


def read_verdicts(source: Source) -> pd.DataFrame:
    """The `decisions` in a source, each with the name of its `file`."""
    rows = labelled_rows(source, LabelOptions(), are_verdicts=True)
    picked = rows["picked"].dropna()
    if len(others := picked[~picked.str.casefold().isin(["queue", "audit"])]):
        log.warning("%s has %s under picked. Only audit counts.", source, excerpt(others.iloc[0]))
    return decisions(rows, source.name)


def labelled_rows(
    source: Source, options: LabelOptions, are_verdicts: bool = False
) -> pd.DataFrame:
    """Every row with a label, as its meaning. One with no user is on an alert or a case."""
    for join_lines in (False, True):  # Few files have line breaks in quotes, which cost two passes.
        tables = source.tables(join_lines)
        everything = union_of(_by_role(each, options.columns, are_verdicts) for each in tables)
        # A folder's downloads may each repeat the earlier ones.
        once = everything.groupBy(everything.drop("file").columns).agg(F.min("file").alias("file"))
        rows = to_arrow(once.limit(MAX_LABELS + 1)).to_pandas().fillna({"file": source.name})
        if not (rows["fault"] == OPEN_QUOTE).any():
            break
    if len(rows) > MAX_LABELS:
        raise InputError(f"{source.name} has over {MAX_LABELS:,} labels. Give a sample of them.")
    for fault, row, file in rows.dropna(subset="fault")[["fault", "row", "file"]].to_numpy():
        raise InputError(f"{file} has a bad row ({fault}): {excerpt(row)}. Mend it.")
    if blanks := int(rows["label"].isna().sum()):
        log.warning("%s of the rows have no label, and are left out.", f"{blanks:,}")
    rows = rows.dropna(subset="label")
    if rows.empty:
        raise InputError(f"{source.name} holds no labels. It needs a user and a label on each row.")

    words = {w: _MEANING_OF.get(simplified(w)) for w in rows["downloaded_as"].dropna().unique()}
    rows = rows.assign(downloaded_as=rows["downloaded_as"].map(words))
    for header, labels in rows.groupby("header")["label"]:
        meanings = _meanings(labels.unique(), header, options.one_means, source.name)
        shown = (f"{excerpt(label)} is {meanings[label]}" for label in sorted(meanings)[:6])
        log.info("Labels are in the column %s: %s", excerpt(header), ", ".join(shown))
        rows.loc[labels.index, "label"] = labels.map(meanings)
    return rows


def _by_role(table: Table, finder: ColumnFinder, are_verdicts: bool) -> DataFrame:
    """A verdict that names a rating, by its id or by its product, judges only that rating."""
    names = table.names if are_verdicts and table.has_header else ()
    own_id, product = (next(iter(role.candidates(names)), None) for role in (_RATING_ID, PRODUCT))
    if own_id or {"alert", "case"}.intersection(map(simplified, table.names)):
        optional = replace(USER if own_id else _USER, is_required=False)
        finder = replace(finder, roles=(optional, *finder.roles[1:]))
    found = columns_of(table, finder)
    nobody = F.lit(None).cast("string")
    user = _exact_id(table, found["user"]) if found["user"] else nobody
    bare = _unguarded(table, id_of(table, found["user"])) if found["user"] else nobody
    label = value_of(table, str(found["label"]))
    label = F.when(label.cast("string") != "", label.cast("string"))
    has_campaign = table.has_header and found["campaign"]
    campaign = value_of(table, str(found["campaign"])) if has_campaign else F.lit(None)
    exported = {name: _text_of(table, name, found.values()) for name in _EXPORTED}
    if product and product not in found.values():
        exported["product"] = _exact_id(table, product)
    exported[RATING_ID] = _unguarded(table, id_of(table, own_id)) if own_id else nobody
    is_on_nothing = F.coalesce(
        user, *map(exported.__getitem__, ("alert", "case", RATING_ID))
    ).isNull()
    fault = F.coalesce(fault_of(table, found), F.when(is_on_nothing & label.isNotNull(), "no user"))
    return table.frame.select(
        user.alias("user"),
        bare.alias("trimmed_user"),
        table.file.alias("file"),
        label.alias("label"),
        campaign.cast("string").alias("campaign"),
        *(text.alias(name) for name, text in exported.items()),
        F.lit(str(found["label"])).alias("header"),
        F.lit(simplified(str(found["user"])) == "id").alias("is_bare_id"),
        fault.alias("fault"),
        F.when(fault.isNotNull(), table.as_it_came).alias("row"),
    )


def _text_of(table: Table, exported: str, taken: Collection[str | None]) -> Column:
    names = {simplified(name): name for name in table.names if name not in taken}
    name = names.get(simplified(exported))
    if name is None or (_EXPORTED[exported] and not names.keys() & _EXPORTED[exported]):
        return F.lit(None).cast("string")
    if exported == "product":
        return _exact_id(table, name)
    text = value_of(table, name)
    if type_of(table, name) == "timestamp":
        text = F.date_format(text, "yyyy-MM-dd'T'HH:mm:ss.SSSXXX")
    text = _unguarded(table, text)
    return F.when(text != "", text)


def _exact_id(table: Table, name: str) -> Column:
    """With its padding: a fake account can be named after an honest one and a blank."""
    given = id_of(table, name)
    return F.when(given.isNotNull(), _unguarded(table, table.untrimmed.get(name, given)))


def _unguarded(table: Table, cell: Column) -> Column:
    return from_spreadsheet_text(cell) if table.is_text else cell.cast("string")


def _as_switch(label: str) -> int | None:
    """1, 0 or -1 for a label that does not say what it means."""
    if number := re.fullmatch(r"([+\u2212-]?)([01])(?:[.,]0*)?", label):
        return int(number[2]) * (1 if number[1] in "+" else -1)
    return _SWITCHES.get(label.casefold())


def _holds_a_verdict(cells: Sequence[str]) -> bool:
    return any(_as_switch(cell) is not None or simplified(cell) in _MEANING_OF for cell in cells)


def _meanings(
    labels: Collection[str], header: str, one_means: str | None, name: str
) -> dict[str, str]:
    words = {
        label: _MEANING_OF[key] for label in labels if (key := simplified(label)) in _MEANING_OF
    }
    switches = {label: _as_switch(label) for label in labels if label not in words}
    for label, switch in switches.items():
        if switch is None:
            raise InputError(
                f"{name} has the label {excerpt(label)}. Write fair or unfair, +1 or -1, or leave "
                "it blank. If the labels are in another column, give ",
                Option("label_col"),
                ".",
            )
    values = set(switches.values())
    if (words and switches) or values >= {0, -1}:
        shown = ", ".join(map(excerpt, sorted(labels)[:6]))
        raise InputError(
            f"{name} mixes kinds of label: {shown}. Use one pair, such as fair and unfair. If the "
            "first row is a header, give ",
            Option("header", True),
            ".",
        )
    is_signed = -1 in values or any(label.startswith("+") for label in switches)
    one = one_means or _TELLING_HEADERS.get(simplified(header)) or ("fair" if is_signed else None)
    if switches and one is None:
        raise InputError(
            f"{name} does not say what the label {excerpt(max(switches))} means. Give ",
            Option("one_means", "unfair"),
            " or ",
            Option("one_means", "fair"),
            ", or a header such as is_fraud.",
        )
    other = "fair" if one == "unfair" else "unfair"
    return words | {label: str(one) if on == 1 else other for label, on in switches.items()}
