"""`linked`: accounts that share a device, an address or a card, and rate the same targets.

A household is too small for the scorer. A carrier's customers meet no more than expected. A hotel's
guests all rate the hotel, but show no contrast with its other guests.
"""

from __future__ import annotations

from collections.abc import Iterator

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.groups.nomination import Nomination, cohorts, controls, of_accounts
from fairjudge_spark.detection.measures.levels import histogram
from fairjudge_spark.detection.measures.likelihood import poisson_column
from fairjudge_spark.detection.scoring import NOTABLE, SMALLEST_GROUP, Rule
from fairjudge_spark.detection.site import Signal, Site
from fairjudge_spark.schema import KEYS, LINK

# Accounts on a link. A larger one is left out, so that no task holds a placeholder's rows.
_FEWEST, _SMALL, _MOST = 3, 50, 5_000
_LINKS_OF_AN_ACCOUNT = 10  # The least shared. So the cost is linear, however often one moves.
_TASTE_LIFT = 2  # Neighbours rate the same things so many times as often as strangers do.


def _nominations(site: Site) -> Iterator[Nomination]:
    links = site.stored(_links(site))
    yield _on_one_link(links.where(F.col("accounts") >= SMALLEST_GROUP), site)
    # A farm may keep each link as small as a household. Then far too many meet on its target.
    sharing = site.accounts.join(links.where(F.col("accounts") <= _SMALL), "user_key", "left_semi")
    marks = sharing.withColumns({"kind": F.lit(0), "weight": F.lit(1.0)})
    reason = "Far more of its raters share a link with a few other accounts than is usual."
    yield cohorts(of_accounts(marks, site, site.on_targets()), site, reason)


def _links(site: Site) -> DataFrame:
    """`user_key, link`, with the link's `accounts` and their `given` ratings."""
    shared = site.extras[LINK].select("user_key", "link")
    sizes = shared.groupBy("link").agg(F.count("*").alias("accounts"))
    own = Window.partitionBy("user_key").orderBy("accounts", "link")
    return (
        shared.join(sizes.where(F.col("accounts").between(_FEWEST, _MOST)), "link", "inner")
        .join(site.accounts.select("user_key", "ratings"), "user_key", "inner")
        .withColumn("given", F.sum("ratings").over(Window.partitionBy("link")))
        .withColumn("place", F.row_number().over(own))
        .where(F.col("place") <= _LINKS_OF_AN_ACCOUNT)
        .select("user_key", "link", "accounts", "given")
    )


def _on_one_link(links: DataFrame, site: Site) -> Nomination:
    """The ratings in which a link's accounts meet beyond chance. Each account counts once."""
    rows = site.on_targets().join(links, "user_key", "inner")
    rows = rows.withColumn("group", F.xxhash64("link", F.col("target") == F.col("product_key")))
    there, own = (Window.partitionBy("group", key) for key in ("target", "user_key"))
    together = F.count("*").over(there)
    rest = (F.col("target_ratings") - together + 1) / site.totals.ratings
    by_chance = _TASTE_LIFT * F.col("given") * rest
    # The more that its accounts rate, the more targets there are for them to meet on by chance.
    meets = (together > F.col("on_target")) & (
        poisson_column(together, by_chance) >= NOTABLE + F.log("given")
    )
    met = (
        rows.withColumns({"meets": meets, "expected": by_chance / together})
        .where("meets")
        .withColumns({"meetings": F.count("*").over(own), "weight": F.lit(1.0)})
    )
    met = site.stored(met.select("group", *KEYS, "level", "weight", "meetings", "expected"))
    cells = met.groupBy("group", "product_key").agg(
        F.sum(1 / F.col("meetings")).alias("size"),
        F.sum(F.col("expected") / F.col("meetings")).alias("expected"),
        histogram().alias("taken"),
        histogram("1 / sqrt(meetings)").alias("observed"),
    )
    cells = cells.join(site.products, "product_key", "inner")
    reason = "Accounts that share one link rate the same things far more often than chance allows."
    rule = Rule(has_bystanders=False, circle=1)
    return Nomination(cells.withColumn("control", controls(site, "taken")), met, reason, rule)


SIGNAL = Signal(
    "linked",
    "It shares a link, such as a device, with other accounts, and many such accounts push the same "
    "products or seller.",
    needs=(LINK,),
    nominate=_nominations,
)
