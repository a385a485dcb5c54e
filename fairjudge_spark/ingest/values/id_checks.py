"""Signs that the ids do not stand for one user or one product each."""

from __future__ import annotations

import logging
import re
from typing import TYPE_CHECKING

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.errors import Option, excerpt
from fairjudge_spark.runtime.compat import to_arrow
from fairjudge_spark.runtime.sql import PLACEHOLDER, column, id_text, same_id

if TYPE_CHECKING:
    import pandas as pd
from fairjudge_spark.words import counted

log = logging.getLogger(__name__)

SIDES = ("user", "product")
_SAMPLE_ROWS = 20_000  # They reach the driver. An id on 0.1% of the rows is in about 20 of them.
_ID_CHARACTERS = 100
_ZERO = r"0[0-]*"  # An ordinary id too, so it must also stand out.
ROUNDED = r"\d(?:[.,]\d{1,5})?E\+\d\d"  # A spreadsheet shows a long number so, and saves that.
CELL_ERROR = r"#N/A|#[A-Z/0]+[!?]"  # As a spreadsheet writes one.
_MADE_A_DATE = r"\d\d?-(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)"  # From 1-3, or MARCH1.
_OBJECT = r"""\{\s*["'].*|\[.*,.*"""
_EXACT_BITS = {"float": 24, "double": 53}  # Beyond these, neighbouring whole numbers are one.
_FEWEST_ROWS = 5  # Under one id, before its share can stand out.
_FEWEST_REPEATS = 3
_LEAST_SHARE = 0.002  # Of the rows. Under that, repeats are more likely one person's edits.
_FEWEST_TO_AGREE = 20  # Ratings that repeat a product's first, with none that differs.
_REPEATS_STAND_OUT = 5  # Times the other ids' share of repeats.
_LEAST_REPEAT_SHARE = 0.01  # Of an id's rows. Anybody with thousands of ratings repeats a few.
_BUSIEST_STANDS_OUT = 3  # Times the next one's rows. Among people it is about twice.
_TOO_MANY_FOR_ONE = 0.3  # Of the rows. One keen reader has a fifth of a Book-Crossing extract.
_SUSPECTS = 3  # One export may have a few placeholders.
_SWAPPED = 2  # Products for each user. Most sites have more users than products.


def check_ids(rows: DataFrame, count: int, user_is_a_guess: bool) -> None:
    """Warn of what a sample shows, of `count` rows: `user, product, rating, is_repeat`."""
    drawn = rows if count <= _SAMPLE_ROWS else rows.sample(_SAMPLE_ROWS / count, seed=0)
    types = dict(rows.dtypes)
    texts = {
        side: F.hex(side) if types[side] == "binary" else id_text(rows, side) for side in SIDES
    }
    ids = (F.substring(text, 1, _ID_CHARACTERS).alias(side) for side, text in texts.items())
    sample = to_arrow(drawn.select(*ids, "rating", "is_repeat")).to_pandas()
    for side in SIDES:
        rows_of = sample[side].value_counts()
        exact_bits = _EXACT_BITS.get(types[side])
        _warn_of_damage(side, rows_of.index.to_series(), exact_bits)
        for name in _shared_ids(sample, side, rows_of):
            log.warning(
                "The %s %s is on %.2g%% of the rows, and may stand for many. If so, set its rows "
                "aside with %s.",
                side,
                excerpt(name),
                min(99, 100 * rows_of[name] / len(sample)),
                Option(f"ignore_{side}"),
            )
    _warn_of_means(sample)
    users, products = (sample[side].nunique() for side in SIDES)
    if user_is_a_guess and products >= _SWAPPED * max(users, 2):
        log.warning(
            "The columns were guessed, and give far fewer users (such as %s) than products (such "
            "as %s). If they are the wrong ones, name them with %s and %s.",
            *(excerpt(sample[side].min()) for side in SIDES),
            *(Option(f"{side}_col") for side in SIDES),
        )


def split_id(rows: DataFrame, side: str) -> str | None:
    """An id such as 10.0 that also occurs as 10. It reads all the ids, so ask only on suspicion."""
    spellings = rows.groupBy(id_text(rows, side)).agg(
        F.min(side).alias("a"), F.max(side).alias("b")
    )
    return spellings.where(F.col("a") != F.col("b")).agg(F.min("b")).collect()[0][0]


def report_matches(
    ours: DataFrame, given: DataFrame, option: Option, may_have_more: bool = False
) -> None:
    """Say how many of the ids in the first column of `given` are in the one column of `ours`.

    A list of names `may_have_more` than the run, so it is at fault only if some of ours lack one.
    """
    (noun,), name = ours.columns, given.columns[0]
    theirs = given.select(id_text(given, name).alias("id")).dropna().distinct()
    own = ours.select(id_text(ours, noun).alias("id"), F.lit(True).alias("is_ours")).distinct()
    strays = F.when(F.isnull("is_ours"), F.col("id"))
    counts = F.count("*"), F.count("is_ours"), F.min(strays), F.max(strays)
    total, matched, *examples = theirs.join(own, "id", "left").agg(*counts).collect()[0]
    if matched == total or (may_have_more and matched == own.count()):
        log.info("  %s matches %s", option, counted(matched, noun))
        return
    log.warning(
        "Of the %s in %s, the run has %s. It lacks %s. A spreadsheet may have changed the ids.",
        *(counted(total, noun), option, f"{matched:,}"),
        " and ".join(map(excerpt, dict.fromkeys(examples))) + " and others" * (total - matched > 2),
    )


def warn_if_none_match(ours: DataFrame, theirs: DataFrame, option: Option) -> None:
    """Each has ids in its first column. `theirs` came through `option`."""
    ours, theirs = (
        f.select(column(f.columns[0]).alias(name)) for f, name in ((ours, "a"), (theirs, "b"))
    )
    if ours.join(theirs, same_id(ours, "a", theirs, "b"), "left_semi").isEmpty():
        shown = (
            excerpt(frame.dropna().agg(F.min(frame[0])).collect()[0][0]) for frame in (theirs, ours)
        )
        log.warning(
            "No id of %s is in the ratings. Its ids look like %s, and theirs like %s.",
            option,
            *shown,
        )


def _shared_ids(sample: pd.DataFrame, side: str, rows_of: pd.Series) -> list[str]:
    """`rows_of` counts each id's rows, the commonest first."""
    shared = list(rows_of.index[rows_of.index.str.fullmatch(PLACEHOLDER) & (rows_of > 1)])
    if side == "user" and len(rows_of) > _SUSPECTS:  # A best seller stands out as well.
        busiest, (most, next_most) = rows_of.index[0], rows_of.iloc[:2]
        # Orders of one product, again and again, are one customer's, and for detection to judge.
        products = sample.groupby(side)["product"].nunique()
        of_several = products.index[products > 1]
        is_too_busy = most >= _TOO_MANY_FOR_ONE * len(sample) and busiest in of_several
        is_suspect = re.fullmatch(_ZERO, busiest) or is_too_busy
        if is_suspect and most >= max(_FEWEST_ROWS, _BUSIEST_STANDS_OUT * next_most):
            shared.append(busiest)
        # A person seldom rates a product twice, but people who share an id often do.
        repeats = sample.groupby(side)["is_repeat"].sum()[of_several].nlargest(_SUSPECTS)
        usual = sample["is_repeat"][~sample[side].isin(repeats.index)].mean()
        telling_share = max(_LEAST_REPEAT_SHARE, _REPEATS_STAND_OUT * usual)
        for name, count in repeats.items():
            fewest = 1 if is_suspect and name == busiest else _FEWEST_REPEATS
            is_busy = rows_of[name] >= _LEAST_SHARE * len(sample)
            if is_busy and count >= max(fewest, telling_share * rows_of[name]):
                shared.append(name)
    return list(dict.fromkeys(shared))[:_SUSPECTS]


def _warn_of_means(sample: pd.DataFrame) -> None:
    values = sample.groupby("product")["rating"].nunique()
    is_telling = len(sample) - len(values) >= _FEWEST_TO_AGREE and sample["rating"].nunique() > 2
    if is_telling and values.max() == 1:
        log.warning(
            "Each product's ratings are all the same, so the column may hold the product's mean. "
            "Name the users' own with %s.",
            Option("rating_col"),
        )


def _without_zeros(ids: pd.Series) -> tuple[str, str] | None:
    """An id with leading zeros and a shorter one without, if the former have one width."""
    padded = ids[ids.str.fullmatch(r"0\d+")]
    if padded.empty or padded.str.len().nunique() > 1:
        return None
    short = ids[ids.str.fullmatch(r"[1-9]\d*") & (ids.str.len() < (width := len(padded.iloc[0])))]
    twins = short[short.str.zfill(width).isin(padded)]
    if len(twins):
        return twins.iloc[0].zfill(width), twins.iloc[0]
    return (padded.iloc[0], short.iloc[0]) if len(short) and len(padded) > 1 else None


def _warn_of_damage(side: str, ids: pd.Series, exact_bits: int | None) -> None:
    rounded = ids[ids.str.fullmatch(ROUNDED)]
    long_numbers = ids[ids.str.fullmatch(r"[1-9]\d{16,}")]
    if len(long_numbers) > 1 and long_numbers.str.fullmatch(r"\d{15}0+").all():
        rounded = long_numbers  # A spreadsheet keeps 15 digits.
    if exact_bits:
        rounded = ids[ids.astype(float).abs() > 2.0**exact_bits]
    if len(rounded):
        log.warning(
            "Some %s ids, such as %s, were rounded as numbers, which merges different ones. "
            "Export them again as text.",
            side,
            excerpt(rounded.iloc[0]),
        )
    if len(spoilt := ids[ids.str.fullmatch(f"{CELL_ERROR}|{_MADE_A_DATE}")]):
        log.warning(
            "The %s %s is what a spreadsheet made of an id, and may stand for many. Export the ids "
            "again as text, or set its rows aside with %s.",
            *(side, excerpt(spoilt.iloc[0]), Option(f"ignore_{side}")),
        )
    if pair := _without_zeros(ids):
        log.warning(
            "Some %s ids have leading zeros, as %s does, and some lack them, as %s does. If a "
            "spreadsheet dropped them, one %s counts as two. Export the ids again as text.",
            *(side, *map(excerpt, pair), side),
        )
    if len(objects := ids[ids.str.fullmatch(_OBJECT)]):
        log.warning(
            "Some %s ids, such as %s, are whole objects or lists. Put the id in a column of its "
            "own, and name it with %s.",
            side,
            excerpt(objects.iloc[0]),
            Option(f"{side}_col"),
        )
