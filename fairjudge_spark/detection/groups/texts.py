"""`copied`: near copies of one text. See `measures.copies` for how they are found.

Catchphrases, forms and a shop's own notices are copied by honest people, and a text says what its
score will be. So copies are only a lead, whatever their scores. They accuse if their authors have
something else in common: far more of them are newcomers than among the products' other raters.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.groups.nomination import (
    CONTROL_PRIOR,
    Nomination,
    cohorts,
    controls,
    two_levels,
)
from fairjudge_spark.detection.measures.copies import Usual, copies_anywhere, copies_on_targets
from fairjudge_spark.detection.measures.levels import HIGHEST, histogram
from fairjudge_spark.detection.measures.phrases import LONGEST_TEXT
from fairjudge_spark.detection.scoring import Rule
from fairjudge_spark.detection.site import Signal, Site
from fairjudge_spark.runtime.compat import to_arrow
from fairjudge_spark.runtime.kernels import over_groups
from fairjudge_spark.runtime.sql import broadcast_if_few
from fairjudge_spark.schema import KEYS, TEXT

_FEWEST_ACCOUNTS = 3  # Two accounts with one text are often one person.
_SAMPLE = 20_000  # Texts. At most twice as many reach the driver.
# A larger seller's products are taken one by one. A larger product is cut into parts by author.
_SMALL_SELLER, _SMALL_SELLER_SHARE, _LARGEST_TARGET = 5_000, 0.25, 50_000
_NARROW_ROWS_IN_A_TEXT, _NARROW_ROWS_IN_A_SKETCH = 6, 2
_A_LEAD = Rule(may_accuse=False, needs_contrast=False, has_bystanders=False)
_REASON = "Several of its reviews are near copies of other accounts'."


def _nominations(site: Site) -> Iterator[Nomination]:
    if not (count := site.extras[TEXT].count()):
        return
    on_targets, anywhere = _copies(site, count)
    copies = site.stored(site.on_targets().join(on_targets, KEYS, "left_semi"))
    # Stock phrases have already been left out, so no copies are expected.
    kind = {"kind": F.col("score") > 0, "weight": F.lit(1.0), "share_of_site": F.lit(0.0)}
    gathered = cohorts(copies.withColumns(kind), site, _REASON, rarest=0)
    newcomers = site.stored(
        site.by_author.groupBy("product_key").agg(
            F.count_if(site.totals.is_newcomer()).alias("newcomers")
        )
    )
    for found in (gathered, _scattered(anywhere, site)):
        found = replace(found, cells=site.stored(found.cells), rule=_A_LEAD)
        yield found
        yield _by_newcomers(found, newcomers, site)


def _scattered(anywhere: DataFrame, site: Site) -> Nomination:
    """One long text, on any products."""
    rows = site.on_products().join(
        anywhere.selectExpr(*KEYS, "least AS group").distinct(), KEYS, "inner"
    )
    own = F.count("*").over(Window.partitionBy("group", "user_key"))
    rows = site.stored(rows.withColumns({"own": own, "weight": F.lit(1.0)}))
    cells = rows.groupBy("group", "product_key").agg(
        F.sum(1 / F.col("own")).alias("size"),
        histogram().alias("taken"),
        histogram("1 / sqrt(own)").alias("observed"),
    )
    measures = {
        "expected": F.lit(0),
        "occasion": F.col("group"),
        "control": controls(site, "taken"),
    }
    return Nomination(
        cells.join(site.products, "product_key", "inner").withColumns(measures), rows, _REASON
    )


def _by_newcomers(copies: Nomination, newcomers: DataFrame, site: Site) -> Nomination:
    """The same groups, contrasted by whether their authors are new."""
    members = copies.members.withColumn("is_new", site.totals.is_newcomer().cast("int"))
    counts = members.groupBy("group", "product_key").agg(
        F.count("*").alias("copies"), F.sum("is_new").alias("new")
    )
    cells = copies.cells.join(counts, ["group", "product_key"]).join(newcomers, "product_key")
    usual = CONTROL_PRIOR * site.norms["by_newcomers"]
    others = f"popularity - copies - newcomers + new + {CONTROL_PRIOR - usual}d"
    measures = {
        "observed": two_levels("size * (1 - new / copies)", "size * new / copies"),
        "control": two_levels(others, f"newcomers - new + {usual}d"),
        "side": F.lit(1),
    }
    members = members.withColumn("level", HIGHEST * F.col("is_new"))
    return Nomination(cells.withColumns(measures), members, _REASON)


def _copies(site: Site, count: int) -> tuple[DataFrame, DataFrame]:
    """The keys of those on one target, and of those anywhere, which have their `least` phrase."""
    lot = F.pmod(F.xxhash64(*KEYS), F.lit(count))
    texts = _on_targets(site).withColumn("is_sampled", lot < _SAMPLE)
    drawn = site.extras[TEXT].where(lot < _SAMPLE).limit(2 * _SAMPLE)
    sample = to_arrow(drawn.select(F.substring(TEXT, 1, LONGEST_TEXT), F.col("score") > 0))
    usual = Usual.of(sample[0].to_pylist(), np.array(sample[1], bool))
    numbers = dict.fromkeys((*KEYS, "accounts"), pa.int64())
    found = over_groups(
        texts,
        partial(copies_on_targets, usual=usual),
        site.workspace,
        key="target",
        order="user_key",
        rows=_NARROW_ROWS_IN_A_TEXT * count,
        gives=numbers | {"least": pa.int64(), "sketch": pa.binary()},
    )
    anywhere = over_groups(
        found.dropna(subset="least").drop("accounts"),
        copies_anywhere,
        site.workspace,
        key="least",
        order="user_key",
        rows=_NARROW_ROWS_IN_A_SKETCH * count,
        gives=numbers | {"least": pa.int64()},
    )
    is_copy = F.col("accounts") >= _FEWEST_ACCOUNTS
    return found.where(is_copy), anywhere.where(is_copy)


def _on_targets(site: Site) -> DataFrame:
    """Each text with its `target`: a key for one side of its product, or of its seller."""
    limit = min(_SMALL_SELLER, _SMALL_SELLER_SHARE * site.totals.ratings)
    is_seller, popularity = F.col("product_key") != F.col("target"), F.col("target_ratings")
    others = site.on_targets().where(
        F.when(is_seller, popularity <= limit).otherwise(popularity > _LARGEST_TARGET)
    )
    parts = F.ceil(popularity / _LARGEST_TARGET).alias("parts")
    targets = others.select("product_key", "target", parts).distinct()
    is_praise = F.col("score") > 0
    part = F.pmod("user_key", F.coalesce("parts", F.lit(1)))
    return (
        site.extras[TEXT]
        .join(broadcast_if_few(site.stored(targets)), "product_key", "left")
        .select(
            *KEYS,
            is_praise.alias("is_praise"),
            F.xxhash64(F.coalesce("target", "product_key"), is_praise, part).alias("target"),
            F.substring(TEXT, 1, LONGEST_TEXT).alias(TEXT),
        )
    )


SIGNAL = Signal(
    "copied",
    "Its text is a near copy of other accounts'.",
    needs=(TEXT,),
    nominate=_nominations,
)
