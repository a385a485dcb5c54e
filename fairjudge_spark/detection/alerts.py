"""What each product would score without its suspect ratings, and which ones are under attack."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.calendar import DAY
from fairjudge_spark.detection.scoring import SUSPECT
from fairjudge_spark.detection.signals import SIGNALS
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.ranking import with_rank
from fairjudge_spark.schema import ALERTS, FAMILY, SELLER, TIME

# Fewer ratings are a matter for their accounts. So are a few more, unless they move the product.
FEWEST_SUSPECTS, _FEWEST_FOR_VOLUME = 4, 8
_TELLING_MOVE = 0.05  # Of the score: a tenth of a star, of five.
UNSEEN_MOVE = 0.005  # Of the rating, which is shown to two places.
_POOLED = 0.01  # Of a seller's ratings. Any large one has a few that are suspect.
_THIN = 2  # Ratings. What is left of a product is made up to so many with its plain mean.
_ID_LENGTH = 12  # Hexadecimal digits: a million alerts share one with a chance of 1 in 500.


def clean_rating(mends_thin: bool = True) -> Column:
    """An aggregate over one product's ratings. It is null if every one has a suspicion of 1."""
    rating, trust = F.col("rating"), 1 - F.col("suspicion")
    lacking = F.greatest(
        F.least(F.count_if(trust > 0), F.lit(_THIN if mends_thin else 0)) - F.sum(trust), F.lit(0.0)
    )
    total = F.sum(rating * trust) + lacking * F.avg(F.when(trust > 0, rating))
    return F.try_divide(total, F.sum(trust) + lacking).alias("clean_rating")


def side() -> Column:
    """A product's suspect ratings make up to two alerts: one for each half of the scale."""
    return F.when(F.col("score") > 0, "up").otherwise("down").alias("side")


def alert_id() -> Column:
    """From `product, side`, so that it is the same every night and in every release."""
    return short_id("a", F.concat_ws(" ", "side", F.col("product").cast("string"))).alias("alert")


def short_id(letter: str, name: Column) -> Column:
    # The letter keeps a spreadsheet from reading the id of an exported verdict as a number.
    return F.concat(F.lit(letter), F.substring(F.sha2(name, 256), 1, _ID_LENGTH))


def _direction(mean: Column, without: Column) -> Column:
    """Four stars push 4.9 down. Where nothing moves, it is the ratings' `side`."""
    moved = mean - without
    way = F.when(moved >= UNSEEN_MOVE, "up").when(moved <= -UNSEEN_MOVE, "down")
    return way.otherwise(F.col("side")).alias("direction")


def _in_the_thick(keys: Sequence[str]) -> Column:
    """A rating's second, unless it strays far from those of the others with its `keys`."""
    second = F.unix_seconds("time")
    early, late = (F.percentile(second, q).over(Window.partitionBy(*keys)) for q in (0.1, 0.9))
    return F.when(second.between(2 * early - late, 2 * late - early), second)


def _timing() -> list[Column]:
    """Aggregates of `time`, and of `thick` from `_in_the_thick`."""
    return [
        F.min("time").alias("first_time"),
        F.max("time").alias("last_time"),
        F.count("time").alias("timed"),
        F.count("thick").alias("in_the_thick"),
        (F.max("thick") - F.min("thick")).alias("thick_seconds"),
    ]


def sides_of_products(
    ratings: DataFrame, products: DataFrame, fewest: int, **of_the_signal: Column
) -> DataFrame:
    """Some `ratings`, summed up for each family and side, on the product that has most of them.

    Their commonest `signal` stands for them all, and so do its values of `of_the_signal`.
    """
    keys, count = ["family_key", "product", "side"], F.col("suspect_ratings")
    alike = F.count("*").over(Window.partitionBy(*keys, "signal", *of_the_signal.values()))
    commonest = F.struct("alike", "signal", *(v.alias(n) for n, v in of_the_signal.items()))
    summed = (
        ratings.withColumn("side", side())
        .withColumns({"thick": _in_the_thick(keys), "alike": alike})
        .groupBy(keys)
        .agg(
            *_timing(),
            F.count("*").alias("suspect_ratings"),
            F.sum("suspicion").alias("fakes"),
            F.sum("repeats").alias("repeats"),
            *(F.avg(name).alias(f"given_{name}") for name in ("rating", "score")),
            F.max(commonest).alias("commonest"),
        )
        .selectExpr("*", "commonest.*")
        .where(count + F.col("repeats") >= fewest)
        .join(products, "product", "inner")
    )

    def without(name: str) -> Column:
        total = F.col(f"mean_{name}") * F.col("ratings") - F.col(f"given_{name}") * count
        return F.try_divide(total, F.col("ratings") - count)

    family = Window.partitionBy("family_key", "side")
    return summed.withColumns(
        {
            "alert": alert_id(),
            "rating_without": without("rating"),
            "moved": F.round(
                F.coalesce(F.abs(F.col("mean_score") - without("score")), F.lit(0)), 9
            ),
            "place": F.row_number().over(family.orderBy(count.desc(), "product")),
        }
    ).where("place = 1")


def attacks(
    suspected: DataFrame, products: DataFrame, pools: Collection[str], workspace: Workspace
) -> DataFrame:
    """A row for each family and side that has an `alert`. Its most affected product `leads` it.

    `suspected` is ratings with their `Detection.suspects`. `products` has `mean_score` too. Where
    the site names families or sellers, these are `pools`: what is too little for an alert on any
    one product may add up to one on its pool.
    """
    suspects = suspected.where(F.col("suspicion") >= SUSPECT).withColumn("side", side())
    measured = sides_of_products(suspects, products, 1 if pools else FEWEST_SUSPECTS)
    count = F.col("suspect_ratings") + F.col("repeats")
    moves = (count >= FEWEST_SUSPECTS) & (F.col("moved") >= _TELLING_MOVE)
    matters = (count >= _FEWEST_FOR_VOLUME) | moves
    measured = measured.withColumns({"matters": matters, "leads": F.lit(True), "among": F.lit("")})
    if pools:
        measured = _pooled(workspace.materialize(measured), suspects, products, pools)
    return workspace.materialize(measured.where("matters"))


def _pooled(
    families: DataFrame, suspects: DataFrame, products: DataFrame, pools: Collection[str]
) -> DataFrame:
    """An author's ratings of one family count once."""
    keys, authors, own = ["family_key", "side"], F.col("authors"), F.col("suspect_ratings")
    counts = suspects.groupBy(keys).agg(F.count_distinct("user").alias("authors"))
    rows = families.join(counts, keys, "inner")
    is_family = F.col(FAMILY).isNotNull() & (authors >= _FEWEST_FOR_VOLUME) & F.lit(FAMILY in pools)
    name, fewest = F.when(is_family, F.concat(F.lit("the family "), FAMILY)), F.lit(0)
    if SELLER in pools:
        sizes = products.groupBy(SELLER).agg(F.sum("ratings").alias("sold"))
        rows = rows.join(sizes, SELLER, "left")
        # The other signals look at one product at a time, so what they find need not be related.
        of_sellers = [each.name for each in SIGNALS.values() if set(each.needs) - {TIME}]
        is_thin = ~F.col("matters") & F.col("signal").isin(of_sellers)
        name = name.when(is_thin, F.concat(F.lit("the seller "), SELLER))
        fewest = F.when(~is_family, _POOLED * F.col("sold"))
    rows, pool = rows.withColumn("pool", name), Window.partitionBy("pool", "side")
    total = F.sum(authors).over(pool)
    among = F.format_string(" That is part of %d suspect ratings for %s.", total, "pool")
    pooled = rows.dropna(subset="pool").withColumns(
        {
            "alert": short_id("a", F.concat_ws(" ", F.lit("pool"), "side", "pool")),
            "leads": F.row_number().over(pool.orderBy(authors.desc(), "product")) == 1,
            "among": F.when(total > own, among).otherwise(""),
            "fakes": F.sum(authors * F.col("fakes") / own).over(pool),
            "matters": total >= F.greatest(F.lit(_FEWEST_FOR_VOLUME), fewest),
        }
    )
    return rows.where("pool IS NULL").unionByName(pooled)


def alerts(attacked: DataFrame, count: int, workspace: Workspace) -> DataFrame:
    """From at most `count` rows of `attacks`, in order of the fakes to expect times their harm."""
    # Rounded, so that the order in which sums were taken cannot break a tie.
    fakes = F.col("fakes") + F.col("repeats")
    order = [F.round(fakes * harm(), 6).desc(), F.col("product"), F.col("side")]
    ranked = with_rank(attacked.where("leads"), order, count, workspace)
    rows = ranked.withColumns(described("are suspect"))
    is_bomb = (F.col("signal") == "flood") & (F.col("side") == "down")
    named = {
        "kind": F.when(is_bomb, "bomb").otherwise(F.col("signal")),
        "evidence": F.concat("evidence", "among"),
    }
    return ALERTS.select(rows.withColumns(named))


def harm() -> Column:
    """How far the ratings move the product. Its whole volume counts as much as a telling move."""
    return F.col("moved") + _TELLING_MOVE * F.col("suspect_ratings") / F.col("ratings")


def described(verb: str) -> dict[str, Column]:
    """For `sides_of_products`. The verb says what holds of the ratings."""
    repeats = F.format_string(
        " Their authors gave it %d more, each under an id of its own.", "repeats"
    )
    return {
        "direction": _direction(F.col("mean_rating"), F.col("rating_without")),
        "kind": F.col("signal"),
        "evidence": F.concat(_evidence(verb), F.when(F.col("repeats") > 0, repeats).otherwise("")),
    }


def _evidence(verb: str) -> Column:
    def shown(name: str) -> Column:
        return F.round(name, 2).cast("string")

    both = shown("mean_rating"), shown("rating_without")
    rating = F.format_string("rating is %s, and would be %s without them.", *both)
    is_volume = (F.col("side") == "up") & (F.col("moved") < _TELLING_MOVE)
    opening = F.when(is_volume, "They mainly add volume: the ").otherwise("The ")
    effect = F.when(F.col("rating_without").isNull(), "Its rating rests on them alone.")
    if_one = F.format_string("It has one suspect rating, of %s.", shown("given_rating"))
    if_several = F.format_string(
        f"%d of its %d ratings {verb}. They average %s%s. %s",
        *("suspect_ratings", "ratings", shown("given_rating"), _when_they_came()),
        effect.otherwise(F.concat(opening, rating)),
    )
    return F.when(F.col("suspect_ratings") == 1, if_one).otherwise(if_several)


def _when_they_came() -> Column:
    whole, thick = (
        F.floor(seconds / DAY) + 1
        for seconds in (
            F.unix_seconds("last_time") - F.unix_seconds("first_time"),
            F.col("thick_seconds"),
        )
    )
    has_strays = 2 * thick < whole
    days = F.when(has_strays, thick).otherwise(whole)
    count = F.when(has_strays, F.col("in_the_thick")).otherwise(F.col("timed"))
    which = F.when(count < F.col("suspect_ratings"), F.format_string("%d of them ", count))
    span = F.when(days > 1, F.format_string("%d days", days)).otherwise("a day")
    said = F.format_string(", and %scame within %s", which.otherwise(""), span)
    return F.when(days.isNotNull(), said).otherwise("")
