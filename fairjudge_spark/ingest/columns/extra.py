"""The optional columns: what each kind is called, where it may be, and how a cell is read."""

from __future__ import annotations

import hashlib
import os
import secrets
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError, Option, excerpt
from fairjudge_spark.ingest.columns.cells import (
    TIME_TYPES,
    columns_of,
    fault_of,
    id_of,
    type_of,
    value_of,
)
from fairjudge_spark.ingest.columns.roles import NO_COLUMN, ColumnFinder, Role
from fairjudge_spark.ingest.table import Table
from fairjudge_spark.ingest.values.addresses import as_a_network
from fairjudge_spark.ingest.values.id_checks import CELL_ERROR
from fairjudge_spark.ingest.values.time_formats import TimeFormat
from fairjudge_spark.ingest.values.times import in_capitals, time_cells
from fairjudge_spark.runtime.sql import NOTHING, PADDING, PLACEHOLDER, id_text
from fairjudge_spark.schema import FAMILY, FEATURE, JOINED, LINK, RATING_ID, SELLER, TEXT

LINK_SECRET = "FAIRJUDGE_LINK_SECRET"
_SHORTEST_SECRET = 20
_LONGEST_PLACEHOLDER = 20  # It spares nearly every real value the pattern.


class Kind(NamedTuple):
    meaning: str
    tables: tuple[str, ...]  # Besides the ratings, those that may hold it.
    usual_names: str  # Only for a hint: a column is used when it is named.
    is_repeatable: bool = False


KINDS = {
    RATING_ID: Kind("the site's own id of each rating, for a takedown", (), "ratingid reviewid"),
    TEXT: Kind(
        "the review's text",
        (),
        "text reviewtext review reviewbody body comment comments content reviewcontent",
    ),
    JOINED: Kind(
        "when the account was created",
        ("user",),
        "joined joinedat joindate datejoined accountcreated accountcreatedat usercreatedat "
        "signup signupdate signedupat registered registeredat registrationdate membersince",
    ),
    FAMILY: Kind(
        "products that are one thing: sizes, colours, editions",
        ("product",),
        "family familyid parent parentid parentasin parentsku itemgroupid",
    ),
    SELLER: Kind(
        "who gains from a product's rating",
        ("product",),
        "seller sellerid sellername brand brandid vendor vendorid merchant merchantid shop shopid "
        "store storeid owner ownerid developer publisher manufacturer",
    ),
    LINK: Kind(
        "a value that strangers seldom share, such as a device, an address or a card",
        ("user",),
        "device deviceid fingerprint devicefingerprint ip ipaddress clientip card cardid cardhash "
        "cardfingerprint phone shippingaddress",
        is_repeatable=True,
    ),
    FEATURE: Kind(
        "any other number, flag or category, for learning",
        ("user", "product"),
        "verified isverified verifiedpurchase helpfulvotes friends accountfriends accountreviews",
        is_repeatable=True,
    ),
}


class Extra(NamedTuple):
    kind: str
    choice: str  # The column, as the user named it.
    slot: str  # Its name inside `ingest`.

    @property
    def option(self) -> Option:
        return Option(option_of(self.kind))

    @property
    def role(self) -> Role:
        return Role(self.slot, (), is_required=False, option=self.option)

    def column_in(self, table: Table) -> str | None:
        return columns_of(table, ColumnFinder([self.role], {self.slot: self.choice}))[self.slot]

    def is_in(self, table: Table) -> bool:
        try:
            return self.column_in(table) is not None
        except InputError:
            return False


def option_of(kind: str) -> str:
    return f"{kind}_cols" if KINDS[kind].is_repeatable else f"{kind}_col"


def named_extras(options: Mapping[str, Any]) -> tuple[Extra, ...]:
    """From values by `option_of` each kind. "none" names no column, as for the time."""
    extras = []
    for kind, (*_, is_repeatable) in KINDS.items():
        given = options.get(option_of(kind))
        choices = dict.fromkeys(given or () if is_repeatable else [given])
        named = (choice for choice in choices if choice is not None and choice.lower() != NO_COLUMN)
        for number, choice in enumerate(named):
            extras.append(Extra(kind, choice, f"{kind}_{number}" if is_repeatable else kind))
    return tuple(extras)


def as_options(extras: Sequence[Extra]) -> dict[str, Any]:
    """The reverse of `named_extras`."""
    named = {each.kind: [e.choice for e in extras if e.kind == each.kind] for each in extras}
    return {
        option_of(kind): choices if KINDS[kind].is_repeatable else choices[0]
        for kind, choices in named.items()
    }


def extra_cells(
    table: Table, extras: Sequence[Extra], roles: Mapping[str, str | None]
) -> dict[str, Column]:
    """By slot. A rating's id is as it came, and the rest is text.

    A blank or a placeholder is null.
    """
    names = {each: str(each.column_in(table)) for each in extras}
    uses = [(Option(f"{role}_col"), name) for role, name in roles.items()]
    uses += [(each.option, name) for each, name in names.items() if each.kind != LINK]
    for each, name in names.items():
        if each.kind == JOINED and name == roles.get("time"):
            raise InputError(
                f"The column {excerpt(name)} is read as the rating's time, so it cannot be ",
                *(each.option, " too. Name the rating's time with ", Option("time_col"), "."),
            )
        if each.kind == LINK and (others := [option for option, used in uses if used == name]):
            raise InputError(
                f"The column {excerpt(name)} is a link, whose values are kept out of the run. So ",
                *("it cannot be read for ", others[0], " too. Give that another column, or none."),
            )
    return {each.slot: _cell(table, name, each.kind) for each, name in names.items()}


def with_hashed_links(rows: DataFrame, extras: Sequence[Extra]) -> DataFrame:
    """Call it before rows are stored. Every address can be tried against a plain hash.

    So the hash has a secret key: the site's, or one that lives only as long as the job. The key is
    a row of its own: a literal would be printed with the plan, in Spark's UI and event log.
    """
    if not (slots := [each.slot for each in extras if each.kind == LINK]):
        return rows
    key = rows.sparkSession.sql(f"VALUES ('{_site_key() or secrets.token_hex(16)}') AS t(_key)")
    digests = {slot: F.sha2(F.concat("_key", slot), 256).substr(1, 15) for slot in slots}
    hashes = {slot: F.conv(digest, 16, 10).cast("long") for slot, digest in digests.items()}
    return rows.crossJoin(F.broadcast(key)).withColumns(hashes).drop("_key")


def link_secret_check() -> str | None:
    """A run records it, so that a job with another secret is not taken to match its links."""
    return (key := _site_key()) and hashlib.sha256(key.encode()).hexdigest()[:8]


def _site_key() -> str | None:
    if not (secret := os.environ.get(LINK_SECRET)):
        return None
    if len(secret) < _SHORTEST_SECRET:
        raise InputError(f"{LINK_SECRET} needs {_SHORTEST_SECRET} or more random characters.")
    return hashlib.sha256(secret.encode()).hexdigest()


def without_links(table: Table, links: Sequence[Extra], roles: Mapping[str, str | None]) -> Column:
    """The row as it came or, if it holds one of the `links`, only the columns that have a role."""
    if not any(each.is_in(table) for each in links):
        return table.as_it_came
    cells = (value_of(table, name).alias(role) for role, name in roles.items() if name)
    shown = F.to_json(F.struct(*cells), {"timeZone": "UTC"})
    # In a row that could not be parsed, any cell may hold the link.
    return F.when(fault_of(table, roles).isNull(), shown).otherwise("(withheld: it holds a link)")


def _cell(table: Table, name: str, kind: str) -> Column:
    type_name = type_of(table, name)
    if kind == RATING_ID and type_name not in ("float", "double"):
        return id_of(table, name)
    if type_name in TIME_TYPES:  # In UTC, whatever the session's zone is.
        moment = F.timestamp_micros(time_cells(table, name, TimeFormat())["micros"].cast("long"))
        style = {"timeZone": "UTC", "timestampFormat": "yyyy-MM-dd'T'HH:mm:ssXXX"}
        return F.get_json_object(F.to_json(F.struct(moment.alias("at")), style), "$.at")
    if kind == TEXT:
        text = value_of(table, name).cast("string")
    elif type_name == "binary":
        text = F.hex(value_of(table, name))
    else:
        text = F.btrim(id_text(table.frame, name), F.lit(PADDING))
    # Among features, "guest" and -1 are values like any other.
    blank = f"(?i){NOTHING}" if kind in (FEATURE, TEXT) else f"{PLACEHOLDER}|{NOTHING}"
    is_blank = (F.octet_length(text) <= _LONGEST_PLACEHOLDER) & text.rlike(
        f"^(?:{CELL_ERROR}|{blank})?$"
    )
    return F.when(~is_blank, as_a_network(in_capitals(text)) if kind == LINK else text)
