"""Each rating beside the other ratings of its product. Expressions are SQL text."""

from __future__ import annotations

from pyspark.sql import DataFrame

EXTREME = 0.75  # Of the score: one or five stars; 0, 1, 9 or 10 out of ten.
END_OF_SCALE = 0.99
FAR = 0.9  # From the consensus, on the score's scale of -1 to 1.
CROWD_SECONDS = 2 * 86_400
_CROWD_EVIDENCE = 6
_CONSENSUS_PRIOR = 2  # In ratings, so that a product's only rating is held against the site's mean.
_SHARE_PRIOR = 5


def excess(hits: str, trials: str, rate: str) -> str:
    """The evidence, in nats, that so many hits in so many trials are more than `rate` explains."""
    k, n, p = f"({hits})", f"({trials})", f"({rate})"
    misses = f"if({k} < {n}, ({n} - {k}) * ln(({n} - {k}) / ({n} * (1 - {p}))), 0d)"
    return f"if({k} > {n} * {p}, {k} * ln({k} / ({n} * {p})) + {misses}, 0d)"


def in_context(ratings: DataFrame) -> DataFrame:
    """`ratings` holds `product, score, time`. This adds:

    popularity  how many ratings the product has
    side        +1 or -1 for an extreme rating, else 0
    dissent     the score less the mean of the product's other scores
    in_crowd    whether it is one of improbably many extreme ratings, on one side, within two days
    """
    is_up, is_down = f"score >= {EXTREME}", f"score <= -{EXTREME}"
    mean, up_share, down_share = ratings.selectExpr(
        "avg(score)", *(f"(count_if({side}) + 1) / (count(*) + 2)" for side in (is_up, is_down))
    ).collect()[0]

    def over(bound: str) -> str:
        frame = f"RANGE BETWEEN UNBOUNDED PRECEDING AND {bound}"
        return f"OVER (PARTITION BY product ORDER BY second {frame})"

    def nearby(total: str) -> str:
        # Spark adds up a sliding frame anew for each row; two growing frames are linear.
        until, before = f"{CROWD_SECONDS} FOLLOWING", f"{CROWD_SECONDS + 1} PRECEDING"
        return f"({total} {over(until)} - {total} {over(before)})"

    whole = over("UNBOUNDED FOLLOWING")
    others = f"(sum(score) {whole} - score + {_CONSENSUS_PRIOR * mean}d)"
    flagged = ratings.selectExpr(
        "*", "unix_seconds(time) AS second", f"int({is_up}) AS up", f"int({is_down}) AS down"
    )
    counted = flagged.selectExpr(
        "*",
        f"count(*) {whole} AS popularity",
        f"{others} AS others",
        f"{nearby('count(*)')} AS near",
        f"if(up = 1, {nearby('sum(up)')}, {nearby('sum(down)')}) AS near_alike",
        f"if(up = 1, sum(up) {whole}, sum(down) {whole}) AS alike",
    )
    site_share = f"if(up = 1, {up_share}d, {down_share}d)"
    usual = f"alike - near_alike + {_SHARE_PRIOR} * {site_share}"
    evidence = excess("near_alike - 1", "near - 1", "usual")
    return counted.selectExpr(
        "*", f"({usual}) / (popularity - near + {_SHARE_PRIOR}) AS usual"
    ).selectExpr(
        *ratings.columns,
        "popularity",
        "up - down AS side",
        f"score - others / (popularity - 1 + {_CONSENSUS_PRIOR}) AS dissent",
        f"up != down AND time IS NOT NULL AND {evidence} >= {_CROWD_EVIDENCE} AS in_crowd",
    )
