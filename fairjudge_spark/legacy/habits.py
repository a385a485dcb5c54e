"""What each user's own ratings add up to. Ratings that an account received play no part."""

from __future__ import annotations

from pyspark.sql import DataFrame

from fairjudge_spark.legacy.context import END_OF_SCALE, EXTREME, FAR, in_context
from fairjudge_spark.runtime.sql import aggregated

SIDES = {"up": 1, "down": -1}
# How extreme a score is, and how far from the consensus: the less of one, the more of the other.
DISSENTS = {"far": (END_OF_SCALE, FAR), "opposed": (EXTREME, 1.3)}
RHYTHMS = {"exact": 1.02, "steady": 1.2}  # The longest of three gaps in a row, over the shortest.
_MILD_DISSENT = 0.4
_FAINT_PRAISE = 0.2  # An account that praises nothing is judged by all that it rated.


def habits(ratings: DataFrame) -> DataFrame:
    """One row for each user of `user, product, score, time, goodness`."""

    def gap(back: int) -> str:
        later, earlier = (
            f"lag(unix_micros(time), {steps}) OVER (PARTITION BY user ORDER BY time)"
            for steps in (back, back + 1)
        )
        return f"{later} - {earlier} AS gap{back}"

    shortest, longest = "least(gap0, gap1, gap2)", "greatest(gap0, gap1, gap2)"
    is_run = f"gap2 IS NOT NULL AND {shortest} > 0"  # Dates alone tie, which is no rhythm.
    praise = "greatest(score, 0d)"
    return aggregated(
        in_context(ratings).selectExpr("*", gap(0), gap(1), gap(2)),
        "user",
        "(unix_seconds(max(time)) - unix_seconds(min(time))) / 86400 AS lifespan_days",
        f"(sum({praise} * goodness) + {_FAINT_PRAISE} * avg(goodness))"
        f" / (sum({praise}) + {_FAINT_PRAISE}) AS praised_goodness",
        "avg(ln(popularity)) AS log_popularity",
        f"avg(int(abs(score) >= {END_OF_SCALE})) AS extreme_share",
        "count_if(in_crowd) AS in_crowds",
        f"count_if({is_run}) AS runs",
        *(
            f"count_if({is_run} AND {longest} <= {shortest} * {ratio}d) AS {name}_runs"
            for name, ratio in RHYTHMS.items()
        ),
        *(
            f"count_if({sign} * score >= {end} AND {sign} * dissent >= {far}) AS {name}_{side}"
            for side, sign in SIDES.items()
            for name, (end, far) in DISSENTS.items()
        ),
        *(
            f"count_if(side = 0 AND {sign} * dissent >= {_MILD_DISSENT}) AS mild_{side}"
            for side, sign in SIDES.items()
        ),
    )
