"""From known accounts to their colleagues.

Four of five known accounts praise one little-known game. A colleague would praise it too, with a
chance of 0.8, and a stranger with four ratings with a chance of 0.002. So praising it is evidence
of ln(1 + 0.8 / 0.002), or 6 nats. Doing so in the same weeks adds more, and so does sharing a
text or a link. A busy account shares much by chance, so the usual sum for its size is subtracted.

A *crew* is known accounts that are taken to work together. Each crew is traced by itself.
"""

from __future__ import annotations

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.calendar import DAY
from fairjudge_spark.detection.scoring import bar_for_one
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.ranking import with_rank
from fairjudge_spark.runtime.sql import id_text, is_shared_name
from fairjudge_spark.schema import COLLEAGUES, LINK, TEXT, UNFAIR
from fairjudge_spark.verdicts.ledger import with_pair

MOST_TRACED = 10_000
MOST_KNOWN_RATINGS = 100_000  # The latest. They are broadcast.
_SAME_WEEKS = 7 * DAY  # Before the crew's first rating of a product, and after its last.
_LEAST_BAND = 0.25  # Of the ratings. Or a crew of an unusual size would be its own control.
_SHORTEST_TEXT = 40  # Characters. Strangers write the same shorter ones.


def colleagues_of(result: Result, users: DataFrame, workspace: Workspace) -> DataFrame:
    """COLLEAGUES of one crew: the ids in `user_id`, which only the ledger may still have."""
    acts = _as_acts(result.ratings, result)
    if result.ledger is not None:
        acts = acts.union(_as_acts(result.ledger.where("in_force AND rating IS NOT NULL"), result))
    own = acts.join(F.broadcast(users), "user_id", "left_semi").withColumn("crew", F.lit(""))
    latest = own.dropDuplicates(["user_id", "product_id"]).orderBy(F.desc("second"), "product_id")
    return _traced(result, workspace.materialize(latest.limit(MOST_KNOWN_RATINGS)), workspace)


def colleagues_of_the_unfair(result: Result, workspace: Workspace) -> DataFrame:
    """Those who stand out and have no verdict. Each case is a crew, and so is the rest."""
    fakes = result.tables["ledger"].where(F.col("in_force") & (F.col("label") == UNFAIR))
    latest = fakes.dropna(subset="rating").orderBy(F.desc("counts_from"), "user", "product")
    acts = _as_acts(
        latest.limit(MOST_KNOWN_RATINGS), result, F.nvl("case", F.lit("")).alias("crew")
    )
    found = _traced(result, acts, workspace)
    return found.where("stands_out")


def _as_acts(ratings: DataFrame, result: Result, *more: Column) -> DataFrame:
    is_praise = F.col("rating") > sum(result.facts["read_as"]["scale"]) / 2
    text = F.col(TEXT) if TEXT in ratings.columns else F.lit(None).cast("string")
    return with_pair(ratings.where(~is_shared_name(F.col("user")))).select(
        *("user_id", "product_id", is_praise.alias("is_praise")),
        F.unix_seconds("time").alias("second"),
        F.when(F.length(text) >= _SHORTEST_TEXT, F.xxhash64(text)).alias(TEXT),
        *more,
    )


def _traced(result: Result, known: DataFrame, workspace: Workspace) -> DataFrame:
    size, users = result.facts["network"], result.users
    if "verdict" in users.columns:
        users = users.where("verdict IS NULL")
    users = users.select("user", id_text(users, "user").alias("user_id"), "ratings")
    members = known.select("crew", "user_id").distinct()
    crews = members.groupBy("crew").agg(F.count("*").alias("members"))
    acts = _as_acts(result.ratings, result)

    clues = _by_products(acts, known, crews)
    if TEXT in result.ratings.columns:
        clues = clues.unionByName(_by_value(acts, known, crews, TEXT), allowMissingColumns=True)
    if (links := result.extras.get(LINK)) is not None:
        links = links.select(id_text(links, "user").alias("user_id"), LINK)
        shared = _by_value(links, links.join(members, "user_id", "inner"), crews, LINK)
        clues = clues.unionByName(shared, allowMissingColumns=True)

    def lift(holders: str) -> Column:
        return F.col("share") / -F.expm1(-F.col("ratings") * F.col(holders) / size["ratings"])

    timely = F.when(F.col("meanwhile").isNull(), lift("holders")).when(
        F.col("is_timely"), lift("meanwhile")
    )
    evidence = F.log1p((lift("holders") + F.coalesce(timely, F.lit(0))) / 2)
    summed = (
        clues.join(users, "user_id", "inner")
        .groupBy("crew", "user_id", "user", "ratings")
        .agg(
            F.sum(evidence).alias("nats"),
            *(F.count_if(F.col("clue") == name).alias(name) for name in ("product", TEXT, LINK)),
            F.sum(F.col("is_timely").cast("int")).alias("timely"),  # Null without times.
        )
        .join(members.select("user_id"), "user_id", "left_anti")
    )
    band, least = F.floor(F.log2("ratings")).alias("band"), F.lit(_LEAST_BAND * size["ratings"])
    bands = users.groupBy(band).agg(F.greatest(F.sum("ratings"), least).alias("in_band"))
    usual = F.sum("nats").over(Window.partitionBy("crew", "band")) / F.col("in_band")
    rows = summed.select("*", band).join(F.broadcast(bands), "band", "inner")
    rows = rows.withColumn(
        "strength", (F.col("nats") - usual * F.col("ratings")) / bar_for_one(size["users"])
    )
    best = F.row_number().over(Window.partitionBy("user").orderBy(F.desc("strength"), "crew"))
    order = [F.round("strength", 9).desc(), F.col("user")]
    first = rows.withColumn("place", best).where("place = 1").orderBy(*order).limit(MOST_TRACED)
    described = {"stands_out": F.col("strength") >= 1, "evidence": _evidence()}
    return COLLEAGUES.select(with_rank(first, order, MOST_TRACED, workspace).withColumns(described))


def _by_products(acts: DataFrame, known: DataFrame, crews: DataFrame) -> DataFrame:
    """A row for each rating that agrees with a crew's. `meanwhile` is null without times."""
    keys = ["product_id", "is_praise"]
    # A few known ratings cover only a part of the campaign. It goes on by one more gap each way.
    gap = (F.max("second") - F.min("second")) / F.greatest(F.count("second") - 1, F.lit(1))
    theirs = known.groupBy("crew", *keys).agg(
        F.count("*").alias("takers"),
        (F.min("second") - gap - _SAME_WEEKS).alias("opens"),
        (F.max("second") + gap + _SAME_WEEKS).alias("closes"),
    )
    alike, is_timely = Window.partitionBy("crew", *keys), F.expr("second BETWEEN opens AND closes")
    return acts.join(F.broadcast(theirs.join(crews, "crew", "inner")), keys, "inner").select(
        *("crew", "user_id", F.lit("product").alias("clue"), is_timely.alias("is_timely")),
        (F.col("takers") / F.col("members")).alias("share"),
        F.count("*").over(alike).alias("holders"),
        F.sum(is_timely.cast("int")).over(alike).alias("meanwhile"),
    )


def _by_value(rows: DataFrame, known: DataFrame, crews: DataFrame, name: str) -> DataFrame:
    """A row for each account that has one of a crew's texts, or links."""
    theirs = (
        known.dropna(subset=name)
        .groupBy("crew", name)
        .agg(F.count_distinct("user_id").alias("takers"))
    )
    joined = rows.join(theirs.join(crews, "crew", "inner"), name, "inner")
    return joined.dropDuplicates(["crew", name, "user_id"]).select(
        *("crew", "user_id", F.lit(name).alias("clue")),
        (F.col("takers") / F.col("members")).alias("share"),
        F.count("*").over(Window.partitionBy("crew", name)).alias("holders"),
    )


def _evidence() -> Column:
    who = F.when(F.col("crew") == "", "known accounts").otherwise(
        F.concat(F.lit("accounts of case "), "crew")
    )
    timely = F.when(
        F.col("timely") > 0, F.format_string(", %d of them in the same period", "timely")
    ).when(F.col("timely") == 0, ", but none in the same period")
    products = F.format_string(
        "It rated %d of its %d products on the same side as %s did%s.",
        *("product", "ratings", who, F.coalesce(timely, F.lit(""))),
    )
    only = F.format_string("It rated its one product on the same side as %s did.", who)
    return F.concat_ws(
        " ",
        F.when(F.col("product") > 0, F.when(F.col("ratings") == 1, only).otherwise(products)),
        *(
            F.when(
                F.col(n) > 0, F.format_string(f"{n.title()}s that it shares with %s: %d.", who, n)
            )
            for n in (TEXT, LINK)
        ),
    )
