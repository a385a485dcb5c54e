"""How many alerts of each kind people have judged genuine, and what follows from that."""

from __future__ import annotations

from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.dial import SENSITIVITIES
from fairjudge_spark.schema import ACCOUNT, FAIR, WITHDRAWN
from fairjudge_spark.words import counted, table

_MOSTLY = 0.5
_FEWEST_TO_MUTE = 8  # Alerts that were judged genuine. One morning's bad luck is fewer.
_MUCH_STRONGER = 1.5  # Times the strongest alert of its kind that was judged genuine.

Precision = dict[str, Any]


def by_kind(ledger: DataFrame) -> list[Precision]:
    """An alert is `false` if most of its judged ratings are genuine. A protest was a real event."""
    from scipy.stats import binomtest

    judged = ledger.where(
        F.col("in_force") & (F.col("label") != WITHDRAWN) & (F.col("scope") != ACCOUNT)
    )
    alerts = (
        judged.dropna(subset="alert")
        .groupBy("alert")
        .agg(
            F.coalesce(F.max("alert_kind"), F.max("kind"), F.lit("unknown")).alias("kind"),
            F.max("strength").alias("strength"),
            (F.avg((F.col("label") == FAIR).cast("int")) > _MOSTLY).alias("is_false"),
        )
    )
    is_false, is_weak = F.col("is_false"), F.col("strength") < SENSITIVITIES["low"]
    kinds = alerts.groupBy("kind").agg(
        F.count("*").alias("decided"),
        F.count_if(is_false).alias("false"),
        F.count_if(is_weak & is_false).alias("low_drops_false"),
        F.count_if(is_weak & ~is_false).alias("low_drops_true"),
        F.max(F.when(is_false, F.col("strength"))).alias("strongest_false"),
    )
    found = [row.asDict() for row in sorted(kinds.collect())]
    for kind in found:
        interval = binomtest(kind["false"], kind["decided"]).proportion_ci(method="wilson")
        kind |= {
            "false_share": kind["false"] / kind["decided"],
            "interval": [*map(float, interval)],
        }
    return found


def strength_needed(kind: Precision) -> float | None:
    """Of a new alert, if its kind is surely mostly false."""
    if kind["false"] < _FEWEST_TO_MUTE or kind["interval"][0] <= _MOSTLY:
        return None
    return _MUCH_STRONGER * float(kind["strongest_false"] or SENSITIVITIES["low"])


def why_muted(kind: Precision) -> str:
    return (
        f"People judged {kind['false']:,} of {kind['decided']:,} alerts of the kind {kind['kind']} "
        "genuine, so others go to the watchlist unless their evidence is much stronger."
    )


def in_words(kinds: list[Precision]) -> str:
    if not kinds:
        return "No alert has been decided yet, so the share of false ones is unknown."

    def drops(false: int, true: int) -> str:
        return f"drops {counted(false, 'false alert')} and {counted(true, 'true one')}"

    rows = [
        [
            *(each[name] for name in ("kind", "decided", "false")),
            "{:.0%} ({:.0%} to {:.0%})".format(each["false_share"], *each["interval"]),
            drops(each["false"], each["decided"] - each["false"]),
        ]
        for each in kinds
    ]
    low = (sum(each[f"low_drops_{name}"] for each in kinds) for name in ("false", "true"))
    header = ["kind", "decided", "false", "share (95% interval)", "muting it"]
    muted = (why_muted(each) for each in kinds if strength_needed(each))
    lines = f"Decided alerts:\n{table(header, rows)}", f"Low sensitivity {drops(*low)}.", *muted
    return "\n".join(lines)
