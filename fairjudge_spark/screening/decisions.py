"""Hold or pass, and why. The same plan serves a batch and a stream."""

from __future__ import annotations

from collections.abc import Sequence

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.episodes import RECENT_DAYS
from fairjudge_spark.detection.measures.calendar import DAY
from fairjudge_spark.detection.measures.levels import LEVELS, array_of, level
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.sql import id_like, id_text
from fairjudge_spark.schema import LINK, RATING_ID, RULES, TEXT, TRUSTED
from fairjudge_spark.screening.floods import with_floods
from fairjudge_spark.screening.lookups import Lookups, text_key

HOLD, PASS = "hold", "pass"
_MILDER = 0.3  # Of the score. A rating that is so much milder than an alert's is no part of it.


def decided(
    arrivals: DataFrame, known: Lookups, rules: Sequence[str], workspace: Workspace
) -> DataFrame:
    """From `ingest.arrivals`. An unusable row has no `decision`, and its `row` as it came."""
    ids = [name for name in ("user", "product", RATING_ID) if name in arrivals.columns]
    rows = arrivals.withColumns({name: id_text(arrivals, name) for name in ids})
    rows = (
        rows.join(known.products, "product", "left")
        .join(known.users, "user", "left")
        .select("*", level(), (F.unix_micros("time") / 1e6).alias("stated"))
    )
    rows, by_what_is_known = _with_reasons(rows, known, rules)
    is_usable = F.isnull("outcome")
    # One typing error of a century must not wipe out what is kept of its product.
    is_past = F.col("time") <= F.current_timestamp() + F.expr("INTERVAL 1 DAY")
    tested = with_floods(
        rows.select(
            *(*ids, "rating", "stated", "outcome", "row", "born"),
            F.when(is_usable & is_past, F.col("stated")).alias("second"),
            F.nvl("level", F.lit(0)).alias("level"),
            F.nvl("levels", F.expr(array_of([0] * LEVELS))).alias("levels"),
            *(F.nvl(name, F.lit(0.0)).alias(name) for name in ("low_pace", "high_pace")),
            (F.col(TRUSTED) if TRUSTED in rows.columns else F.lit(False)).alias(TRUSTED),
            by_what_is_known.alias("known"),
        ),
        known.prior,
        workspace,
    )

    flood = F.format_string(
        "A flood is starting: the product has lately had about %.0f ratings as extreme as this, "
        "where %.1f are usual.",
        *("flood_size", "flood_expected"),
    )
    why = F.when(~F.col(TRUSTED), F.coalesce("known", F.when(F.col("flood_size") > 0, flood)))
    passes = F.when(F.col(TRUSTED), "The site vouches for it.").otherwise("Nothing stands out.")
    return tested.select(
        *(id_like(tested, name, arrivals) for name in ids),
        "rating",
        F.timestamp_micros(F.rint(1e6 * F.col("stated")).cast("long")).alias("time"),
        F.when(is_usable, F.when(why.isNull(), PASS).otherwise(HOLD)).alias("decision"),
        F.coalesce("outcome", why, passes).alias("reason"),
        F.col("is_first").alias("starts_a_flood"),
        "row",
    )


def _with_reasons(
    rows: DataFrame, known: Lookups, rules: Sequence[str]
) -> tuple[DataFrame, Column]:
    """All reasons for a hold but a flood, the surest first."""
    reasons = [F.when(F.col("is_unfair"), "Its account was judged unfair.")]
    if TEXT in rows.columns:
        fakes = known.texts.withColumn("is_fakes_text", F.lit(True))
        rows = rows.select("*", text_key(F.col(TEXT))).join(fakes, "text_key", "left")
        reasons.append(F.when(F.col("is_fakes_text"), "Its text is that of a rating judged fake."))
    for slot in (name for name in rows.columns if name.startswith(f"{LINK}_")):
        fakes = known.links.toDF(f"fake_{slot}")
        rows = rows.join(fakes, F.col(slot) == F.col(f"fake_{slot}"), "left")
        said = "It came through a link of accounts that were judged unfair."
        reasons.append(F.when(F.col(f"fake_{slot}").isNotNull(), said))

    alert = F.when(F.col("score") > 0, F.col("high_alert")).otherwise(F.col("low_alert"))
    is_alike = F.abs("score") >= F.abs(alert["score"]) - _MILDER
    has_ended = (F.col("stated") - alert["last"] > RECENT_DAYS * DAY).eqNullSafe(True)
    joins = F.format_string(
        "It is like the ratings of the alert %s, which is going on.", alert["alert"]
    )
    reasons.append(F.when(is_alike & ~has_ended, joins))
    for place, sql in enumerate(rules):
        matches = F.getbit(F.col(RULES).bitwiseAND(F.col("alerted_rules")), F.lit(place)) == 1
        reasons.append(F.when(matches, f'It matches the rule "{sql}", which has an alert here.'))
    reasons.append(F.when(~F.col("is_unfair"), "Its account has a high risk."))
    return rows, F.coalesce(*reasons)
