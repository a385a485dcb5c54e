"""`crew`: accounts that work through one list of products, at any pace and under any cover.

Each side of a product that has partners (see `measures.partners`) is a group: the accounts that
rated the product and the partners, with their ratings of them all. Its controls are those
products' raters who are on no list. Only the ratings on that side of the product are its members.
"""

from __future__ import annotations

from collections.abc import Iterator

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.groups.nomination import Nomination, controls
from fairjudge_spark.detection.measures.levels import histogram
from fairjudge_spark.detection.scoring import CONTROL_SIZE_FOR_FANS, Rule
from fairjudge_spark.detection.site import Signal, Site

_FEWEST_PARTNERS = 2  # Many people rate both editions of one thing.
_GROWTH_WITH_PARTNERS = 0.25  # An account that rated 16 of the partners counts as two.
REASON = "Many of its raters also rated the same few other products."


def cells_of_lists(listed: DataFrame, site: Site) -> DataFrame:
    """With `taken`, the histogram of the product's raters who are on any list.

    `on_the_list` is the number of the side's raters who rated enough of the partners.
    """
    partners, weight = F.col("partners"), F.col("weight")
    on_the_list = (F.col("is_own") & (partners >= _FEWEST_PARTNERS)).cast("int") * weight
    size = on_the_list * site.weight() * F.pow(partners, _GROWTH_WITH_PARTNERS)
    own = F.struct("product_key", "level")
    rated = listed.select(
        "group",
        "is_praise",
        F.posexplode(F.concat(F.array(own), "alike")).alias("place", "rated"),
        (weight / F.sqrt(F.size("alike") + 1)).alias("votes"),
        *(value.alias(name) for name, value in (("size", size), ("on_the_list", on_the_list))),
        (size * F.col("by_chance")).alias("expected"),
        (weight * F.col("is_own").cast("int")).alias("weight"),
    ).selectExpr("*", "rated.*")
    cells = rated.groupBy("group", "is_praise", "product_key").agg(
        histogram("votes").alias("observed"),
        *(
            F.expr(f"sum(if(place = 0, {n}, 0)) AS {n}")
            for n in ("size", "expected", "on_the_list")
        ),
        F.expr("try_divide(sum(weight * weight), sum(weight)) AS typical_weight"),
    )
    taken = (
        listed.groupBy("user_key", "product_key", "level")
        .agg(F.max("weight").alias("weight"))
        .groupBy("product_key")
        .agg(histogram("weight").alias("taken"))
    )
    cells = cells.withColumn("is_large_by_nature", F.lit(True))
    return cells.join(taken, "product_key", "left").join(site.products, "product_key", "inner")


def members_of_lists(listed: DataFrame, site: Site) -> DataFrame:
    return listed.where("is_own").withColumn("weight", F.col("weight") * F.sqrt(site.weight()))


def _nominations(site: Site) -> Iterator[Nomination]:
    if site.listed is None:
        return
    measures = {"control": controls(site, "taken"), "control_size": F.lit(CONTROL_SIZE_FOR_FANS)}
    cells = site.shared(cells_of_lists).withColumns(measures)
    yield Nomination(cells, members_of_lists(site.listed, site), REASON, Rule(has_bystanders=False))


SIGNAL = Signal(
    "crew",
    "Many of the products that it rated are on a list that many other accounts rated too.",
    nominate=_nominations,
)
