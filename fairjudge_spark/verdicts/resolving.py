"""Which ratings a row of a verdict file covers. It is worked out once, and the ledger keeps it.

Each rating that a person could have seen has a key for each way to name it: by itself, by its
author, by its alert and by its case. Each row of a file has one key. Resolving joins the two.
"""

from __future__ import annotations

from collections.abc import Collection

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.result import Result
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.runtime.sql import (
    PADDING,
    as_the_site_has_it,
    broadcast_if_few,
    id_text,
    is_shared_name,
)
from fairjudge_spark.schema import (
    ACCOUNT,
    ALERT,
    ALERTS,
    CASE,
    FAIR,
    LEDGER,
    PROTEST,
    RATING,
    RATING_ID,
    SCOPES,
    TEXT,
    UNFAIR,
    Schema,
)
from fairjudge_spark.verdicts.case_ratings import case_ratings
from fairjudge_spark.verdicts.ledger import PAIR, text_hash, with_pair
from fairjudge_spark.verdicts.states import is_suspect

_OF_A_RATING = ("product", RATING_ID, "time", "rating", TEXT, "text_hash", "is_superseded")
_PLACE = (ALERT, CASE, "kind")
BY_ID = "id"  # The other way to name one rating.
_OF_ITS_ALERT = ("alert_kind", "strength")
_IDENTITY = ("request.verdict_id", "request.label")
_CANDIDATES = Schema(
    **{name: LEDGER.types[name] for name in ("user", *_OF_A_RATING, *_PLACE, *_OF_ITS_ALERT)},
    is_suspect="boolean",
    is_in_run="boolean",
    is_fake="boolean",  # By the ledger.
)
# A row of a file. `after` and `as_of` bound the times that it covers.
REQUESTS = LEDGER.plus(after="timestamp", scored_at="timestamp", is_downloaded="boolean")


def shown_in(result: Result, workspace: Workspace) -> DataFrame:
    """The run's ratings, as candidates.

    An author's superseded ratings with the same value go with the latest, or they would take its
    place on the site. Those with another value were never shown, and so are not judged with it.
    """
    ratings, pair = result.ratings, ["user", "product"]
    places = case_ratings(result).select(*pair, ALERT, CASE, "kind")
    if result.alerts is not None:
        alerts = ALERTS.filled(result.alerts).selectExpr(ALERT, "kind AS alert_kind", "strength")
        places = places.join(alerts, ALERT, "left")
    places = broadcast_if_few(workspace.materialize(places.drop(ALERT)))
    facts = {"text_hash": text_hash(ratings), "is_suspect": is_suspect(ratings)}
    flags = {"is_superseded": F.lit(False), "is_in_run": F.lit(True)}
    current = ratings.join(places, pair, "left").withColumns(facts | flags)
    if (older := result.tables.get("superseded_ratings")) is None:
        return _CANDIDATES.filled(current)
    latest = current.withColumnRenamed(RATING_ID, "latest_id").drop("time", TEXT, "text_hash")
    repeats = older.join(latest, [*pair, "rating"], "inner").where(
        (F.col(RATING_ID) != F.col("latest_id")) & ~is_shared_name(F.col("user"))
    )
    repeats = repeats.withColumn("is_superseded", F.lit(True))
    return _CANDIDATES.filled(current).union(_CANDIDATES.filled(repeats))


def judged_in(ledger: DataFrame) -> DataFrame:
    """The ledger's rows as candidates, so that a verdict reaches what has left the site."""
    is_fake = (F.col("label") == UNFAIR) & (
        F.col("in_force") if "in_force" in ledger.columns else F.lit(True)
    )
    flags = {"is_suspect": F.col(CASE).isNotNull(), "is_in_run": F.lit(False), "is_fake": is_fake}
    return _CANDIDATES.filled(ledger.where("is_found").withColumns(flags))


def _one_line_break(text: Column) -> Column:
    """A line break in an id is the same however a file's reader spelled it."""
    return F.when(text.contains("\r"), F.regexp_replace(text, "\r\n?", "\n")).otherwise(text)


def _name(user: Column) -> Column:
    """As the site has it, so that a row can name a guest's rating by the name that guests share."""
    return as_the_site_has_it(_one_line_break(user))


def _keys() -> dict[str, Column]:
    """By scope, for rows `with_pair`."""
    user, product = _name(F.col(PAIR[0])), _one_line_break(F.col(PAIR[1]))
    names = {
        RATING: F.concat(user, F.lit("\0"), product),
        ACCOUNT: user,
        ALERT: F.col(ALERT),
        CASE: F.col(CASE),
        BY_ID: F.regexp_replace(RATING_ID, r"\.0+$", ""),
    }
    return {scope: F.concat(F.lit(f"{scope} "), name) for scope, name in names.items()}


def with_key(requests: DataFrame) -> DataFrame:
    keys = _keys()
    return with_pair(requests).withColumn(
        "key", F.coalesce(*(F.when(F.col("scope") == scope, keys[scope]) for scope in SCOPES))
    )


def with_each_key(rows: DataFrame, scopes: Collection[str] = SCOPES) -> DataFrame:
    """A row for each way in which a request of one of the `scopes` can name a rating."""
    keys = (key for scope, key in _keys().items() if scope in scopes)
    return with_pair(rows).withColumn("key", F.explode(F.array(*keys)))


def resolved(
    requests: DataFrame, candidates: DataFrame, scopes: Collection[str] = SCOPES
) -> DataFrame:
    """LEDGER rows for those REQUESTS that cover something. They are all of these `scopes`."""
    own = F.struct(*(name for name in REQUESTS.types)).alias("request")
    spelled, count = _spellings(requests), 3 * requests.count()
    asked = broadcast_if_few(spelled.select("key", "is_exact", own), count)
    if BY_ID not in scopes and not {ALERT, CASE} & {*scopes}:
        # Spark moves this below the candidates' own joins.
        named = spelled.select(_name(F.col("user_id")).alias("named"))
        is_named = _name(id_text(candidates, "user")) == F.col("named")
        candidates = candidates.join(broadcast_if_few(named, count), is_named, "left_semi")
    rows = _chosen(with_each_key(candidates, scopes).join(asked, "key", "inner"))

    scope, label, is_own = F.col("request.scope"), F.col("request.label"), F.col("is_own")
    # A verdict on an account gives a row for each of its ratings, and one for the account itself.
    first = F.row_number().over(Window.partitionBy(*_IDENTITY).orderBy("user")) == 1
    kinds = F.array(
        F.when(F.col("product").isNotNull(), False), F.when(first & (scope == ACCOUNT), True)
    )
    rows = rows.withColumn("kinds", kinds).withColumn("is_own", F.explode("kinds"))

    # An account that protested gave its other ratings in earnest.
    is_earnest = (scope == ACCOUNT) & ~is_own & (label == PROTEST) & ~F.col("is_suspect")
    stated = {name: F.when(scope != ACCOUNT, F.col(f"request.{name}")) for name in _PLACE}
    columns = {
        **{name: F.col(f"request.{name}") for name in LEDGER.types},
        **{name: F.when(~is_own, F.col(name)) for name in (*_OF_A_RATING, *_OF_ITS_ALERT)},
        **{name: F.when(~is_own, F.coalesce(stated[name], name)) for name in _PLACE},
        "label": F.when(is_earnest, FAIR).otherwise(label),
        "user": F.col("user"),
        "is_superseded": ~is_own & F.col("is_superseded"),
        "suspends": (scope != ALERT) & ~is_shared_name(F.col("user")),
        "is_found": F.lit(True),
    }
    return rows.dropna(subset="is_own").select(*(v.alias(name) for name, v in columns.items()))


def _spellings(requests: DataFrame) -> DataFrame:
    """A download's ids are exact. One that was typed is tried without its padding too.

    A rating's id comes before its user and product.
    """
    bare = {side: F.btrim(side, F.lit(PADDING)) for side in ("user", "product")}
    is_padded = (bare["user"] != F.col("user")) | (bare["product"] != F.col("product"))
    trimmed = requests.where(is_padded & ~F.col("is_downloaded")).withColumns(bare)
    by_id = with_key(requests.dropna(subset=RATING_ID).withColumn("is_exact", F.lit(True)))
    return (
        with_key(requests.withColumn("is_exact", F.isnull(RATING_ID)))
        .union(with_key(trimmed.withColumn("is_exact", F.lit(False))))
        .union(by_id.withColumn("key", _keys()[BY_ID]))
    )


def _chosen(rows: DataFrame) -> DataFrame:
    """Of the candidates that have a request's key, those that it covers, each once."""
    scope, as_of = F.col("request.scope"), F.col("request.as_of")
    request, second = Window.partitionBy(*_IDENTITY), F.unix_seconds("time")
    end = F.unix_seconds(F.coalesce(as_of, "request.decided_at"))
    accuses, is_old = F.col("request.label") == UNFAIR, ~F.col("is_in_run")
    # An appeal that is upheld on one share's page clears the account's ratings in the others too.
    is_appeal = (scope == ACCOUNT) & ~accuses & is_old & F.col("request.scored_at").isNotNull()
    is_outside = ((second > end) & ~is_appeal) | (second <= F.unix_seconds("request.after"))
    # A case can gain a new wave, whose verdict must not accuse an earlier one that was cleared.
    is_outside |= scope.isin(ALERT, CASE) & accuses & is_old & ~F.col("is_fake")
    # A spreadsheet may have cut a time to its minute, which is then read as that minute's end.
    is_last = (second == end) | ((end % 60 == 59) & second.between(end - 59, end))
    # Many people rate under a name such as Anonymous, so a row must point at one of them.
    is_by_name = scope.isin(RATING, ACCOUNT) & ~F.col("key").startswith(f"{BY_ID} ")
    is_pointed_at = F.when(
        F.col("request.user") != as_the_site_has_it(F.col("request.user")),
        F.col("user") == F.col("request.user"),
    ).otherwise(
        F.when(
            (scope == ACCOUNT) | (F.isnull("request.alert") & as_of.isNull()), F.col("is_suspect")
        )
        .when(as_of.isNull(), F.expr("alert <=> request.alert"))
        .otherwise(F.expr("alert = request.alert").eqNullSafe(True) | is_last)
    )
    is_a_stranger = is_by_name & is_shared_name(F.col("user")) & ~is_pointed_at.eqNullSafe(True)
    rows = rows.withColumn("has_exact", F.max("is_exact").over(request)).where(
        F.expr("is_exact = has_exact")
        & ~F.coalesce(is_outside, F.lit(False))
        & ~is_a_stranger.eqNullSafe(True)
    )

    # A row on a rating means the latest version that it can have seen, with that one's repeats.
    version = F.struct(~F.col("is_superseded"), "time", "is_in_run", "rating")
    rows = rows.withColumn("latest", F.max(version).over(request))
    is_its_version = F.col("is_superseded") | F.expr("time <=> latest.time")
    is_meant = (scope != RATING) | (F.expr("rating <=> latest.rating") & is_its_version)
    # A download gives the exact time of the last rating that it showed. Another is not its site's.
    is_as_shown = F.isnull("request.scored_at") | as_of.isNull() | F.max(is_last).over(request)
    once = Window.partitionBy(*_IDENTITY, "user", "product", "time", "rating", RATING_ID).orderBy(
        F.desc("is_in_run"), F.desc(CASE), "text_hash"
    )
    flags = {"is_kept": is_meant & is_as_shown, "place": F.row_number().over(once)}
    return rows.withColumns(flags).where("is_kept AND place = 1")


def requests_in(ledger: DataFrame) -> DataFrame:
    """The REQUESTS again that gave these rows of a ledger."""
    scope = F.col("scope")
    named = {
        "user": F.when(scope.isin(RATING, ACCOUNT), F.col("user")),
        "product": F.when(scope == RATING, F.col("product")),
        ALERT: F.when(scope != CASE, F.col(ALERT)),
        "is_downloaded": scope.isin(RATING, ACCOUNT) & F.col("decided_at").isNotNull(),
    }
    own = ledger.where((scope != ACCOUNT) | F.isnull("product")).withColumns(named)
    rows = own.drop(*_OF_A_RATING[1:], "features").dropDuplicates(["verdict_id", "label"])
    return REQUESTS.filled(rows)
