"""Near copies of one text from different accounts. See `copies` for how they are found.

On one product or small seller, a rewording counts. Across the site, only a long text that is
nearly the same does. Two accounts with one text are often one person, so it takes four.
"""

from __future__ import annotations

from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.copies import Usual, copies_anywhere, copies_on_targets
from fairjudge_spark.detection.measures.likelihood import passing
from fairjudge_spark.detection.measures.phrases import LONGEST_TEXT
from fairjudge_spark.detection.site import Signal, Site
from fairjudge_spark.runtime.compat import to_arrow
from fairjudge_spark.runtime.kernels import over_groups
from fairjudge_spark.runtime.sql import broadcast_if_few
from fairjudge_spark.schema import KEYS, TEXT

_ACCOUNTS = 3.5
_SAMPLE = 20_000  # Texts. At most twice as many reach the driver.
# A larger seller's products are taken one by one. A larger product is cut into parts by author.
_SMALL_SELLER, _SMALL_SELLER_SHARE, _LARGEST_TARGET = 5_000, 0.25, 50_000
_NARROW_ROWS_IN_A_TEXT, _NARROW_ROWS_IN_A_SKETCH = 6, 2
# Beyond these, a long text is the site's own form, or the site passes its reviews around.
_MOST_ACCOUNTS, _MOST_COPIED_SHARE, _FEWEST_FOR_A_HABIT = 1_000, 0.1, 500


def _of_ratings(site: Site) -> DataFrame | None:
    if not (count := site.extras[TEXT].count()):
        return None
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
        gives=numbers,
    ).where(F.col("accounts") <= _MOST_ACCOUNTS)
    copies = found.select(*numbers).where("accounts > 1")
    if anywhere.count() <= max(_MOST_COPIED_SHARE * count, _FEWEST_FOR_A_HABIT):
        copies = copies.union(anywhere)
    return copies.select(*KEYS, passing(F.col("accounts"), _ACCOUNTS).alias("suspicion"))


def _on_targets(site: Site) -> DataFrame:
    """Each text with its `target`: a key for one side of its product, or of its seller."""
    limit = min(_SMALL_SELLER, _SMALL_SELLER_SHARE * site.totals.ratings)
    is_seller, popularity = F.col("product_key") != F.col("rated"), F.col("popularity")
    others = site.aimed.where(
        F.when(is_seller, popularity <= limit).otherwise(popularity > _LARGEST_TARGET)
    )
    targets = others.select(
        F.col("rated").alias("product_key"),
        F.col("product_key").alias("target"),
        F.ceil(popularity / _LARGEST_TARGET).alias("parts"),
    ).distinct()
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
    of_ratings=_of_ratings,
)
