"""The cases of a docket, described for a person. The docket bounds what reaches the driver."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.detection.alerts import UNSEEN_MOVE
from fairjudge_spark.detection.measures.calendar import DAY, calendar_of
from fairjudge_spark.report.baselines import Spell, paces
from fairjudge_spark.report.case_details import exhibits
from fairjudge_spark.report.rows import Row, rows_of, text_id
from fairjudge_spark.report.selection import docket, staged_acts
from fairjudge_spark.report.timelines import timelines
from fairjudge_spark.result import Result
from fairjudge_spark.runtime.concurrency import side_by_side
from fairjudge_spark.runtime.lineage import Workspace
from fairjudge_spark.schema import JOINED, SELLER
from fairjudge_spark.verdicts.case_ratings import OPENED

MAX_TIMELINES = 10_000  # Each case's first product, then each one's second, and so on.
_NEW_SECONDS = 7 * DAY  # An account is new for a week after its first rating.
_RINGS_NAMED, _CASES_NAMED = 5, 20
_OF_AN_ALERT = (
    "kind rating_without state is_new change growth verdict was_decided unfair_probability"
)
_OF_A_PRODUCT = ("clean_rating", "clean_count", "is_held", "rating_without", "shortfall", SELLER)

Case = dict[str, Any]


class Cases(NamedTuple):
    described: list[Case]
    acts: list[Row]  # `entry` is the place of its case.
    left_out: dict[str, int]
    latest: int | None  # The second of the run's last rating.
    all_acts: DataFrame  # Also of the cases that were not wanted.
    shown_acts: DataFrame


def described_cases(
    result: Result, is_wanted: Column, workspace: Workspace, first: Column | None = None
) -> Cases:
    """Those with an act that `is_wanted`. In each, a product with an act that is `first` leads."""
    calendar = calendar_of(result.ratings)
    ratings = calendar.with_trusted_times(result.ratings.withColumn("stamp", F.col("time")))
    result, latest = result.with_tables(ratings=ratings), calendar.last_second or None
    everything = staged_acts(result, workspace)
    entries, shown, left_out = docket(result, everything, is_wanted, latest, workspace)
    if not entries:
        return Cases([], [], left_out, latest, everything, shown)
    shown = workspace.materialize(shown)
    acts, accounts, products, alerts, shows = side_by_side(
        result.spark,
        lambda: _acts(shown, F.lit(False) if first is None else first),
        lambda: _by("id", _accounts(result, shown, everything)),
        lambda: _by("product", _products(result, shown)),
        lambda: _by("alert", _alerts(result, shown)),
        lambda: exhibits(result, shown, len(entries)),
    )
    acts_of = _grouped(acts, lambda act: act["entry"])
    cases = [
        _described(entry, acts_of[place], accounts, products, alerts)
        | {name: of.get(place, []) for name, of in shows.items()}
        for place, entry in enumerate(entries)
    ]
    _add_histories(cases, ratings, shown.where(F.col("kind") != OPENED), calendar.has_dates)
    return Cases(cases, acts, left_out, latest, everything, shown)


def alerts_on(alerts: DataFrame | None, product: str) -> list[Row] | None:
    if alerts is None:
        return None
    own = alerts.where(text_id("product") == product).select(_alert_columns(alerts))
    return sorted(rows_of(own), key=lambda alert: alert["rank"])


def _by(key: str, frame: DataFrame | None) -> dict[str, Row]:
    return {} if frame is None else {row[key]: row for row in rows_of(frame)}


def _grouped(rows: Iterable[Row], key: Callable[[Row], Hashable]) -> dict[Any, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return groups


def _acts(shown: DataFrame, first: Column) -> list[Row]:
    times = (F.unix_seconds(name).alias(name) for name in ("time", "stamp"))
    plain = ("entry", "alert", "side", "rating", "verdict", "is_copy", "is_left_out")
    rows = shown.select(text_id("user"), text_id("product"), *times, *plain, first.alias("leads"))
    return sorted(rows_of(rows), key=lambda act: (act["entry"], act["user"], act["product"]))


def _accounts(result: Result, shown: DataFrame, all_acts: DataFrame) -> DataFrame:
    """`cases` lists those that it is in, on any page, as "c12:fake c34:"."""
    judged = F.concat_ws(":", "case", F.coalesce("verdict", F.lit("")))
    listed = F.array_join(F.slice(F.sort_array(F.collect_set(judged)), 1, _CASES_NAMED), " ")
    cases = all_acts.where(F.col("kind") != OPENED).groupBy("user").agg(listed.alias("cases"))
    spans = (
        result.ratings.join(shown, "user", "left_semi")
        .groupBy("user")
        .agg(
            F.unix_seconds(F.min("time")).alias("joined"),
            F.unix_seconds(F.max("stamp")).alias("last_time"),
        )
    )
    users = result.users
    optional: list[str] = [
        name for name in ("verdict", "unfair_probability") if name in users.columns
    ]
    if result.rings is not None:
        users = users.join(result.rings.members.select("user", "ring"), "user", "left")
        optional.append("ring")
    made = F.unix_seconds(JOINED) if JOINED in users.columns else F.lit(None).cast("long")
    own = users.select("user", "risk", "signal", "ratings", made.alias("made"), *optional)
    rows = spans.join(own, "user", "inner").join(cases, "user", "left")
    rows = rows.withColumn("id", text_id("user"))
    return rows.withColumn("risk", F.round("risk", 3)).drop("user")


def _products(result: Result, shown: DataFrame) -> DataFrame:
    optional = (name for name in _OF_A_PRODUCT if name in result.products.columns)
    rows = result.products.join(shown, "product", "left_semi")
    return rows.select(text_id("product"), "ratings", "mean_rating", *optional)


def _alerts(result: Result, shown: DataFrame) -> DataFrame | None:
    if result.alerts is None:
        return None
    return result.alerts.join(shown, "alert", "left_semi").select(_alert_columns(result.alerts))


def _alert_columns(alerts: DataFrame) -> list[Column | str]:
    optional = (name for name in _OF_AN_ALERT.split() if name in alerts.columns)
    shown = ("alert", "rank", "direction", "suspect_ratings", "evidence")
    return [text_id("product"), *shown, *optional]


def _described(
    entry: Row,
    acts: list[Row],
    accounts: Mapping[str, Row],
    products: Mapping[str, Row],
    alerts: Mapping[str, Row],
) -> Case:
    """A copy under a variant is listed, since a verdict covers it, but it is not counted."""
    counted = [act for act in acts if not act["is_copy"]] or acts
    pushed = _pushed(acts, products, alerts)
    people = _people(counted, pushed, accounts)
    chances = [each["unfair_probability"] for each in people if "unfair_probability" in each]
    rings = Counter(each["ring"] for each in people if each.get("ring"))
    originals = [each for each in pushed if not each["is_copy"]] or pushed
    return {
        **{name: entry[name] for name in ("case", "rank", "kind", "stage", "merged_from")},
        **{name: entry[name] for name in ("is_settled", "was_decided", "change", "growth")},
        "unlisted": entry["acts"] - len(acts),
        "size": len(people),
        "new_accounts": sum(each.pop("is_new") for each in people),
        **({"unfair_probability": float(np.mean(chances))} if chances else {}),
        "suspects": len(counted),
        "targets": len({each["product"] for each in originals}),
        **{
            way: len({each["product"] for each in originals if each["side"] == way})
            for way in ("up", "down")
        },
        "lowest": min(act["rating"] for act in counted),
        "highest": max(act["rating"] for act in counted),
        **_timing(counted),
        "products": pushed,
        "accounts": people,
        "alerts": _alerts_of(acts, alerts),
        "rings": [ring for ring, count in rings.most_common(_RINGS_NAMED) if count > 1],
    }


def _pushed(acts: list[Row], products: Mapping[str, Row], alerts: Mapping[str, Row]) -> list[Row]:
    """A row for each product and side. `without` is its clean rating, if that leaves them out."""
    found = []
    for (name, side), own in _grouped(acts, lambda act: (act["product"], act["side"])).items():
        product, inliers = products[name], _times_without_outliers(own)
        mean, others = product["mean_rating"], product["ratings"] - len(own)
        rest = mean * product["ratings"] - sum(act["rating"] for act in own)
        moved = mean - rest / others if others else 0.0
        is_left_out = any(act["is_left_out"] for act in own) and not product.get("is_held")
        row = {
            "side": side,
            "given": float(np.mean([act["rating"] for act in own])),
            "is_held": bool(product.get("is_held")) and any(act["is_left_out"] for act in own),
            "suspects": len(own),
            "direction": side if abs(moved) < UNSEEN_MOVE else "up" if moved > 0 else "down",
            "without": product["clean_rating"] if is_left_out else None,
            "rank": alerts.get(own[0]["alert"], {}).get("rank"),
            "is_copy": all(act["is_copy"] for act in own),
            "spell": (inliers[0], inliers[-1]) if inliers else None,
        }
        order = not any(act["leads"] for act in own), row["is_copy"], row["rank"] or np.inf
        found.append(((*order, -len(own), name, side), product | row))
    return [row for _, row in sorted(found, key=lambda each: each[0])]


def _people(acts: list[Row], pushed: list[Row], accounts: Mapping[str, Row]) -> list[Row]:
    """The most involved first. `gave` maps the place of a product, from 1, to the rating."""
    places = {(each["product"], each["side"]): place for place, each in enumerate(pushed, 1)}
    people = []
    for user, own in _grouped(acts, lambda act: act["user"]).items():
        times, account = [act["time"] for act in own if act["time"] is not None], accounts[user]
        gave = {places[act["product"], act["side"]]: act["rating"] for act in own}
        is_new = bool(times) and min(times) - account["joined"] <= _NEW_SECONDS
        people.append(account | {"acts": len(own), "gave": gave, "is_new": is_new})
    return sorted(people, key=lambda each: (-each["acts"], -each["risk"], each["id"]))


def _alerts_of(acts: list[Row], alerts: Mapping[str, Row]) -> list[Row]:
    own = (alerts[name] for name in {act["alert"] for act in acts} - {None})
    return sorted(own, key=lambda alert: alert["rank"])


def _times_without_outliers(acts: Sequence[Row]) -> list[int]:
    """Their times in order, less any that stray far from the rest, as in an alert's evidence."""
    if not (times := sorted(act["time"] for act in acts if act["time"] is not None)):
        return []
    early, late = np.percentile(times, (10, 90))
    return [time for time in times if 2 * early - late <= time <= 2 * late - early]


def _timing(acts: Sequence[Row]) -> Row:
    times, inliers = (
        [act["time"] for act in acts if act["time"] is not None],
        _times_without_outliers(acts),
    )
    return {
        "first_time": min(times, default=None),
        "last_time": max(times, default=None),
        "timed": len(times),
        "timed_without_outliers": len(inliers),
        "seconds_without_outliers": inliers[-1] - inliers[0] if inliers else None,
    }


def _add_histories(
    cases: list[Case], ratings: DataFrame, shown: DataFrame, has_dates: bool
) -> None:
    """Give the first products their timeline, and their `pace` beside the usual one."""
    listed = [(place, each) for case in cases for place, each in enumerate(case["products"])]
    drawn = [each for _, each in sorted(listed, key=lambda pair: pair[0])[:MAX_TIMELINES]]
    for each in (each for case in cases if case["kind"] == OPENED for each in case["products"]):
        each["spell"] = None
    timed = [each for each in drawn if each["spell"]]
    spells = [Spell(each["product"], each["side"], *each["spell"]) for each in timed]
    history, found = side_by_side(
        ratings.sparkSession,
        lambda: timelines(ratings, {each["product"] for each in drawn}, shown),
        lambda: paces(ratings, spells, has_dates),
    )
    for _, each in listed:
        del each["spell"]
    for each in drawn:
        each.update(history[each["product"]])
    for each, pace in zip(timed, found, strict=True):
        each["pace"] = pace
