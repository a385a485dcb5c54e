"""Signs that the ids do not stand for one user or one product each."""

from __future__ import annotations

import logging
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError, Option, excerpt
from fairjudge_spark.ingest.columns.roles import NO_COLUMN
from fairjudge_spark.runtime.compat import to_arrow
from fairjudge_spark.runtime.sql import column, id_text, is_shared_name, plain_id
from fairjudge_spark.schema import RATING_ID
from fairjudge_spark.words import counted

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)

SIDES = ("user", "product")
_SAMPLE_ROWS = 20_000  # They reach the driver. An id on 0.1% of the rows is in about 20 of them.
_ID_CHARACTERS = 100
_ZERO = r"0[0-]*"  # An ordinary id too, so it must also stand out.
ROUNDED = r"\d(?:[.,]\d{1,5})?E\+\d\d"  # A spreadsheet shows a long number so, and saves that.
CELL_ERROR = r"#N/A|#NAME\?|#(?:VALUE|REF|DIV/0|NUM|NULL|SPILL|CALC|WERT|BEZUG|ZAHL)!"
_MADE_A_DATE = r"\d\d?-(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)"  # From 1-3, or MARCH1.
_OBJECT = r"""\{\s*["'].*|\[.*,.*"""
_EXACT_BITS = {"float": 24, "double": 53}  # Beyond these, neighbouring whole numbers are one.
_FEWEST_ROWS = 5  # Under one id, before its share can stand out.
_FEWEST_REPEATED = 5  # Products that one id has rated more than once.
_BUSIEST_STANDS_OUT = 3  # Times the next one's rows. Among people it is about twice.
_ZERO_STANDS_OUT = 1.5  # Among numbered users, 0 is the busiest by so much only by rare chance.
_SWAPPED, _FEWEST_PRODUCTS = 2, 7  # For each user, and in all. Most sites have more users.
_FEWEST_TWINS = 3  # Pairs such as 007 and 7. One may be chance.


def damage(rows: DataFrame) -> Column:
    """Why a row is unusable, if a spreadsheet has made something else of an id or the time."""
    found = [F.lit(None).cast("string")]
    for name, what in (("user", "user"), ("product", "product"), ("time_text", "time")):
        if dict(rows.dtypes)[name] == "string":
            text = F.col(name)
            # This spares nearly every value the pattern.
            may_be = (
                text.contains("E+")
                | text.startswith("#")
                | (F.octet_length(text) <= len("31-Mar")) & text.contains("-")
            )
            spoilt = ROUNDED if what == "time" else f"{ROUNDED}|{CELL_ERROR}|{_MADE_A_DATE}"
            found.append(
                F.when(
                    may_be & text.rlike(f"^(?:{spoilt})$"), f"a spreadsheet has damaged the {what}"
                )
            )
    return F.coalesce(*found)


def with_strangers(rows: DataFrame, guests: Sequence[str]) -> DataFrame:
    """Each rating under a shared name becomes an account of its own, the same every night."""
    named = [plain_id(each) for each in guests if each.lower() != NO_COLUMN]
    if not named and dict(rows.dtypes)["user"] != "string":
        return rows
    user = F.col("user") if dict(rows.dtypes)["user"] == "string" else id_text(rows, "user")
    own = [F.col("product").cast("string"), F.unix_micros("time"), F.col("rating")]
    key = F.concat_ws(" ", *own)
    if RATING_ID in rows.columns:
        key = F.coalesce(id_text(rows, RATING_ID), key)
    stranger = F.format_string("%s (guest %s)", user, F.substring(F.sha2(key, 256), 1, 12))
    return rows.withColumn(
        "user", F.when(is_shared_name(user) | user.isin(named), stranger).otherwise(user)
    )


def check_ids(
    rows: DataFrame, count: int, user_is_a_guess: bool, guests_are_known: bool = False
) -> None:
    """Stop at what a sample shows, of `count` rows: `user, product, rating, is_repeat`."""
    drawn = rows if count <= _SAMPLE_ROWS else rows.sample(_SAMPLE_ROWS / count, seed=0)
    ids = (F.substring(id_text(rows, side), 1, _ID_CHARACTERS).alias(side) for side in SIDES)
    sample = to_arrow(drawn.select(*ids, "rating", "is_repeat")).to_pandas()
    for side in SIDES:
        _check_for_damage(
            side, sample[side].drop_duplicates(), _EXACT_BITS.get(dict(rows.dtypes)[side])
        )
    if not guests_are_known and (name := _shared_id(sample)) is not None:
        share = (sample["user"] == name).mean()
        raise InputError(
            f"The user {excerpt(name)} is on {share:.1%} of the rows, and seems to stand for many "
            "people. To count each of its ratings as a stranger's, give ",
            *(Option("guest_user", name), ". If it is one person, give "),
            *(Option("guest_user", NO_COLUMN), "."),
        )
    values = sample.groupby("product")["rating"].nunique()
    if values.max() == 1 and sample["rating"].mod(0.5).any() and len(sample) >= len(values) + 20:
        raise InputError(
            "Each product's ratings are all the same, so the column seems to hold the product's "
            "mean. Name the users' own ratings with ",
            *(Option("rating_col"), "."),
        )
    users, products = (sample[side].nunique() for side in SIDES)
    if user_is_a_guess and products >= max(_SWAPPED * users, _FEWEST_PRODUCTS):
        raise InputError(
            "The columns were guessed, and give far fewer users, such as "
            f"{excerpt(sample['user'].min())}, than products. Say which is which with ",
            *(Option("user_col"), " and ", Option("product_col"), "."),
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


def check_some_match(ours: DataFrame, theirs: DataFrame, option: Option) -> None:
    """Each has ids in its first column. `theirs` came through `option`."""
    ours, theirs = (
        frame.select(column(frame.columns[0]).alias("id")).dropna() for frame in (ours, theirs)
    )
    ours, theirs = (frame.select(id_text(frame, "id").alias("id")) for frame in (ours, theirs))
    if ours.join(theirs, "id", "left_semi").isEmpty() and not theirs.isEmpty():
        given, own = (excerpt(frame.agg(F.min("id")).collect()[0][0]) for frame in (theirs, ours))
        raise InputError(
            *("No id of ", option, f" is in the ratings. Its ids look like {given}, and theirs "),
            f"like {own}. Write the ids alike, or leave it out.",
        )


def _shared_id(sample: pd.DataFrame) -> str | None:
    """A number that stands for no one, or the busiest id if it rates products again and again."""
    rows_of = sample["user"].value_counts()
    if rows_of.get("-1", 0) > 1:
        return "-1"
    if len(rows_of) < 2 or rows_of.iloc[0] < _FEWEST_ROWS:
        return None
    busiest, stands_out = rows_of.index[0], rows_of.iloc[0] >= _BUSIEST_STANDS_OUT * rows_of.iloc[1]
    repeats = sample[sample["is_repeat"]]
    own = repeats[repeats["user"] == busiest]
    has_most_repeats = 2 * len(own) > len(repeats)
    if re.fullmatch(_ZERO, busiest):
        is_first = rows_of.iloc[0] >= _ZERO_STANDS_OUT * rows_of.iloc[1]
        return busiest if is_first or has_most_repeats else None
    # Orders of one product, again and again, are one customer's, and for detection to judge.
    is_many = has_most_repeats and own["product"].nunique() >= _FEWEST_REPEATED
    return busiest if stands_out and is_many else None


def _check_for_damage(side: str, ids: pd.Series, exact_bits: int | None) -> None:
    """Damage that no single row shows."""
    again = "Export the ids again, as text."
    rounded = ids[ids.str.fullmatch(r"[1-9]\d{16,}")]
    if len(rounded) < 2 or not rounded.str.fullmatch(r"\d{15}0+").all():  # A spreadsheet keeps 15.
        rounded = ids[ids.astype(float).abs() > 2.0**exact_bits] if exact_bits else ids[:0]
    for name in rounded[:1]:
        raise InputError(
            f"Some {side} ids, such as {excerpt(name)}, were rounded as numbers, which merges "
            f"different ones. {again}"
        )
    padded = ids[ids.str.fullmatch(r"0\d+")]
    twins = padded[padded.str.lstrip("0").isin(ids)]
    if len(twins) >= min(_FEWEST_TWINS, max(2, len(padded))) and padded.str.len().nunique() == 1:
        raise InputError(
            f"Some {side} ids occur with leading zeros and without, as {excerpt(twins.min())} "
            f"does. If a spreadsheet dropped the zeros, one {side} counts as two. {again}"
        )
    if 2 * len(objects := ids[ids.str.fullmatch(_OBJECT)]) > len(ids):
        raise InputError(
            f"The {side} ids, such as {excerpt(objects.min())}, are whole objects or lists. Put "
            "the id in a column of its own, and name it with ",
            *(Option(f"{side}_col"), "."),
        )
