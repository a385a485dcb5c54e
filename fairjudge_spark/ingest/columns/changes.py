"""Which rows of an export stand: the marks of a log of changes, and a review's state.

A column's name only proposes it as a mark, and all of its values decide. Every mark counts. A value
that is not understood stops the job, unless the column never varies.
"""

from __future__ import annotations

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError, Option, excerpt
from fairjudge_spark.ingest.columns.cells import value_of
from fairjudge_spark.ingest.columns.roles import NO_COLUMN, ColumnFinder, Role, words_of
from fairjudge_spark.ingest.table import Table, union_of
from fairjudge_spark.ingest.values.time_formats import BLANK
from fairjudge_spark.runtime.sql import quoted
from fairjudge_spark.schema import RATING_ID
from fairjudge_spark.words import counted

log = logging.getLogger(__name__)

CHANGE_ROLES = tuple(
    Role(name, (), is_required=False, option=Option(f"{name}_col"))
    for name in ("deleted", "updated")
)
# A row's `change`. The old side of an edit, and a deletion, take a version back. A hidden rating is
# one that the site has, and does not show.
OLD_SIDE, INSERT, UPDATE, DELETION, HIDDEN = range(-1, 4)
Marks = Mapping[str, Mapping[str, int]]  # For each column, the `change` of each `_token`.

_OWN = r"^((review|rating|comment|row|record|moderation|approval|publish|publication) )?"
_IS = r"((is|soft|was|has been) ?)?"
_DELETED = r"(deleted?|deletion|removed|discarded)( (at|on|flag|date|time|timestamp|ind))?$"
_NAMES = {
    "operation": r"\b(op|operation|opcode|(change|op|operation) (type|oper))$",
    "action": r"\b(action|type)$",  # Only if some value is an operation.
    "deleted": _OWN + _IS + _DELETED,
    "hidden": _OWN + _IS + r"(hidden|spam|rejected|trashed|blocked)( at| flag)?$",
    "shown": _OWN + _IS + r"(approved|published|visible|public)$",
    "status": _OWN + r"(status|state)( id| code)?$|^(moderation|curated|visibility)$",
    "live": r"(^|\bis ?|^fivetran )(active|current|latest|enabled)( flag| version)?$",
}
_OF_A_LOG = ("operation", "deleted", "named")
OF_SOMETHING_ELSE = r"\b(user|author|account|member|product|item|reply|response|photo|image)\b"
_FALSE, _TRUE = {"false", "f", "no", "n", "0", "never"}, {"true", "t", "yes", "y", "1", "a time"}
_SHOWN = "approved published publish live active visible public accepted posted verified edited"
_NOT_SHOWN = (
    "spam trash trashed pending rejected declined denied hidden unapproved unpublished draft hold "
    "deleted removed blocked inactive unmoderated"
)
_STATES = dict.fromkeys(_SHOWN.split(), INSERT) | dict.fromkeys(_NOT_SHOWN.split(), HIDDEN)
_STATES |= {f"not {word}": HIDDEN for word in _SHOWN.split()[:2]}
_OPERATIONS = (  # The first that a value's words fit.
    (OLD_SIDE, r"^-u$|^update ?(pre ?image|before|delete)$"),
    (UPDATE, r"^\+?u$|^upd$|^(update|modif|replace|upsert|edit)"),
    (DELETION, r"^-?d$|\b(del|deleted?|removed?)$"),
    (INSERT, r"^\+?[cir]$|\b(insert(ed)?|created?|read|load|snapshot)$"),
)
_NUMBERED = {"1": DELETION, "2": INSERT, "3": OLD_SIDE, "4": UPDATE}  # Under a tool's own name.
_MOST_CODES = 5  # More numbers than this under `state` are regions.
_MOST_VALUES = 2_000  # They reach the driver, the commonest first.


def free_columns(table: Table, roles: Mapping[str, str | None]) -> list[str]:
    """The plain columns that have none of the `roles`."""
    plain = {each.name for each in table.frame.schema if "<" not in each.dataType.simpleString()}
    return [name for name in table.names if name in plain - {*roles.values(), *table.objects}]


def marks_of(
    tables: Sequence[tuple[Table, Mapping[str, str | None]]], named: str | None, where: str | None
) -> Marks:
    """Each table comes with its roles' columns. A state that `where` names is settled by it."""
    if named is not None and named.lower() == NO_COLUMN:
        return {}
    kinds: dict[str, str] = {}
    parts, settled = [], set(re.findall(r"[\w$]+", (where or "").lower()))
    for table, roles in tables:
        own = _kinds(table, roles, named)
        own = {n: kind for n, kind in own.items() if kind in _OF_A_LOG or n.lower() not in settled}
        tokens = [
            F.struct(
                F.lit(n).alias("name"),
                _token(table, n).alias("token"),
                _text(table, n).alias("text"),
            )
            for n in own
        ]
        if tokens:
            parts.append(table.frame.where(table.fault.isNull()).select(F.inline(F.array(*tokens))))
        kinds |= own
    if not parts:
        return {}
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    spelled: dict[str, dict[str, str]] = defaultdict(dict)
    values = union_of(parts).groupBy("name", "token").agg(F.count("*").alias("n"), F.min("text"))
    for name, token, count, text in values.orderBy(F.desc("n"), "token").head(_MOST_VALUES):
        counts[name][token], spelled[name][token] = count, text
    marks = {name: _understood(name, kinds[name], counts[name], spelled[name]) for name in counts}
    for name, changes in marks.items():
        if gone := sum(counts[name][token] for token, c in changes.items() if c >= DELETION):
            log.info("  %s marks %s as deleted or not shown", excerpt(name), counted(gone, "row"))
    return {name: changes for name, changes in marks.items() if changes}


def _kinds(table: Table, roles: Mapping[str, str | None], named: str | None) -> dict[str, str]:
    free, found = free_columns(table, roles), {}
    if not table.has_header:
        codes = {name: set(table.sample.get(name, ())) for name in free}
        found = {n: "operation" for n in free if "I" in codes[n] and codes[n] <= {*"IUD"}}
    for name in (name for name in free if not re.search(OF_SOMETHING_ELSE, words_of(name))):
        words = words_of(name)
        if name.startswith("_") and re.search(_DELETED, words):  # A tool's, whatever its prefix.
            found[name] = "deleted"
        elif kind := next((k for k, pattern in _NAMES.items() if re.search(pattern, words)), None):
            found[name] = kind
    if named is not None:
        given = ColumnFinder(CHANGE_ROLES[:1], {"deleted": named}).find_named(table.names)
        found[str(given["deleted"])] = "named"
    return found


def _text(table: Table, name: str) -> Column:
    return F.substring(value_of(table, name).cast("string"), 1, 40)


def _token(table: Table, name: str) -> Column:
    """A value in small letters. All times are one token, and so are those that mean "never"."""
    text = F.lower(_text(table, name))
    return (
        F.when(text.isNull() | text.rlike(BLANK), "")
        .when(text.rlike(r"^(9999|2999|19[0-6]\d|1970)-"), "never")
        .when(text.rlike(r"\d{4}|^\d\d?[-/.]\d\d?[-/.]\d\d"), "a time")
        .otherwise(F.regexp_replace(F.regexp_replace(text, r"\.0+$", ""), r"(?<=\w)[-_ ]+", " "))
    )


def _understood(
    name: str, kind: str, seen: Counter[str], spelled: Mapping[str, str]
) -> dict[str, int]:
    tokens = [token for token in seen if token]
    operations = {t: c for c, p in reversed(_OPERATIONS) for t in tokens if re.search(p, t)}
    if name.startswith("_") and re.search(_NAMES["operation"], words_of(name)):
        operations |= _NUMBERED
    unset = dict.fromkeys(_FALSE, INSERT)
    meanings = {
        "operation": operations,
        "action": operations,
        "deleted": unset | dict.fromkeys([*_TRUE, "deleted"], DELETION),
        "hidden": unset | dict.fromkeys(_TRUE, HIDDEN),
        "shown": _STATES | dict.fromkeys(_FALSE, HIDDEN) | dict.fromkeys(_TRUE, INSERT),
        "status": _STATES | {"ok": INSERT, "deleted": DELETION, "removed": DELETION},
        "live": dict.fromkeys(_TRUE, INSERT),  # False may be about the account, or the product.
    }
    meanings["named"] = meanings["status"] | meanings["deleted"] | operations
    known, words = meanings[kind], words_of(name)
    if kind == "action":  # One of "create" and "rate" is no log. One that deletes is.
        is_a_mark = any(len(t) > 3 and c == DELETION for t, c in operations.items())
        is_a_mark |= len(operations) == len(tokens)
    else:  # A state may be Ohio.
        is_a_mark = words != "state" or any(t in _STATES for t in tokens)
        is_a_mark |= all(map(str.isdecimal, tokens)) and len(tokens) <= _MOST_CODES
    is_plain = kind in _OF_A_LOG and known.keys() >= set(tokens)
    if not is_a_mark or (len(seen) == 1 and not is_plain):
        return {}
    for token in (token for token in tokens if token not in known):
        shown = spelled[token]
        usual = next((t for t in tokens if known.get(t) in (INSERT, UPDATE)), tokens[0])
        raise InputError(
            f"The column {excerpt(name)} seems to say which ratings stand, and it is unclear "
            f"whether those with {excerpt(shown)} do. Keep the right rows, as with ",
            Option("where", f"{quoted(name)} = '{spelled[usual]}'"),
            " or, if they all count, give ",
            *(Option("deleted_col", NO_COLUMN), "."),
        )
    return {token: known[token] for token in tokens if known[token] != INSERT}


def change_of(table: Table, marks: Marks) -> Column:
    """The strongest of a row's marks. A stream may log an edit as a deletion that `is update`."""
    changes = [
        F.try_element_at(
            F.create_map(*(F.lit(x) for pair in own.items() for x in pair)), _token(table, name)
        )
        for name, own in marks.items()
        if name in table.names
    ]
    change = F.nvl(F.greatest(F.lit(None), F.lit(None), *changes), F.lit(INSERT)).cast("int")
    for name in (n for n in table.names if changes and re.search(r"\bis ?update$", words_of(n))):
        side = F.when(change == DELETION, OLD_SIDE).when(change == INSERT, UPDATE).otherwise(change)
        change = F.when(_token(table, name).isin(*_TRUE), side).otherwise(change)
    return change


def with_deletions_traced(stored: DataFrame) -> DataFrame | None:
    """A database often logs a deletion with its key alone, and blanks or zeros for the rest.

    Each takes the user, product and time of the rating with its id. None if there is none to trace.
    """
    if not {"change", RATING_ID} <= set(stored.columns):
        return None
    is_deletion, usable = F.col("change") == DELETION, stored.where("outcome IS NULL")
    deleted = usable.where(is_deletion).select(RATING_ID).dropna()
    if deleted.isEmpty():
        return None
    pair = F.struct("user", "product")
    traced = (
        usable.where(~is_deletion)
        .join(deleted, RATING_ID, "left_semi")
        .groupBy(RATING_ID)
        .agg(F.min(pair).alias("pair"), F.max(pair).alias("other"), F.max("time").alias("rated"))
        .where("pair = other")  # An id that several ratings share tells nothing.
        .withColumn("change", F.lit(DELETION))
    )
    filled = {
        "user": F.coalesce("pair.user", "user"),
        "product": F.coalesce("pair.product", "product"),
        "rating": F.when(F.coalesce("pair", pair).eqNullSafe(pair), F.col("rating")),
        "time": F.greatest("rated", "time"),
    }
    joined = stored.join(traced, [RATING_ID, "change"], "left")
    return joined.withColumns(filled).select(stored.columns)
