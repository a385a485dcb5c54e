"""What a nominator hands to the scorer, and the commonest way of making it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.levels import LEVELS, array_of, histogram
from fairjudge_spark.detection.measures.likelihood import clipped, poisson_column
from fairjudge_spark.detection.scoring import CONTROL_SIZE, NOTABLE, SMALLEST_GROUP, Rule
from fairjudge_spark.schema import Schema

if TYPE_CHECKING:
    from fairjudge_spark.detection.site import Site

CONTROL_PRIOR = 5  # So many of the site's ratings are added to each product's controls.
_RAREST_KIND = 0.03  # Every kind of account gathers somewhere honestly, however rare it is.
USUAL_RULE = Rule()

# A cell is one group's ratings of one product. Sizes and histograms add up over a group's cells.
CELLS = Schema(
    group="long",
    size="double",  # Its members, and how many there would be if nothing were going on.
    expected="double",
    observed="array<double>",  # Its ratings at each level, and its controls'.
    control="array<double>",
    side="long",  # 1 if it is suspected of praise, -1 of blame, and 0 of either.
    control_size="double",  # The most ratings that its controls count for.
    is_large_by_nature="boolean",  # As a launch is. Its size alone is not worth watching.
    stratum="long",  # Groups are compared only with those of their own stratum.
    occasion="long",  # Groups of one occasion, such as a week, may have one cause.
    share_of_stratum="double",  # Of the ratings there, those that it stands for.
    share_of_occasion="double",
    typical_weight="double",  # A member of this weight or more is a full member.
    product_key="long",
)
DEFAULTS = dict.fromkeys(list(CELLS.types)[5:], 0) | {
    "control_size": CONTROL_SIZE,
    "typical_weight": 1,
}
MEMBERS = Schema(group="long", user_key="long", product_key="long", level="int", weight="double")


@dataclass(frozen=True)
class Nomination:
    cells: DataFrame  # CELLS, of which those with DEFAULTS may be left out
    members: DataFrame  # MEMBERS. A weight, up to 1, is how surely the rating belongs.
    reason: str  # A sentence for the watchlist, which is true of any such group.
    rule: Rule = USUAL_RULE
    has_times: bool = False  # Its members came together.


def controls(site: Site, taken: str, prior: float = CONTROL_PRIOR) -> Column:
    """A product's `levels` without the histogram `taken`, and with `prior` of the site's."""
    return F.expr(
        array_of(
            f"greatest(levels[{each}] - nvl({taken}[{each}], 0), 0) + {prior * share}d"
            for each, share in enumerate(site.totals.levels)
        )
    )


def typical_weight() -> Column:
    return F.try_divide(F.sum(F.pow("weight", 2)), F.sum("weight")).alias("typical_weight")


def cohorts(
    rows: DataFrame, site: Site, reason: str, rule: Rule = USUAL_RULE, rarest: float = _RAREST_KIND
) -> Nomination:
    """The ratings of one `kind` on one target, as a group.

    If a tenth of the site's ratings are of the kind, a product with 90 others expects 10 of them.
    `rows` is from `Site.on_targets`, with the `kind`, its `share_of_site`, and the `weight` with
    which each rating is of it. A kind that is each target's own affair has no `occasion`.
    """
    occasion = F.col("occasion") if "occasion" in rows.columns else F.col("target")
    rows = rows.where(F.col("target_ratings") >= SMALLEST_GROUP).withColumns(
        {"group": F.xxhash64("kind", "target"), "occasion": occasion}
    )
    cells = rows.groupBy("group", "product_key").agg(
        *(F.max(name).alias(name) for name in ("target_ratings", "share_of_site", "occasion")),
        F.sum(F.col("weight") / F.col("on_target")).alias("size"),
        F.sum("weight").alias("count"),
        histogram("weight").alias("taken"),
        histogram("weight / sqrt(on_target)").alias("observed"),
        typical_weight(),
    )

    def total(name: str) -> Column:
        has_one_cell = site.sellers is None
        return F.col(name) if has_one_cell else F.sum(name).over(Window.partitionBy("group"))

    share = clipped(F.col("share_of_site"), rarest, 1 - _RAREST_KIND)
    others = F.greatest(F.col("target_ratings") - total("count"), F.lit(0)) + rule.circle
    expected = F.try_divide(others * share / (1 - share) * total("size"), total("count"))
    cells = cells.withColumns({"all_expected": expected, "all": total("size")})
    is_notable = poisson_column(F.col("all"), F.col("all_expected") + rule.circle) >= NOTABLE / 2
    measures = {
        "expected": F.try_divide(F.col("all_expected") * F.col("size"), "all"),
        "control": controls(site, "taken"),
        "share_of_stratum": F.col("target_ratings") / site.totals.ratings,
    }
    cells = cells.where(is_notable).join(site.products, "product_key", "inner")
    return Nomination(cells.withColumns(measures), rows, reason, rule)


def two_levels(no: str, yes: str) -> Column:
    """A histogram for any trait that a rating has or lacks, from SQL for the two counts."""
    return F.expr(array_of([no, *[0] * (LEVELS - 2), yes]))


def of_accounts(marks: DataFrame, site: Site, rows: DataFrame) -> DataFrame:
    """Those `rows` whose authors have `marks`, ready for `cohorts`.

    A mark is a row of `Site.accounts` with a `kind` and a `weight`.
    """
    counted = (F.col("weight") * F.col("influence") * F.col("ratings")).alias("counted")
    marks = site.stored(marks.select("user_key", "kind", "weight", counted))
    share = (F.sum("counted") / site.totals.influence).alias("share_of_site")
    return rows.join(marks.join(marks.groupBy("kind").agg(share), "kind"), "user_key", "inner")
