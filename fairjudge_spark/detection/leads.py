"""What puts suspect accounts together in a run: an alert, a link or a seller's campaign."""

from __future__ import annotations

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.episodes import side
from fairjudge_spark.detection.scoring import SUSPECT
from fairjudge_spark.result import Result
from fairjudge_spark.schema import LINK, SELLER

# The cosine of two leads' accounts. A crew that sends a third of itself to each target passes,
# and a few busy members of the public, who turn up everywhere, join nothing.
LEAST_OVERLAP = 0.25
_SUSPECT_SHARE = 0.5  # Of a link's accounts. Two suspects may well have one carrier.


def telling_links(result: Result) -> DataFrame | None:
    """`user, link, column, accounts`, for the suspects on each link that is mainly suspects'."""
    if (links := result.extras.get(LINK)) is None:
        return None
    suspects = result.users.where(F.col("risk") >= SUSPECT)
    theirs = links.join(suspects, "user", "left_semi")
    sizes = links.groupBy("link").agg(F.count("*").alias("accounts"))
    is_telling = (F.col("count") > 1) & (F.col("count") >= _SUSPECT_SHARE * F.col("accounts"))
    telling = theirs.groupBy("link").count().join(sizes, "link", "inner").where(is_telling)
    return theirs.join(telling.drop("count"), "link", "inner")


def bridges(result: Result) -> DataFrame | None:
    """`user, bridge`: accounts with one bridge are one case, though they share no product."""
    parts = []
    if (links := telling_links(result)) is not None:
        parts.append(links.select("user", F.col("link").alias("bridge")))
    if (sellers := result.extras.get(SELLER)) is not None:
        spread = result.users.where(F.col("spread") >= SUSPECT)
        pushes = result.ratings.dropna(subset="alert").join(spread, "user", "left_semi")
        bridge = F.concat_ws(" ", side(), SELLER).alias("bridge")
        parts.append(pushes.join(sellers, "product", "inner").select("user", bridge).distinct())
    return parts[0].union(parts[1]) if len(parts) > 1 else next(iter(parts), None)
