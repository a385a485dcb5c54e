"""Checking a guess at the columns against their first values."""

from __future__ import annotations

import logging
import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from fairjudge_spark.errors import InputError, excerpt
from fairjudge_spark.ingest.columns import (
    NO_COLUMN,
    PRODUCT,
    TIME,
    USER,
    VAGUE_NAMES,
    ColumnFinder,
    Role,
    listed,
    simplified,
)
from fairjudge_spark.ingest.roles import TIME_TYPES, about_file, columns_of
from fairjudge_spark.ingest.table import Table
from fairjudge_spark.ingest.time_formats import BLANK, is_numeric_time, is_written_date

log = logging.getLogger(__name__)

_FAR_COARSER = 0.5  # A column that tells apart fewer than this share of a rival's ids is a label.
_MOST = 0.8  # The share of a column's values that must look like times.
_FEWEST_REPEATS = 5  # Rows that repeat an id, before "it never varies within one" means much.
# Words in a column's name, once it is split at its capitals.
_OF_THE_RATING = r"review|rat(ed|ing)|creat|post|submit|writ|add|comment|vote|event"
_OF_ANOTHER_EVENT = (
    r"birth|\bdob|releas|launch|repl[iy]|respon|join|since|sign ?up|regist|login|seen|order|"
    r"purchas|ship|deliver|expir|scrap|crawl|fetch|\bload|ingest|export|\betl|sync|snapshot|"
    r"version|\b(user|author|account|member|product|item)\W+creat"
)
_OF_A_TIME = r"time|date|\b(at|on|ts|dt|day|when|utc|epoch|unix|created|posted|added)\b"


def checked_columns(table: Table, finder: ColumnFinder) -> dict[str, str | None]:
    """Each role's column. Names propose, and where they leave a doubt the values decide."""
    if not table.has_header:
        return columns_of(table, finder)
    try:
        chosen = finder.find_named(table.names)
    except InputError as error:
        raise about_file(table.first_file, error) from None

    def free() -> list[str]:
        return [name for name in table.names if name not in {*chosen.values(), *table.objects}]

    for role in (USER, PRODUCT):
        if role.name not in chosen and (name := _id_column(table, role, free())):
            chosen[role.name] = name
    found = columns_of(table, replace(finder, named={**chosen, TIME.name: NO_COLUMN}))
    if TIME.name not in chosen:
        chosen = found | {TIME.name: None}
        time = _time_column(table, free(), [str(found[role.name]) for role in (USER, PRODUCT)])
        return columns_of(table, replace(finder, named=chosen | {TIME.name: time}))
    return found | {TIME.name: chosen[TIME.name]}


def is_vague(name: str) -> bool:
    return simplified(name) in VAGUE_NAMES.split()


def _id_column(table: Table, role: Role, free: Sequence[str]) -> str | None:
    """None leaves it to the names."""
    tiers = role.tiers(free)
    candidates = [name for tier in tiers for name in tier]
    if len(candidates) < 2:
        return None
    is_an_id = simplified(candidates[0]) in role.usual_names[0].split()
    if is_an_id and len(tiers[0]) == 1 and not is_vague(candidates[0]):
        return None
    values = {name: table.sample.get(name, ()) for name in candidates}
    distinct = {name: len(set(values[name]) - {""}) for name in candidates}

    def is_outdone(name: str) -> bool:
        # A vague name is no rival to a clear one: one user may review the books of many authors.
        rivals = (each for each in candidates if is_vague(name) or not is_vague(each))
        return distinct[name] < _FAR_COARSER * max(map(distinct.__getitem__, rivals))

    fitting = [name for name in candidates if not is_outdone(name)]
    best = [name for name in next(t for t in tiers if fitting[0] in t) if name in fitting]
    if len(best) > 1:
        return None
    [name] = best
    finer = [each for each in fitting if _varies_within(values[each], values[name])]
    if others := candidates[: candidates.index(name)] + finer:
        _warn_of_choice(role, name, others)
    return name


def _time_column(table: Table, free: Sequence[str], ids: Sequence[str]) -> str | None:
    """None leaves it to the names."""
    types = {each.name: each.dataType.typeName() for each in table.frame.schema}

    def mostly(name: str, *tests: Callable[[str], bool]) -> bool:
        if types[name] in TIME_TYPES:
            return True
        given = [v for v in table.sample.get(name, ()) if not re.match(BLANK, v) and v != "0"]
        passed = sum(any(test(value) for test in tests) for value in given)
        return bool(given) and passed >= _MOST * len(given)

    def holds_times(name: str) -> bool:
        return mostly(name, is_written_date, is_numeric_time)

    usual = TIME.candidates(free)
    if len(usual) == 1 and (len(free) == 1 or holds_times(usual[0])):
        return None
    timely = [name for name in free if holds_times(name)]
    if sum(name in usual for name in timely) > 1:
        return None

    def could_be_the_ratings(name: str) -> bool:
        is_dated = _says(name, _OF_A_TIME) or mostly(name, is_written_date)
        values = table.sample.get(name, ())
        belongs_to_an_id = any(_is_fixed_by(values, table.sample.get(each, ())) for each in ids)
        return is_dated and not _says(name, _OF_ANOTHER_EVENT) and not belongs_to_an_id

    named = TIME.candidates([name for name in timely if not _says(name, _OF_ANOTHER_EVENT)])
    likely = named or list(filter(could_be_the_ratings, timely))
    likely = [name for name in likely if _says(name, _OF_THE_RATING)] or likely
    if likely:
        if others := [name for name in (*usual, *likely) if name != likely[0]]:
            _warn_of_choice(TIME, likely[0], list(dict.fromkeys(others)))
        return likely[0]
    doubtful = [name for name in timely if not re.search(r"\b(id|isbn|phone)\b", _words(name))]
    if doubtful and not usual:
        log.warning(
            "The ratings are read without times, and so without the priors that need them. If "
            "%s says when each was given, name it with %s.",
            " or ".join(map(excerpt, doubtful)),
            TIME.option,
        )
    return None


def _varies_within(values: Sequence[str], groups: Sequence[str]) -> bool:
    pairs = {pair for pair in zip(groups, values, strict=False) if all(pair)}
    return len(pairs) > len({group for group, _ in pairs})


def _is_fixed_by(values: Sequence[str], ids: Sequence[str]) -> bool:
    """As a film's release date is by the film."""
    return len(ids) - len(set(ids)) >= _FEWEST_REPEATS and not _varies_within(values, ids)


def _words(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", name).lower()


def _says(name: str, pattern: str) -> bool:
    return bool(re.search(pattern, _words(name)))


def _warn_of_choice(role: Role, name: str, others: Sequence[str]) -> None:
    log.warning(
        "The %s is read from %s, but could be in %s. Say which with %s.",
        role.name,
        excerpt(name),
        listed(others),
        role.option,
    )
