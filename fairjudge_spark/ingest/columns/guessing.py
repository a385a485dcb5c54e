"""Checking a guess at the columns against their first values."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from fairjudge_spark.errors import InputError, Option, excerpt
from fairjudge_spark.ingest.columns.cells import TIME_TYPES, about_file, columns_of
from fairjudge_spark.ingest.columns.roles import (
    NO_COLUMN,
    PRODUCT,
    RATING,
    TIME,
    USER,
    VAGUE_NAMES,
    ColumnFinder,
    Role,
    listed,
    simplified,
    words_of,
)
from fairjudge_spark.ingest.table import Table
from fairjudge_spark.ingest.values.numbers import parse_number
from fairjudge_spark.ingest.values.time_formats import BLANK, is_numeric_time, is_written_date

_FAR_COARSER = 0.5  # A column that tells apart fewer than this share of a rival's ids is a label.
_MOST = 0.8  # The share of a column's values that must look like times.
_A_MONTH = len("2021-03")
_FEWEST_REPEATS = 5  # Rows that repeat an id, before "it never varies within one" means much.
# Words in a column's name, once it is split at its capitals.
_OF_THE_RATING = r"review|rat(ed|ing)|creat|post|submit|writ|add|comment|vote|event"
_OF_ANOTHER_EVENT = (
    r"birth|\bdob|releas|launch|repl[iy]|respon|join|since|sign ?up|regist|login|seen|order|"
    r"purchas|ship|deliver|expir|scrap|crawl|fetch|\bload|ingest|export|\betl|sync|snapshot|"
    r"version|\b(user|author|account|member|product|item)\W+creat"
)
_PLAINLY_OF_A_TIME = r"\b(date|datum|fecha|timestamp|when|created|posted)\b|\bat$"
_OF_A_TIME = (
    _PLAINLY_OF_A_TIME + r"|time|date|stamp|publish|submi|\b(on|ts|dt|day|utc|epoch|unix|added)\b"
)
_OF_STARS = r"\b(my)?(rating|score|stars?|grade|vote)\b"
_PLAINLY_OF_STARS = r"rating|star|overall"
_TOPS = (4, 5, 9, 10, 100)  # The highest among the first values of a column of ratings.
_OF_SOMETHING_ELSE = r"av(era)?g|mean|count|\b(n|num|number|id)\b|total|helpful|sentiment"
_OF_A_NUMBER = r"\b(id|isbn|phone|version)\b"


def checked_columns(table: Table, finder: ColumnFinder) -> dict[str, str | None]:
    """Each role's column. Names propose, and where they leave a doubt the values decide."""
    if not table.has_header:
        return columns_of(table, finder)
    try:
        chosen = finder.find_named(table.names)

        def free() -> list[str]:
            return [name for name in table.names if name not in {*chosen.values(), *table.objects}]

        for role in (PRODUCT, USER):
            if role.name not in chosen:
                product = chosen.get(PRODUCT.name)
                chosen[role.name] = _id_column(table, role, free(), product)
        others = replace(finder, named={**chosen, TIME.name: NO_COLUMN})
        chosen = others.find(table.names, objects=table.objects) | {TIME.name: None}
        if finder.named.get(RATING.name) is None:
            chosen[RATING.name] = _rating_column(table, chosen, free())
        time = finder.named.get(TIME.name)
        if time is None:
            time = _time_column(table, free(), [str(chosen[role.name]) for role in (USER, PRODUCT)])
    except InputError as error:
        raise about_file(table.first_file, error) from None
    return columns_of(table, replace(finder, named={**chosen, TIME.name: time}))


def is_vague(name: str) -> bool:
    return simplified(name) in VAGUE_NAMES.split()


def _id_column(table: Table, role: Role, free: Sequence[str], product: str | None) -> str | None:
    """None leaves the refusal to the finder. `product` is that column, once it is known."""
    tiers = role.tiers(free)
    candidates = [name for tier in tiers for name in tier]
    clear = [name for name in candidates if not is_vague(name)]
    best = [name for name in clear if name in tiers[0]]
    if len(best) == 1 and (
        candidates == best or simplified(best[0]) in role.usual_names[0].split()
    ):
        return best[0]
    if not candidates:
        return None
    values = {name: table.sample.get(name, ()) for name in candidates}
    products = table.sample.get(product or "", ())

    def describes_the_product(name: str) -> bool:  # As the author of a book does.
        return len(set(values[name])) > 1 and _is_fixed_by(values[name], products)

    possible = [name for name in candidates if name in clear or not describes_the_product(name)]
    if not possible:
        raise InputError(
            f"The column {excerpt(candidates[0])} is the same for all the ratings of a product, so "
            "it may not be the user. Name the user's column with ",
            role.option or role.name,
            ".",
        )
    distinct = {name: len(set(values[name]) - {""}) for name in possible}

    def is_outdone(name: str) -> bool:
        # A vague name is no rival to a clear one: one user may review the books of many authors.
        rivals = clear if name in clear else possible
        return distinct[name] < _FAR_COARSER * max(distinct[each] for each in rivals)

    fitting = [name for name in possible if not is_outdone(name)]
    name = fitting[0]
    if any(fitting[1:2] and {name, fitting[1]} <= set(tier) for tier in tiers):
        return None
    finer = [each for each in fitting if _varies_within(values[each], values[name])]
    if finer:
        raise _doubt(role, [name, *finer])
    return name


def _rating_column(table: Table, chosen: Mapping[str, str | None], free: Sequence[str]) -> str:
    """An export may repeat the product's mean on each row, under the likeliest name of all."""
    name = str(chosen[RATING.name])
    rivals = [n for n in free if _says(n, _OF_STARS) and not _says(n, _OF_SOMETHING_ELSE)]
    if not rivals:
        return name
    products = table.sample.get(str(chosen[PRODUCT.name]), ())

    def numbers(column: str) -> set[float]:
        found = map(parse_number, table.sample.get(column, ()))
        return {number for number in found if number is not None}

    def are_stars(column: str) -> bool:
        return all((2 * number).is_integer() for number in numbers(column))

    def fills_a_scale(column: str) -> bool:
        held = numbers(column)
        return are_stars(column) and len(held) > 2 and min(held) >= 0 and max(held) in _TOPS

    values = table.sample.get(name, ())
    repeats, is_plain = len(products) - len(set(products)), _says(name, _PLAINLY_OF_STARS)
    is_telling = not are_stars(name) or (len(numbers(name)) > 2 and _is_fixed_by(values, products))
    if is_telling and not _varies_within(values, products) and (repeats or not is_plain):
        rivals = [
            each
            for each in rivals
            if len(numbers(each)) > 1
            and are_stars(each)
            and (repeats < _FEWEST_REPEATS or _varies_within(table.sample[each], products))
        ]
        if len(rivals) == 1 and repeats >= _FEWEST_REPEATS:
            return rivals[0]
    elif is_plain and (max(numbers(name), default=0) in _TOPS or not are_stars(name)):
        return name  # The others are of its parts, such as the service.
    else:
        is_likely = fills_a_scale(name) or not are_stars(name)
        rivals = [
            each
            for each in rivals
            if fills_a_scale(each) and (_says(each, _PLAINLY_OF_STARS) or not is_likely)
        ]
    if rivals:
        raise _doubt(RATING, [name, *rivals])
    return name


def _time_column(table: Table, free: Sequence[str], ids: Sequence[str]) -> str | None:
    """None leaves the refusal to the finder."""
    types = {each.name: each.dataType.typeName() for each in table.frame.schema}

    def given(name: str) -> list[str]:
        return [v for v in table.sample.get(name, ()) if not re.match(BLANK, v) and v != "0"]

    def mostly(name: str, *tests: Callable[[str], bool]) -> bool:
        if types[name] in TIME_TYPES:
            return True
        passed = [any(test(value) for test in tests) for value in given(name)]
        return bool(passed) and sum(passed) >= _MOST * len(passed)

    def holds_times(name: str) -> bool:
        return mostly(name, is_written_date, is_numeric_time)

    def belongs_to_an_id(name: str) -> bool:
        values = table.sample.get(name, ())
        return any(_is_fixed_by(values, table.sample.get(each, ())) for each in ids)

    def fits(name: str) -> bool:
        is_timely = _says(name, _OF_A_TIME) or mostly(name, is_written_date)
        return is_timely and not belongs_to_an_id(name)

    own = [name for name in free if not _says(name, _OF_ANOTHER_EVENT)]
    usual = TIME.candidates(own)
    if len(usual) == 1 and (len(own) == 1 or holds_times(usual[0])):
        return usual[0]
    timely = list(filter(holds_times, own))
    if sum(name in usual for name in timely) > 1:
        return None
    likely = TIME.candidates(timely) or list(filter(fits, timely))
    likely = [name for name in likely if _says(name, _OF_THE_RATING)] or likely
    if likely:
        starts = {tuple(value[:_A_MONTH] for value in table.sample[name]) for name in likely}
        if len(starts) > 1:
            raise _doubt(TIME, likely)
        return likely[0]
    if usual:  # Its values may be of a kind that only a flag explains.
        return usual[0] if len(usual) == 1 else None
    if doubtful := [
        name
        for name in own
        if (name in timely and not _says(name, _OF_A_NUMBER) and not belongs_to_an_id(name))
        or (_says(name, _PLAINLY_OF_A_TIME) and given(name))
    ]:
        raise InputError(
            f"If {listed(doubtful)} says when each rating was given, name it with ",
            *(Option("time_col"), ". To score without times, give "),
            *(Option("time_col", NO_COLUMN), "."),
        )
    return NO_COLUMN


def _varies_within(values: Sequence[str], groups: Sequence[str]) -> bool:
    pairs = {pair for pair in zip(groups, values, strict=False) if all(pair)}
    return len(pairs) > len({group for group, _ in pairs})


def _is_fixed_by(values: Sequence[str], ids: Sequence[str]) -> bool:
    """As a film's release date is by the film."""
    return len(ids) - len(set(ids)) >= _FEWEST_REPEATS and not _varies_within(values, ids)


def _says(name: str, pattern: str) -> bool:
    return bool(re.search(pattern, words_of(name)))


def _doubt(role: Role, names: Sequence[str]) -> InputError:
    return InputError(
        f"The {role.name} could be in {listed(names)}. Say which with ",
        *(role.option or role.name, "."),
    )
