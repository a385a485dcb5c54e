"""Cases: the alerts and rings that share their accounts, joined so that one verdict settles them.

An alert or a ring is a *lead*. An *act* is a rating that a lead points at. Whatever reaches the
driver is bounded by the limits below, however large the network is.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from fairjudge_spark.detection.alerts import direction, in_the_thick, side, timing
from fairjudge_spark.detection.leads import LEAST_OVERLAP, bridges, with_alert
from fairjudge_spark.detection.measures.calendar import with_believed_times
from fairjudge_spark.investigation.exhibits import by_case, exhibits, first_of_each_case
from fairjudge_spark.investigation.suspects import is_open, text_id
from fairjudge_spark.investigation.timelines import timelines
from fairjudge_spark.result import Result, Rings
from fairjudge_spark.runtime.concurrency import side_by_side
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.schema import JOINED

MAX_CASES = 30
MAX_ALERTS, MAX_RINGS = 500, 12  # The leads that are looked at.
MAX_PRODUCTS, MAX_ACCOUNTS = 12, 300  # Listed in a case. Its counts and its verdict cover all.
_FEWEST_SHARED = 2
_NEW_SECONDS = 7 * 86_400  # An account is new for a week after its first rating.

Case = dict[str, Any]


def find_cases(result: Result, workspace: Workspace, product: str | None = None) -> list[Case]:
    """The first open cases or, given a product's id as text, the ones that it is in."""
    result = result.with_tables(ratings=with_believed_times(result.ratings))
    is_wanted = F.lit(False) if product is None else text_id("product") == product
    alerts = _first_alerts(result.alerts, is_wanted)
    leads = [] if alerts is None else [_acts_of_alerts(result, alerts)]
    if result.rings is not None:
        leads.append(_acts_of_rings(result.ratings, result.rings, is_wanted))
    if not leads:
        return []
    acts = workspace.materialize(leads[0] if len(leads) == 1 else leads[0].union(leads[1]))
    alert_of = {} if alerts is None else _alert_facts(alerts, result.ratings)
    # Verdicts play no part in the joining, so deciding one case leaves the others as they were.
    groups = joined_leads(_overlaps(acts), _bridged(acts, bridges(result)))
    open_acts = acts.where("is_open")
    groups, reopened = _still_open(groups, _leads_among(open_acts), alert_of)
    if product is not None:
        wanted = _leads_among(open_acts.where(is_wanted))
        groups = [group for group in groups if wanted.intersection(group)]
    if not (groups := groups[:MAX_CASES]):
        return []

    pairs = [value for case, group in enumerate(groups) for lead in group for value in (lead, case)]
    case_of = F.expr(f"map({', '.join(map(str, pairs))})")  # As text, it is one call to the JVM.
    shown = acts.where(F.col("is_open") | ~F.col("lead").isin(reopened))
    in_cases = shown.withColumn("case", F.try_element_at(case_of, F.col("lead")))
    # A ring and an alert may point at the same rating.
    in_cases = (
        in_cases.dropna(subset="case")
        .groupBy("case", "user", "product", "side", "rating", "time")
        .agg(F.max("lead").alias("lead"))
    )
    pushes = workspace.materialize(_with_effects(in_cases, result.products))
    cases = _described(result, pushes, is_wanted, workspace)
    for case, group in zip(cases, groups, strict=True):
        for each in case["products"]:
            each["rank"] = each["rank"] and alert_of[each["rank"]]["rank"]
        case["alerts"] = [alert_of[lead] for lead in group if lead > 0]
        case["rings"] = [-lead for lead in group if lead < 0]
    return cases


def alerts_on(alerts: DataFrame | None, product: str) -> list[dict[str, Any]] | None:
    """Those that are decided too."""
    if alerts is None:
        return None
    own = alerts.where(text_id("product") == product).select(_alert_columns(alerts))
    return [row.asDict() for row in sorted(own.collect(), key=lambda row: row.rank)]


def joined_leads(
    shared: Mapping[tuple[int, int], int], bridged: Iterable[tuple[int, int]] = ()
) -> list[list[int]]:
    """Groups of leads, best first, from bridges and from the accounts that each pair shares.

    An alert is numbered by its rank before verdicts, and a ring by minus its own. A lead's size is
    at (it, it).
    """
    group_of = {one: {one} for one, other in shared if one == other}
    overlapping = (
        (one, other)
        for (one, other), count in shared.items()
        if count >= _FEWEST_SHARED
        and count / math.sqrt(shared[one, one] * shared[other, other]) >= LEAST_OVERLAP
    )
    for one, other in (*overlapping, *bridged):
        together = group_of[one] | group_of[other]
        group_of.update(dict.fromkeys(together, together))

    def alerts_first(lead: int) -> tuple[bool, int]:
        return lead < 0, abs(lead)

    groups = {tuple(sorted(group, key=alerts_first)) for group in group_of.values()}
    return sorted(map(list, groups), key=lambda group: alerts_first(group[0]))


def _leads_among(acts: DataFrame) -> set[int]:
    return {row.lead for row in acts.select("lead").distinct().collect()}


def _still_open(
    groups: list[list[int]], with_open_acts: set[int], alert_of: Mapping[int, dict[str, Any]]
) -> tuple[list[list[int]], list[int]]:
    """Best first; and the leads of those that were decided before, and show only the news."""
    found, reopened = [], []
    for group in groups:
        alerts = {lead: alert_of.get(lead, {}) for lead in group}
        live = [
            lead for lead in group if lead in with_open_acts and not alerts[lead].get("verdict")
        ]
        if not live:
            continue
        # A few of its alerts may be settled by verdicts on another case's accounts.
        is_mostly_settled = 2 * sum(bool(a.get("verdict")) for a in alerts.values()) > len(group)
        if is_mostly_settled or any(alert.get("was_decided") for alert in alerts.values()):
            group = live
            reopened += live
        found.append((min(alerts[lead].get("rank", math.inf) for lead in live), group))
    return [group for _, group in sorted(found, key=lambda each: each[0])], reopened


def _first_alerts(alerts: DataFrame | None, is_wanted: Column) -> DataFrame | None:
    if alerts is None:
        return None
    lead = F.col("detected_rank" if "detected_rank" in alerts.columns else "rank")
    return alerts.withColumn("lead", lead).where(
        (F.least("lead", "rank") <= MAX_ALERTS) | is_wanted
    )


def _acts_of_alerts(result: Result, alerts: DataFrame) -> DataFrame:
    """An author's ratings of one family are one act: on the alert's own product, if it can be."""
    leads = alerts.selectExpr("alert", "lead", "product AS own")
    acts = with_alert(result.ratings).join(F.broadcast(leads), "alert", "inner")
    if "family" in result.products.columns:
        thing = F.coalesce(
            F.concat(F.lit("f"), text_id("family")), F.concat(F.lit("p"), text_id("product"))
        )
        things = result.products.select("product", thing.alias("thing"))
        once = Window.partitionBy("user", "lead", "thing").orderBy(
            F.expr("product != own"), "product"
        )
        acts = acts.join(things, "product", "inner").withColumn("place", F.row_number().over(once))
        acts = acts.where("place = 1")
    return _as_acts(acts)


def _acts_of_rings(ratings: DataFrame, rings: Rings, is_wanted: Column) -> DataFrame:
    aimed = rings.targets.where(is_wanted).select("ring").orderBy("ring").limit(MAX_RINGS)
    first = rings.rings.where(F.col("ring") <= MAX_RINGS).select("ring")
    members = rings.members.join(first.union(aimed), "ring", "left_semi").select("ring", "user")
    acts = (
        ratings.withColumn("side", side())
        .join(members, "user", "inner")
        .join(
            rings.targets.withColumnRenamed("direction", "side"),
            ["ring", "product", "side"],
            "left_semi",
        )
    )
    return _as_acts(acts.withColumn("lead", -F.col("ring")))


def _as_acts(ratings: DataFrame) -> DataFrame:
    lead = F.col("lead").cast("int")
    return ratings.select(
        lead, "user", "product", "side", "rating", "time", is_open(ratings).alias("is_open")
    )


def _with_effects(acts: DataFrame, products: DataFrame) -> DataFrame:
    """Add the product's rating `without` the case's acts on that side, and their `direction`."""
    push, mean = Window.partitionBy("case", "product", "side"), F.col("mean_rating")
    rest = mean * F.col("ratings") - F.sum("rating").over(push)
    return (
        acts.join(products.select("product", "ratings", "mean_rating"), "product", "inner")
        .withColumn("without", F.try_divide(rest, F.col("ratings") - F.count("*").over(push)))
        .select(*acts.columns, "without", direction(mean, F.col("without")))
    )


def _overlaps(acts: DataFrame) -> dict[tuple[int, int], int]:
    leads = acts.groupBy("user").agg(F.collect_set("lead").alias("leads"))
    pairs = leads.select("leads", F.explode("leads").alias("one")).select(
        "one", F.explode("leads").alias("other")
    )
    counts = pairs.where(F.col("one") <= F.col("other")).groupBy("one", "other").count()
    return {(one, other): count for one, other, count in counts.collect()}


def _bridged(acts: DataFrame, bridges: DataFrame | None) -> list[tuple[int, int]]:
    """Pairs of leads whose accounts have a bridge in common."""
    if bridges is None:
        return []
    members = acts.select("lead", "user").distinct()
    marked = members.join(bridges.select("user", F.lit(1).alias("has")).distinct(), "user", "left")
    # One stray rating by a farm's account must not draw a stranger's attack into the farm's case.
    mostly = marked.groupBy("lead").agg(F.avg(F.coalesce("has", F.lit(0))).alias("share"))
    crossing = members.join(bridges, "user", "inner").join(
        mostly.where(F.col("share") >= LEAST_OVERLAP), "lead", "left_semi"
    )
    first = F.min("lead").over(Window.partitionBy("bridge"))
    return [(one, other) for one, other in crossing.select("lead", first).distinct().collect()]


def _alert_facts(alerts: DataFrame, ratings: DataFrame) -> dict[int, dict[str, Any]]:
    """By lead. `as_of` is its products' last rating, up to which a verdict will hold."""
    pushed = with_alert(ratings).join(F.broadcast(alerts), "alert", "left_semi")
    own = ratings.select("product", "time").join(
        F.broadcast(pushed.select("alert", "product").distinct()), "product", "inner"
    )
    latest = own.groupBy("alert").agg(F.unix_seconds(F.max("time")).alias("as_of"))
    rows = alerts.join(latest, "alert", "inner").select(*_alert_columns(alerts), "as_of", "lead")
    return {facts.pop("lead"): facts for facts in (row.asDict() for row in rows.collect())}


def _alert_columns(alerts: DataFrame) -> list[Column | str]:
    optional = (
        name
        for name in (
            "kind",
            "rating_without",
            "is_new",
            "verdict",
            "was_decided",
            "unfair_probability",
        )
        if name in alerts.columns
    )
    shown = ("alert", "rank", "direction", "suspect_ratings", "evidence")
    return [text_id("product"), *shown, *optional]


def _described(
    result: Result, acts: DataFrame, is_wanted: Column, workspace: Workspace
) -> list[Case]:
    spark = acts.sparkSession
    products = workspace.materialize(_first_products(acts, is_wanted))
    accounts = workspace.materialize(_accounts(result, acts))
    totals, products_of, accounts_of, history, shown = side_by_side(
        spark,
        _totals(acts, accounts).collect,
        lambda: by_case(products.withColumn("product", text_id("product"))),
        lambda: by_case(_first_accounts(accounts, acts, products)),
        lambda: timelines(result.ratings, products.select("product"), acts),
        lambda: exhibits(result, acts),
    )
    cases = []
    for row in sorted(totals):
        case = row.asDict()
        number = case.pop("case")
        case["products"] = [each | history[each["product"]] for each in products_of[number]]
        case["accounts"] = accounts_of[number]
        cases.append(case | {name: of.get(number, []) for name, of in shown.items()})
    return cases


def _first_products(acts: DataFrame, is_wanted: Column) -> DataFrame:
    pushed = acts.groupBy("case", "product", "side").agg(
        F.count("*").alias("suspects"),
        *(F.max(name).alias(name) for name in ("direction", "without")),
        F.min(F.when(F.col("lead") > 0, F.col("lead"))).alias("rank"),
    )
    order = (~is_wanted, F.asc_nulls_last("rank"), F.desc("suspects"), "product", "side")
    return first_of_each_case(pushed, order, MAX_PRODUCTS)


def _accounts(result: Result, acts: DataFrame) -> DataFrame:
    own = acts.groupBy("case", "user").agg(
        F.count("*").alias("acts"), F.unix_seconds(F.min("time")).alias("first_act")
    )
    joined = (
        result.ratings.join(own, "user", "left_semi")
        .groupBy("user")
        .agg(
            F.unix_seconds(F.min("time")).alias("joined"),
            F.unix_seconds(F.max("time")).alias("last_time"),
        )
    )
    optional = (name for name in ("verdict", "unfair_probability") if name in result.users.columns)
    made = F.unix_seconds(JOINED) if JOINED in result.users.columns else F.lit(None).cast("long")
    users = result.users.select("user", "risk", "signal", "ratings", made.alias("made"), *optional)
    return own.join(joined, "user", "inner").join(users, "user", "inner")


def _totals(acts: DataFrame, accounts: DataFrame) -> DataFrame:
    is_new = F.col("first_act") - F.col("joined") <= _NEW_SECONDS
    learnt = [F.avg(name).alias(name) for name in accounts.columns if name == "unfair_probability"]
    people = accounts.groupBy("case").agg(
        F.count("*").alias("size"), F.count_if(is_new).alias("new_accounts"), *learnt
    )

    def pushed(way: str) -> Column:
        return F.size(F.collect_set(F.when(F.col("direction") == way, F.col("product")))).alias(way)

    deeds = (
        acts.withColumn("thick", in_the_thick(["case"]))
        .groupBy("case")
        .agg(
            F.count("*").alias("suspects"),
            F.size(F.collect_set("product")).alias("targets"),
            pushed("up"),
            pushed("down"),
            F.min("rating").alias("lowest"),
            F.max("rating").alias("highest"),
            *timing(),
        )
    )
    seconds = {name: F.unix_seconds(name) for name in ("first_time", "last_time")}
    return people.join(deeds.withColumns(seconds), "case", "inner")


def _first_accounts(accounts: DataFrame, acts: DataFrame, products: DataFrame) -> DataFrame:
    """The most involved. `gave` maps the place of a listed product, from 1, to the rating."""
    first = first_of_each_case(accounts, (F.desc("acts"), F.desc("risk"), "user"), MAX_ACCOUNTS)
    gave = (
        acts.join(products, ["case", "product", "side"], "inner")
        .groupBy("case", "user")
        .agg(F.map_from_entries(F.collect_list(F.struct("place", "rating"))).alias("gave"))
    )
    listed = first.join(gave, ["case", "user"], "left").withColumn("id", text_id("user"))
    return listed.withColumn("risk", F.round("risk", 3)).drop("user", "first_act")
